"""The fields of our SigMF files, as docs/fmofdm.sigmf-ext.md describes them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from testbed.files.sigmf import EXTENSION, FULL_SCALE_KEY
from testbed_base.errors import InputError

FORMAT_VERSION = 1
VERSION_KEY = f"{EXTENSION}:version"
META_SUFFIX = ".sigmf-meta"
DATA_SUFFIX = ".sigmf-data"

_NAME = re.compile(r"(capture|frame)-([0-9]+)\.sigmf-(meta|data)")


class _Fields(BaseModel):
    """A field's key is its name in our namespace, unless it has an alias."""

    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        populate_by_name=True,
        alias_generator=lambda name: f"{EXTENSION}:{name}",
    )

    @classmethod
    def read(cls, fields: Mapping[str, Any], path: Path) -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(
                f"{path}: {first['loc'][0]} is damaged ({first['msg']}); restore the file"
            ) from None

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)


class FrameHeader(_Fields):
    """The global fields of a frame."""

    symbol_length: int = Field(ge=1)
    guard_length: int = Field(ge=0)
    b99_hz: float = Field(gt=0)
    waveform: dict[str, Any]
    modulation_index: float | None = None

    @staticmethod
    def describes(fields: Mapping[str, Any]) -> bool:
        return f"{EXTENSION}:symbol_length" in fields


class PartHeader(_Fields):
    """The global fields of a file of captures."""

    sample_rate_hz: float = Field(gt=0, alias="core:sample_rate")
    samples_per_capture: int = Field(ge=1)
    # A bare name: a recording never leads a reader out of its folder.
    frame: str = Field(pattern=r"^frame-[0-9]+$")
    bench: dict[str, Any]
    calibration: dict[str, Any]
    full_scale: float | None = Field(default=None, alias=FULL_SCALE_KEY)


class CaptureEntry(_Fields):
    """One element of `captures`: one capture of the radio, with its settings as read back."""

    sample_start: int = Field(ge=0, alias="core:sample_start")
    carrier_hz: float = Field(gt=0, alias="core:frequency")
    datetime: str = Field(alias="core:datetime")
    cpi: int
    time_s: float
    tx_gain_db: float
    rx_gain_db: float
    occupied_bandwidth_hz: float | None = None
    doppler_sign: int = 1
    gaps: int = 0
    warnings: tuple[str, ...] = ()
    warning_codes: tuple[str, ...] = ()
    changes: dict[str, Any] | None = None


def global_fields(
    datatype: str, sample_rate_hz: float, description: str, header: _Fields
) -> dict[str, Any]:
    return {
        "core:datatype": datatype,
        "core:version": "1.2.5",
        "core:sample_rate": float(sample_rate_hz),
        "core:description": description,
        "core:recorder": "fmofdm-testbed",
        "core:extensions": [
            {"name": EXTENSION, "version": f"{FORMAT_VERSION}.0.0", "optional": True}
        ],
        VERSION_KEY: FORMAT_VERSION,
        **header.to_json(),
    }


class NewerFormatError(InputError):
    """The file is sound, but of a format that this release does not know."""


def check_version(fields: Mapping[str, Any], path: Path) -> None:
    version = fields.get(VERSION_KEY)
    if version is None:
        raise InputError(
            f"{path}: was not recorded by fmofdm, so it holds no frame; name the transmitted "
            "frame with --reference, --symbol-length and --guard"
        )
    if version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise NewerFormatError(
            f"{path}: is in recording format version {version!r}, and this release reads version "
            f"{FORMAT_VERSION}; install a newer fmofdm-testbed"
        )


def file_stem(kind: str, number: int) -> str:
    return f"{kind}-{number:04d}"


def recording_files(folder: Path) -> list[Path]:
    """The files in `folder` that bear a recording's names, in the order of their numbers."""
    numbered = (
        (int(match[2]), path) for path in folder.iterdir() if (match := _NAME.fullmatch(path.name))
    )
    return [path for _, path in sorted(numbered)]
