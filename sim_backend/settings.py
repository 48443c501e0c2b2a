"""The `[emulator]` table of a bench file. An instrument's dialect is in its own table."""

from pydantic import Field

from sim_backend.iiod.model import PlutoModel
from testbed_base.section import Section


class EmulatorSettings(Section):
    """What `fmofdm emulate` pretends to be."""

    pluto: PlutoModel = Field(default=PlutoModel(), description="Which kind of unit")
