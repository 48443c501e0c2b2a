"""What a receiver makes of one CPI."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Capture, Samples
from testbed.waveform.frame import Frame
from testbed_base.warning import Warnings, codes_of

Estimator = Literal["differential", "periodogram", "static"]


@dataclass(frozen=True)
class Detection:
    """One path.

    Attributes:
        velocity_mps: Positive towards the radar. None where the CPI has one symbol, as are
            `velocity_std_mps` and `estimator`.
        level_db: Against the strongest path in the capture.
        snr_db: After integration.
        estimator: Where the velocity came from; "static" paths belong to the static channel.
        power_dbfs: The path's mean power in the capture, against a full-scale carrier.
        power_dbm: The same at the receiver's input, where a power calibration holds.
    """

    range_m: float
    velocity_mps: float | None
    level_db: float
    snr_db: float
    range_std_m: float
    velocity_std_mps: float | None
    estimator: Estimator | None
    power_dbfs: float
    power_dbm: float | None = None


@dataclass(frozen=True, kw_only=True)
class RadarObject(Detection):
    """One thing in the scene: its detections taken together.

    Its range and velocity are their power-weighted means, and its level and power their sum. Its
    SNR and estimator are the strongest one's.

    Attributes:
        detections: Which they are, as indices into `Result.detections`.
        range_extent_m: From the nearest to the furthest; 0 for a point.
        velocity_extent_mps: From the slowest to the fastest.
    """

    detections: tuple[int, ...]
    range_extent_m: float = 0.0
    velocity_extent_mps: float = 0.0


@dataclass(frozen=True)
class Track:
    """A confirmed target at `time_s`.

    Attributes:
        id: Counts from 1, and is never used twice.
        age_s: Since its first detection.
        misses: CPIs since its last detection. Above 0, the values are predictions.
        range_extent_m: Its object's when last seen, as is `velocity_extent_mps`.
    """

    id: int
    range_m: float
    velocity_mps: float
    range_std_m: float
    velocity_std_mps: float
    level_db: float
    time_s: float
    age_s: float
    misses: int
    range_extent_m: float = 0.0
    velocity_extent_mps: float = 0.0


@dataclass(frozen=True)
class Interference:
    """What was taken out of a capture because somebody else sent it.

    Attributes:
        blanked_percent: The share of the samples that lay in bursts, and count in no estimate.
        tones: The frequency of each steady tone in hertz, from the receiver's tuning, rising.
    """

    blanked_percent: float = 0.0
    tones: tuple[float, ...] = ()

    def __str__(self) -> str:
        """Such as "14 % blanked, 2 tones removed"; empty for a clean capture."""
        parts = [f"{max(self.blanked_percent, 0.1):.2g} % blanked"] if self.blanked_percent else []
        if self.tones:
            parts.append(f"{len(self.tones)} tone{'s' if len(self.tones) > 1 else ''} removed")
        return ", ".join(parts)


@dataclass(frozen=True, eq=False)
class Result:
    """One CPI, processed.

    Attributes:
        cpi: Counts from 0 within a live run, or within a file.
        detections: Strongest first.
        power_db: The map, shape (velocities, ranges), against the strongest path.
        range_m: The map's evenly spaced range axis.
        velocity_mps: Its evenly spaced, rising velocity axis.
        noise_db: The mean level of the map's floor, on the scale of `power_db`.
        echoes: The matched filter's output that the map is the transform of, shape
            (symbols, ranges), without the synthesisers' offset. Whatever the sideband, its phase
            advances from symbol to symbol for an approaching target.
        symbol_period_s: The time between rows of `echoes`.
        peak_dbfs: The largest I or Q value in the capture.
        clipped: Whether the converter clipped.
        frequency_offset_hz: The offset between the synthesisers that was removed.
        capture: What was processed, with its time, gaps and settings.
        tracks: The confirmed tracks after this CPI, by identity.
        frame: What was transmitted. None for a reference that is not ours, as is `config`.
        config: The bench's settings when this capture was taken, which the radar only carries.
        tx_peak_dbm: A full-scale sample's power at the antenna, where a power calibration holds.
        objects: The detections grouped into objects, strongest first.
        clock_offset_ppm: With sync = "remote", how fast the transmitter's sample clock runs
            against the receiver's; else None.
    """

    cpi: int
    detections: tuple[Detection, ...]
    warnings: Warnings
    power_db: NDArray[np.float32]
    range_m: NDArray[np.float64]
    velocity_mps: NDArray[np.float64]
    noise_db: float
    echoes: Samples
    symbol_period_s: float
    peak_dbfs: float
    clipped: bool
    frequency_offset_hz: float
    capture: Capture
    tracks: tuple[Track, ...] = ()
    frame: Frame | None = None
    config: Any = None
    tx_peak_dbm: float | None = None
    objects: tuple[RadarObject, ...] = ()
    clock_offset_ppm: float | None = None
    interference: Interference = Interference()

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """The code of each of `warnings`."""
        return codes_of(self.warnings)
