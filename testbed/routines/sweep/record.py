"""What a sweep has measured so far. It is saved after every point, and resumed from."""

import io
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StringConstraints

from calibration.amplifier.limits import Level
from calibration.amplifier.predistortion import Predistorter
from calibration.spectrum import Spectrum
from calibration.stored import Stored, now
from drivers.radio import Samples
from testbed.config.sweep import MaskCorner
from testbed_base.atomic import write_atomic
from testbed_base.registry import NAME_PATTERN
from testbed_base.section import Section
from testbed_base.warning import CodedWarning, coded, codes_of

RECORD_NAME = "sweep.json"
CAPTURES_FOLDER = "captures"

_METER_ACCURACY_DB = 0.3
_RECEIVER_ACCURACY_DB = 1.0
_ACLR_ACCURACY_DB = 0.5

# A stored sweep may name a waveform that is not installed here.
SweptName = Annotated[str, StringConstraints(pattern=rf"^{NAME_PATTERN}(\+cfr)?(\+dpd)?$")]


class Point(Section):
    """One waveform at one drive, at the amplifier's ports. None is what the bench cannot measure.

    Attributes:
        drive_db: The mean drive against a full-scale carrier at a tx_gain_db of 0.
        output_db: `output_dbm` where that is known, else dBFS at the receiver.
        aclr_db: The worse of the two sides.
        papr_db: Of the captured output, at the sample rate.
        meter_dbm, analyser_dbm, radio_dbm: The output by each. `output_dbm` is the first there is.
        aclr_in_noise: The neighbours were lost in the analyser's noise, so ACLR is at least this.
    """

    waveform: SweptName
    tx_gain_db: float
    drive_db: float
    output_db: float
    input_dbm: float | None = None
    output_dbm: float | None = None
    gain_db: float | None = None
    aclr_db: float | None = None
    aclr_lower_db: float | None = None
    aclr_upper_db: float | None = None
    evm_percent: float | None = None
    papr_db: float | None = None
    drain_v: float | None = None
    drain_a: float | None = None
    drain_efficiency_percent: float | None = None
    pae_percent: float | None = None
    meter_dbm: float | None = None
    analyser_dbm: float | None = None
    radio_dbm: float | None = None
    mask_margin_db: float | None = None
    aclr_in_noise: bool = False
    carrier_hz: float | None = None

    @property
    def readings_dbm(self) -> list[float]:
        readings = (self.meter_dbm, self.analyser_dbm, self.radio_dbm)
        return [reading for reading in readings if reading is not None]

    @property
    def level(self) -> Level:
        highest_dbm = max(self.readings_dbm, default=None)
        return Level(self.tx_gain_db, self.output_db, self.drain_a, highest_dbm)


class Trial(Section):
    """A repeat or another seed, at the mean drive that the curve has at `like_tx_gain_db`."""

    point: Point
    other_seed: bool
    like_tx_gain_db: float


class SentWaveform(Section):
    """A waveform as it was sent. The oversampled PAPR is after ideal 4-times interpolation.

    Attributes:
        rare_papr_db: The oversampled level that one sample in 10,000 exceeds.
        data_rate_bps: It and all after it are None in version 1.
        bandwidth_hz: The setting that the frame was made with.
        digest: Of a frame that its settings do not fix.
    """

    b99_hz: float
    samples: int
    papr_db: float
    oversampled_papr_db: float
    rare_papr_db: float
    data_rate_bps: float | None = None
    constellation: str | None = None
    rms_bandwidth_hz: float | None = None
    sidelobe_floor_db: float | None = None
    bandwidth_hz: float | None = None
    clip_level_db: float | None = None
    digest: str | None = None


class Method(Section):
    """How the points are measured. A sweep is resumed only by the same method.

    Attributes:
        sources: For each quantity, what measures it.
        gaps: What this bench cannot measure, and what it would take.
        settings: The bench, and the keys of its file that the readings depend on.
    """

    simulated: bool
    carrier_hz: float
    sample_rate_hz: float
    channel_bandwidth_hz: float
    channel_spacing_hz: float
    sources: dict[str, str]
    gaps: tuple[str, ...]
    settings: dict[str, Any]
    match: Literal["b99", "limits"] = "b99"
    mask: tuple[MaskCorner, ...] = ()


