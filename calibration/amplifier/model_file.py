"""The file that `fmofdm pa fit` writes and a bench file can name."""

from datetime import datetime
from pathlib import Path

from pydantic import Field

from calibration.amplifier.models import Model
from calibration.stored import Stored, now
from testbed_base.errors import InputError
from testbed_base.section import Section


class ScoredModel(Section):
    """A model, and its error on samples that neither its fit nor its choice of size has seen."""

    model: Model
    nmse_db: float


class ModelFile(Stored):
    """Every model fitted to one amplifier."""

    FORMAT = "fmofdm-amplifier-models"
    REMEDY = "write it with `fmofdm pa fit -o`"

    date: datetime = Field(default_factory=now)
    models: dict[str, ScoredModel] = Field(min_length=1)

    @property
    def best(self) -> str:
        return min(self.models, key=lambda name: self.models[name].nmse_db)


def load_model(path: Path, name: str | None = None) -> Model:
    """The named model in a file, or the one with the lowest error."""
    fitted = ModelFile.load(path)
    if name is not None and name not in fitted.models:
        raise InputError(f'{path} has no model "{name}"; name one of {", ".join(fitted.models)}')
    return fitted.models[name or fitted.best].model
