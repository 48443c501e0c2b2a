"""Synchronisation on the direct path: where the frame starts, and the frequency offset."""

import math
from functools import cached_property

import numpy as np

from drivers.radio import Samples
from testbed.radar.dsp import doppler
from testbed.radar.dsp.fft import Transform, fast_length
from testbed.radar.dsp.interpolation import HALF_WIDTH, refine_peak
from testbed.radar.front_end import continuity
from testbed.radar.front_end.doppler_map import floor_power
from testbed.radar.front_end.matched_filter import Synchronisation
from testbed.radar.front_end.reference import ROUNDING_POWER, Reference
from testbed_base.arrays import Real
from testbed_base.warning import Code, CodedWarning

# The capture's first samples usually settle it; the whole frame is tried where they do not.
_EXCERPT_SAMPLES = 2**14
_FALSE_LOCK_PROBABILITY = 1e-7
# A peak before the strongest path is the direct one if it is above _RINGING of that path, or above
# _WEAKEST_DIRECT_PATH with the lags that follow it below _QUIET of its own power.
_RINGING = 10 ** (-8 / 10)
_WEAKEST_DIRECT_PATH = 10 ** (-22 / 10)
_QUIET = 10 ** (-12 / 10)
_QUIET_LAGS = 24
_QUIET_CELLS = 6

_NOT_FOUND = CodedWarning(
    Code.REFERENCE_NOT_FOUND,
    "no direct path: the reference was not found in the capture, so range zero is unknown; "
    "check that the transmitter is on, the gains, and that this is the frame that was sent",
)


class _Correlator:
    """Correlates the first `length` samples of a capture with the frame at every cyclic shift."""

    def __init__(self, frame: Samples, length: int) -> None:
        self._size, self._length = frame.size, length
        fft_length = fast_length(min(4 * length, frame.size + length))
        self._hop = min(fft_length - length, frame.size)
        starts = np.arange(0, frame.size, self._hop)[:, None]
        pieces = frame.take(starts + np.arange(fft_length), mode="wrap")
        self._spectra = np.fft.fft(pieces, norm="forward") / np.float32(length)
        self._forward = Transform((fft_length,))
        self._inverse = Transform((fft_length,), inverse=True)
        self._output = np.empty((len(starts), self._hop), np.complex64)

    def correlate(self, samples: Samples) -> Samples:
        """Element i is large where the capture begins i samples into the frame."""
        excerpt = samples[: self._length]
        np.subtract(excerpt, excerpt.mean(), out=self._forward.source[: self._length])
        matched = self._forward.run().conj()
        for spectrum, output in zip(self._spectra, self._output, strict=True):
            np.multiply(spectrum, matched, out=self._inverse.source)
            output[:] = self._inverse.run()[: self._hop]
        return self._output.ravel()[: self._size]


