"""What the window remembers between sessions. Nothing in it can start a run."""

import json
from pathlib import Path
from typing import Annotated, Literal

import platformdirs
from pydantic import BaseModel, Field, ValidationError

from testbed_base.atomic import write_atomic
from testbed_base.errors import InputError
from testbed_base.textfile import read_json

Level = Annotated[int, Field(ge=-300, le=60)]
Pixels = Annotated[int, Field(ge=0, le=100_000)]


class Layout(BaseModel):
    """Unknown keys are passed over, so that adding one needs no new version."""

    version: Literal[1] = 1
    geometry: str = ""
    tab: str = ""
    panes: dict[str, list[Pixels]] = {}
    open_folds: list[str] = []
    settings_shown: bool = True
    fixed_levels_db: tuple[Level, Level] | None = None
    bench_files: list[Path] = []
    dialog_folder: Path | None = None
    recordings_folder: Path | None = None


class NewerLayoutError(InputError):
    """The file is left as it is, for the version that wrote it."""


def default_layout_path() -> Path:
    return platformdirs.user_config_path("fmofdm", appauthor=False) / "window.json"


def read_layout(path: Path) -> Layout:
    """A missing or damaged file gives the standard layout."""
    try:
        stored = read_json(path)
    except InputError:
        return Layout()
    if isinstance(version := stored.get("version"), int) and version > 1:
        raise NewerLayoutError(
            f"{path} is from a newer version, so the layout is neither restored nor saved; "
            "upgrade, or delete that file"
        )
    try:
        return Layout.model_validate(stored)
    except ValidationError:
        return Layout()


def write_layout(layout: Layout, path: Path) -> None:
    write_atomic(
        path, json.dumps(layout.model_dump(), indent=1, default=str) + "\n", make_folders=True
    )
