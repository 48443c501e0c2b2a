"""The channel that every waveform is held to, and a signal's spectrum against it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.alignment import align
from calibration.metrics import Signal, db_array
from calibration.spectrum import Spectrum, spectrum
from testbed.config.sweep import MaskCorner
from testbed_base.arrays import Real

# A mask is read in this share of the channel, which a Hann window's 1.5 bins make up.
RBW_OVER_CHANNEL = 0.01
_HANN_BINS = 1.5
_EQUALISER_TAPS = 32


@dataclass(frozen=True)
class SweepChannel:
    bandwidth_hz: float
    spacing_hz: float
    mask: Sequence[MaskCorner] = ()

    @property
    def span_hz(self) -> float:
        """Of the channel and both of its neighbours."""
        return 2 * self.spacing_hz + self.bandwidth_hz

    def spectrum(self, samples: Signal, sample_rate_hz: float) -> Spectrum:
        """In the mask's resolution bandwidth."""
        points = _HANN_BINS * sample_rate_hz / (RBW_OVER_CHANNEL * self.bandwidth_hz)
        return spectrum(samples, sample_rate_hz, max(round(points), 16))

    def density_db(self, measured: Spectrum) -> Real:
        """Against its mean over the channel."""
        inside = np.abs(measured.frequency_hz) <= self.bandwidth_hz / 2
        return db_array(measured.power / measured.power[inside].mean())

    def mask_margin_db(self, measured: Spectrum) -> float | None:
        """The least by which the density stays under the mask. None without a mask."""
        if not self.mask:
            return None
        corners_hz, levels_db = np.transpose([(c.offset_hz, c.level_db) for c in self.mask])
        offsets_hz = np.concatenate([measured.frequency_hz, corners_hz, -corners_hz])
        density_db = np.interp(offsets_hz, measured.frequency_hz, self.density_db(measured))
        most_db = np.interp(np.abs(offsets_hz), corners_hz, levels_db, np.inf, np.inf)
        return float(np.min(most_db - density_db))


def sample_evm_percent(sent: Signal, received: Signal, band: float) -> float:
    """The EVM of a frame with no demodulator: its samples' error in the band, once equalised.

    Args:
        received: Any stretch of the repeating `sent`.
        band: As a share of the sample rate.
    """
    pair = align(sent, received, periodic=True).apply(sent, received)
    inside = np.abs(np.fft.fftshift(np.fft.fftfreq(len(pair[0])))) <= band / 2
    ours, theirs = (np.fft.fftshift(np.fft.fft(each))[inside] for each in pair)
    tap = np.arange(len(ours)) * _EQUALISER_TAPS // len(ours)
    starts = np.flatnonzero(np.diff(tap, prepend=-1))
    matched = np.abs(np.add.reduceat(theirs * ours.conj(), starts)) ** 2
    wanted = np.sum(matched / np.maximum(np.add.reduceat(np.abs(ours) ** 2, starts), 1e-30))
    return float(100 * np.sqrt(max(np.vdot(theirs, theirs).real / max(wanted, 1e-30) - 1, 0)))