class Synchroniser:
    """Takes the earliest clear path as the direct one."""

    def __init__(self, reference: Reference, sample_rate_hz: float, max_offset_hz: float) -> None:
        self._reference = reference
        self._frame = reference.template.ravel()
        self._twice = np.tile(self._frame, 2)
        self._sidelobes = _own_sidelobes(reference)
        self._quiet_lags = max(_QUIET_LAGS, round(_QUIET_CELLS * reference.cell_lags))
        self._hz_per_rad = sample_rate_hz / (2 * np.pi * reference.period)
        self._max_offset_hz = max_offset_hz
        self._threshold = math.log(self._frame.size / _FALSE_LOCK_PROBABILITY)
        excerpt = max(_EXCERPT_SAMPLES, 2 * reference.period)
        self._quick = _Correlator(self._frame, excerpt) if 2 * excerpt < self._frame.size else None

    @cached_property
    def _thorough(self) -> _Correlator:
        return _Correlator(self._frame, self._frame.size)

    def align(self, samples: Samples) -> tuple[Synchronisation | None, CodedWarning | None]:
        """The synchronisation, if a path was found, and a warning, if it is in doubt."""
        quick = None
        if self._quick is not None:
            quick = self._lock(samples, self._quick.correlate(samples), excerpt=True)
            if quick is not None and quick[1] is None:
                return quick
        thorough = self._lock(samples, self._thorough.correlate(samples), excerpt=False)
        return thorough or quick or (None, _NOT_FOUND)

    def _lock(
        self, samples: Samples, correlation: Samples, *, excerpt: bool
    ) -> tuple[Synchronisation, CodedWarning | None] | None:
        size = len(correlation)
        magnitude = np.abs(correlation)
        strongest = int(magnitude.argmax())
        threshold = self._threshold * floor_power(correlation)
        peak = float(magnitude[strongest]) ** 2
        if peak <= threshold * (4 if excerpt else 1) and (
            excerpt or not self._fills(samples[:size], peak)
        ):
            return None
        if excerpt:
            # A frame with repeated parts matches an excerpt in more than one place.
            rivals = np.flatnonzero(magnitude > 0.7 * magnitude[strongest])
            distances = np.abs((rivals - strongest + size // 2) % size - size // 2)
            if distances.max() > len(self._reference.lags):
                return None

        position = strongest + self._lead(magnitude, strongest, threshold)
        taps = position - np.arange(-HALF_WIDTH, HALF_WIDTH + 1)
        fraction, _ = refine_peak(correlation.take(taps, mode="wrap")[None])
        start = -position % size
        offset_rad, doubt = self._frequency_offset(samples, start)
        return Synchronisation(start, fraction, offset_rad), doubt

    def _fills(self, samples: Samples, peak: float) -> bool:
        """Whether a path is most of the capture: a small frame's sidelobes leave no floor."""
        perfect = self._reference.template_share * float(self._frame.var()) * float(samples.var())
        return peak > perfect / 2 > ROUNDING_POWER * abs(samples[0]) ** 2

    def _lead(self, magnitude: np.ndarray, strongest: int, threshold: float) -> int:
        """By how many samples the earliest clear path precedes the strongest."""
        reach = min(self._reference.lags[-1], len(magnitude) // 2)
        # Index `reach` is the strongest path, and those above it are earlier.
        power = magnitude.take(strongest + np.arange(-reach, reach), mode="wrap") ** 2
        weakest = max(1.5 * threshold, _WEAKEST_DIRECT_PATH * power[reach])
        inner = power[1:-1]
        peaks = 1 + np.flatnonzero((inner > weakest) & (inner >= power[:-2]) & (inner >= power[2:]))
        for peak in peaks[peaks > reach][::-1].tolist():
            # It may still be the sidelobe of a stronger path, or one crest of the ringing that a
            # real receiver puts before a strong one. A path has a quiet stretch behind it.
            stronger = peaks[power[peaks] > power[peak]]
            sidelobes = power[stronger] * self._sidelobes[np.abs(stronger - peak)]
            behind = power[max(peak - self._quiet_lags, reach) : peak]
            is_ringing = power[peak] < _RINGING * power[reach] and (
                np.median(behind) > _QUIET * power[peak]
            )
            if power[peak] > 8 * sidelobes.max(initial=0) and not is_ringing:
                return int(peak - reach)
        return 0

    def _frequency_offset(self, samples: Samples, start: int) -> tuple[float, CodedWarning | None]:
        reference = self._reference
        if reference.rows == 1:
            return 0.0, None
        size = self._frame.size
        rotated = self._twice[size - start :][:size].reshape(reference.frame.shape)
        series = np.vecdot(rotated, samples.reshape(-1, *rotated.shape)).ravel().astype(complex)
        offset_rad = float(doppler.periodogram_step_rad(series))

        if continuity.breaks_off(series):
            return offset_rad, continuity.BROKEN

        turned = series * np.exp(-1j * offset_rad * np.arange(len(series)))
        phase_variance_rad2 = turned.var() / (2 * abs(turned.mean()) ** 2 + 1e-300)
        std_rad = math.sqrt(doppler.step_variance_rad2(phase_variance_rad2, len(series)))
        offset_hz = offset_rad * self._hz_per_rad
        if abs(offset_hz) <= self._max_offset_hz + 5 * std_rad * self._hz_per_rad:
            return offset_rad, None
        return offset_rad, CodedWarning(
            Code.DIRECT_PATH_MOVING,
            f"no direct path at rest: the path taken as range zero is {offset_hz:+.0f} Hz off, so "
            "it may be a moving echo, and ranges and velocities are only relative to it; let more "
            "of the transmitter leak in, raise receiver.max_offset_hz if the synthesisers differ, "
            'or set receiver.sync = "remote" if it runs on another crystal',
        )


def _own_sidelobes(reference: Reference) -> Real:
    """The most power that a path of power 1 shows about each lag from itself, in a whole frame.

    Unlike the pulse, it holds the match between a prefix and its symbol.
    """
    frame, template = (np.fft.fft(part.ravel()) for part in (reference.frame, reference.template))
    power = np.abs(np.fft.ifft(frame * template.conj())).astype(float) ** 2
    reach = max(round(reference.pulse.width / 2), 1)
    around = np.arange(2 * reference.lags[-1])[:, None] + np.arange(-reach, reach + 1)
    return np.asarray(power.take(around, mode="wrap").max(axis=1) / power[0])
