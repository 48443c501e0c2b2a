"""Velocity against time at one range: what a walker's limbs or a fan's blades look like."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed.radar.geometry import mps_per_hz
from testbed.radar.result import Result
from testbed_base.errors import InputError

WINDOW_S = 0.02

_OVERLAP = 4
_PADDING = 2
_MAX_VELOCITIES = 512
# Faster than this is no limb, and a long CPI's full span would leave a walker one pixel wide.
_MIN_SPAN_MPS = 10.0


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """Short-time spectra of one range's echo.

    Attributes:
        power_db: Shape (times, velocities), on the scale of the map.
        time_s: Each window's centre on the capture's clock. It jumps between CPIs.
        velocity_mps: Evenly spaced and rising; positive towards the radar.
    """

    power_db: NDArray[np.float32]
    time_s: NDArray[np.float64]
    velocity_mps: NDArray[np.float64]


def spectrogram(
    result: Result,
    range_m: float,
    *,
    span_m: float = 0.0,
    window_s: float = WINDOW_S,
    hide_static: bool = False,
) -> Spectrogram:
    """Hann-windowed spectra of one CPI: several if it is longer than `window_s`, else one.

    Args:
        span_m: Keep the strongest of the range bins this far across, to hold a moving body.
        hide_static: Subtract the CPI's mean first, which removes walls and leakage.
    """
    if not (window_s > 0 and span_m >= 0):
        raise InputError("a spectrogram needs window_s above 0 and span_m of 0 or more")
    series = result.echoes[:, _range_bins(result, range_m, span_m)].T
    if hide_static:
        series = series - series.mean(axis=1, keepdims=True)
    period_s = result.symbol_period_s
    length = min(series.shape[1], max(8, round(min(window_s / period_s, series.shape[1]))))
    hop = max(1, length // _OVERLAP)
    windows = np.lib.stride_tricks.sliding_window_view(series, length, axis=1)[:, ::hop]
    taper = np.hanning(length + 2)[1:-1].astype(np.float32)

    size = _PADDING * length
    step_mps = mps_per_hz(result.capture.settings.carrier_hz) / (period_s * size)
    kept = min(size, max(_MAX_VELOCITIES, 2 * int(_MIN_SPAN_MPS / step_mps)))
    bins = np.arange(kept) - kept // 2
    magnitude = np.abs(np.fft.fft(windows * (taper / taper.sum()), size)[..., bins]).max(axis=0)
    centres_s = (np.arange(len(magnitude)) * hop + length / 2) * period_s
    return Spectrogram(
        power_db=(20 * np.log10(np.maximum(magnitude, 1e-10))).astype(np.float32),
        time_s=result.capture.time_s + centres_s,
        velocity_mps=bins.astype(np.float64) * step_mps,
    )


class MicroDoppler:
    """The last `rows` spectra of a range, across CPIs. Move `range_m` to follow a track."""

    def __init__(
        self,
        range_m: float,
        span_m: float = 0.0,
        window_s: float = WINDOW_S,
        hide_static: bool = False,
        rows: int = 400,
    ) -> None:
        if rows < 1:
            raise InputError(f"a spectrogram keeps 1 row or more, not {rows}")
        self.range_m = range_m
        self._span_m = span_m
        self._window_s = window_s
        self._hide_static = hide_static
        self._rows = rows
        self._kept: Spectrogram | None = None

    def add(self, result: Result) -> Spectrogram:
        """Append a CPI. A changed velocity axis, or time going back, starts the history afresh."""
        new = spectrogram(
            result,
            self.range_m,
            span_m=self._span_m,
            window_s=self._window_s,
            hide_static=self._hide_static,
        )
        power_db, time_s, old = new.power_db, new.time_s, self._kept
        if (
            old
            and old.time_s[-1] < time_s[0]
            and np.array_equal(old.velocity_mps, new.velocity_mps)
        ):
            power_db = np.concatenate([old.power_db, power_db])
            time_s = np.concatenate([old.time_s, time_s])
        self._kept = Spectrogram(power_db[-self._rows :], time_s[-self._rows :], new.velocity_mps)
        return self._kept


def _range_bins(result: Result, range_m: float, span_m: float) -> NDArray[np.bool_]:
    axis_m = result.range_m
    distance_m = np.abs(axis_m - range_m)
    if not distance_m.min() <= np.ptp(axis_m) / max(1, len(axis_m) - 1):
        raise InputError(
            f"{range_m:g} m is outside the map, which covers {axis_m[0]:.4g} to {axis_m[-1]:.4g} m"
        )
    return distance_m <= max(distance_m.min(), span_m / 2)
