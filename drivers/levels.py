"""Checks on the level of the samples that a radio sends and receives."""

import math

import numpy as np

from drivers.radio import RadioSettings, Samples
from testbed_base.errors import InputError
from testbed_base.warning import Code, CodedWarning, Warnings

_TOP_WORD = 2047 / 2048
_AIM_DBFS = -12.0
# Below this peak, fewer than five of twelve bits carry the signal.
_WEAK_DBFS = -45.0


def checked_frame(samples: Samples) -> Samples:
    """A private copy of samples to transmit, once it is sure that no converter would wrap."""
    frame = np.array(samples, np.complex64, order="C")
    if frame.ndim != 1 or frame.size == 0:
        raise InputError(f"samples to transmit need the shape (n_samples,), not {frame.shape}")
    peak = np.abs(frame.view(np.float32)).max()
    if not peak <= 1 + 1e-5:
        raise InputError(
            f"samples to transmit must be finite and within 1.0 in I and Q, but reach {peak:g}; "
            "scale them down"
        )
    return frame


def level_warnings(
    samples: Samples,
    settings: RadioSettings,
    rx_gain_range_db: tuple[float, float] = (-math.inf, math.inf),
) -> Warnings:
    """Say so if a 12-bit capture clipped or is lost in rounding, with the gain to try."""
    words = samples.view(np.float32)
    peak = float(max(words.max(), -words.min()))
    lowest_db, highest_db = rx_gain_range_db
    if peak >= _TOP_WORD:
        clipped = np.count_nonzero(np.abs(words) >= _TOP_WORD) / words.size
        # A sinusoid of amplitude A spends (2 / pi) acos(1 / A) of its time beyond 1.
        excess_db = -20 * math.log10(max(math.cos(clipped * math.pi / 2), 0.03))
        gain_db = math.floor(settings.rx_gain_db - excess_db + _AIM_DBFS)
        remedy = f"try radio.rx_gain_db = {gain_db}"
        if gain_db < lowest_db:
            remedy = "lower radio.tx_gain_db or add an attenuator"
        return (
            CodedWarning(
                Code.CLIPPED,
                f"the receiver clipped in {100 * clipped:.2g} % of the samples; {remedy}",
            ),
        )
    peak_dbfs = 20 * math.log10(max(peak, 2**-12))
    if peak_dbfs < _WEAK_DBFS:
        gain_db = math.floor(min(settings.rx_gain_db + _AIM_DBFS - peak_dbfs, highest_db))
        remedy = "check the cables and antennas, or raise radio.tx_gain_db"
        if gain_db > settings.rx_gain_db:
            remedy = f"try radio.rx_gain_db = {gain_db}, or {remedy}"
        return (
            CodedWarning(
                Code.WEAK_SIGNAL,
                f"too little signal: it peaks at {peak_dbfs:.0f} dBFS or less; {remedy}",
            ),
        )
    return ()
