"""A user's own frame. It lives here, above the readers of files, and is found as any plug-in is."""

import math
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from testbed.waveform.description import Modulated, Waveform
from testbed.waveform.keys import MAX_FRAME_SAMPLES, WaveformKeys
from testbed_base.arrays import Complex
from testbed_base.errors import BadKeysError, InputError
from testbed_base.units import format_quantity
from testbed_base.warning import Code

# Radios round the rate by about this much.
_SAME_RATE = 1e-4


class FileKeys(WaveformKeys):
    file: Path | None = Field(default=None, description="One frame, in any format that is read")
    file_datatype: str | None = Field(default=None, description="As --datatype, for that file")
    file_variable: str | None = Field(default=None, description="As --variable, for that file")
    file_channel: int | None = Field(default=None, ge=0, description="As --channel, for that file")
    file_sample_rate_hz: float | None = Field(
        default=None, gt=0, description="In place of the rate that the file states"
    )

    @model_validator(mode="after")
    def _check_file(self) -> Self:
        if self.file is None:
            raise BadKeysError('kind = "file" needs waveform.file; name the frame there', "file")
        return self

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        """The file counts the symbols."""
        return self


class FileWaveform(Waveform[FileKeys]):
    summary = "is your own frame"
    keys = FileKeys
    seeded = False
    rank = 6

    def modulate(self, keys: FileKeys, sample_rate_hz: float, points: Complex | None) -> Modulated:
        from testbed.files import open_capture  # Every bench file loads this module.

        assert keys.file is not None
        with open_capture(
            keys.file,
            sample_rate_hz=keys.file_sample_rate_hz,
            datatype=keys.file_datatype,
            variable=keys.file_variable,
            channel=keys.file_channel,
            symbol_samples=keys.symbol_length + keys.guard_length,
            flag_prefix="waveform.file_",
        ) as file:
            _check_rate(keys, file.sample_rate_hz, sample_rate_hz)
            _check_length(keys, file.n_samples)
            samples = file.read().reshape(-1, keys.symbol_length + keys.guard_length)
        for warning in file.warnings:
            # Misread samples are noise over the whole band, which must not go on the air.
            if warning.code == Code.FILE_DATATYPE_DOUBTED:
                raise InputError(warning)
        peak = np.abs(samples).max()
        if not 0 < peak < np.inf:
            fault = "only zeros" if peak == 0 else "NaN or infinite samples"
            raise InputError(f"{keys.file}: holds {fault}, so it cannot be sent; write it again")
        return Modulated(samples / peak, warnings=file.warnings)


def _check_rate(keys: FileKeys, stated_hz: float | None, radio_hz: float) -> None:
    if stated_hz and not math.isclose(stated_hz, radio_hz, rel_tol=_SAME_RATE):
        stated, radio = (format_quantity(each, "Hz") for each in (stated_hz, radio_hz))
        raise InputError(
            f"{keys.file}: is sampled at {stated}, and the radio at {radio}; change "
            f"radio.sample_rate_hz, or send it at the radio's with waveform.file_sample_rate_hz"
        )


def _check_length(keys: FileKeys, n_samples: int) -> None:
    if n_samples > MAX_FRAME_SAMPLES:
        raise InputError(
            f"{keys.file}: a frame of {n_samples:,} samples is over the limit of "
            f"{MAX_FRAME_SAMPLES:,}; waveform.file takes one period of what is to be sent"
        )
    if n_samples % (keys.symbol_length + keys.guard_length):
        raise InputError(
            f"{keys.file}: its {n_samples:,} samples are not a whole number of symbols of "
            f"{keys.symbol_length} + {keys.guard_length}; check waveform.symbol_length, which "
            "leaves out the guard, and waveform.guard_length"
        )
