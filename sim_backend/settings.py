"""The `[emulator]` table of a bench file. An instrument's dialect is in its own table."""

from pydantic import Field

from sim_backend.flaws import BenchFlaws
from sim_backend.iiod.model import PlutoModel


class EmulatorSettings(BenchFlaws):
    """What `fmofdm emulate` pretends to be."""

    pluto: PlutoModel = Field(default=PlutoModel(), description="Which kind of unit")