class Record(Stored):
    """The readings of one sweep.

    Attributes:
        setup: All that a resumed sweep must share. Version 1 has none.
        instruments: What each device said that it was.
        ends: Why each finished waveform's drive stopped rising.
        faulted: The waveforms that a device ended, which are not driven further on resuming.
        fault: What ended the last run, if that was not as planned.
        margins_db: What a constant envelope was fitted with, where the first fit fell short.
        tried: How many points each waveform had when its trials were taken.
    """

    FORMAT = "fmofdm-sweep"
    VERSION = 2
    REMEDY = "name the folder of a sweep, or a new one"

    date: datetime = Field(default_factory=now)
    method: Method
    setup: dict[str, Any] = Field(default_factory=dict)
    min_aclr_db: float
    max_evm_percent: float
    signals: dict[SweptName, SentWaveform] = Field(default_factory=dict)
    instruments: dict[str, str] = Field(default_factory=dict)
    points: tuple[Point, ...] = ()
    ends: dict[SweptName, str] = Field(default_factory=dict)
    faulted: tuple[SweptName, ...] = ()
    fault: str | None = None
    warnings: tuple[str, ...] = ()
    warning_codes: tuple[str, ...] = ()
    predistorter: Predistorter | None = None
    margins_db: dict[SweptName, float] = Field(default_factory=dict)
    trials: tuple[Trial, ...] = ()
    tried: dict[SweptName, int] = Field(default_factory=dict)
    power_accuracy_db: float | None = None
    aclr_accuracy_db: float | None = None

    @property
    def accuracies_db(self) -> tuple[float, float]:
        """Of power and of ACLR, plus or minus: as stated, or else typical of the instrument."""
        by_meter = "loss to the meter, dB" in self.method.settings
        typical_db = _METER_ACCURACY_DB if by_meter else _RECEIVER_ACCURACY_DB
        return (
            typical_db if self.power_accuracy_db is None else self.power_accuracy_db,
            _ACLR_ACCURACY_DB if self.aclr_accuracy_db is None else self.aclr_accuracy_db,
        )

    def without(self, waveform: SweptName) -> "Record":
        """As if that one had never been swept."""
        return self.changed(
            points=tuple(point for point in self.points if point.waveform != waveform),
            trials=tuple(trial for trial in self.trials if trial.point.waveform != waveform),
            **{
                field: {
                    name: each for name, each in getattr(self, field).items() if name != waveform
                }
                for field in ("signals", "ends", "tried")
            },
        )

    def points_of(self, waveform: SweptName) -> list[Point]:
        return [point for point in self.points if point.waveform == waveform]

    def changed(self, **fields: object) -> "Record":
        return self.model_copy(update=fields)

    def warned(self, warning: CodedWarning) -> "Record":
        """The same, with this among its warnings."""
        warnings = tuple(dict.fromkeys((*coded(self.warnings, self.warning_codes), warning)))
        return self.changed(warnings=warnings, warning_codes=codes_of(warnings))


def samples_path(folder: Path, waveform: SweptName, tx_gain_db: float | None) -> Path:
    """Where the output at a gain is kept or, with None, the input."""
    name = "input" if tx_gain_db is None else f"output_{tx_gain_db:+06.2f}dB"
    return folder / CAPTURES_FOLDER / f"{waveform}_{name}.npy"


def spectrum_path(folder: Path, point: Point) -> Path:
    """Where the analyser's trace is kept, as the offset in Hz plus j times the power."""
    return samples_path(folder, point.waveform, point.tx_gain_db).with_suffix(".trace.npy")


def save_spectrum(measured: Spectrum, path: Path) -> None:
    save_samples((measured.frequency_hz + 1j * measured.power).astype(np.complex64), path)


def save_samples(samples: Samples, path: Path) -> None:
    content = io.BytesIO()  # NumPy's own writing does not say that a disk is full.
    np.save(content, samples.ravel().astype(np.complex64))
    write_atomic(path, content.getvalue(), make_folders=True)
