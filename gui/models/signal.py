"""The transmitted frame and one capture side by side: spectra, envelopes, CCDFs and the link."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from calibration.metrics import ccdf, db_array, mean_power, papr_db
from calibration.spectrum import spectrum
from drivers.radio import Samples
from testbed.link import Reception, demodulate
from testbed.radar.result import Result
from testbed.waveform.frame import Frame
from testbed_base.errors import InputError

Curve = NDArray[np.floating]

CCDF_LEVELS_DB = np.linspace(0, 13, 53)
# A live view needs no more, and a long CPI holds millions.
_MAX_SAMPLES = 2**16
_SPECTRUM_POINTS = 512
_ENVELOPE_SAMPLES = 300
_LINK_SYMBOLS = 8


@dataclass(frozen=True, eq=False)
class SignalStatistics:
    """One signal's statistics.

    Attributes:
        frequency_hz: From the carrier.
        power_dbfs: In each bin of the spectrum.
        band_hz: The edges of the band that holds 99 % of the power.
        envelope: The first samples' magnitude, over the root mean square.
        exceeding: The share of samples that are more than each of CCDF_LEVELS_DB above the mean.
    """

    frequency_hz: Curve
    power_dbfs: Curve
    band_hz: tuple[float, float]
    time_s: Curve
    envelope: Curve
    exceeding: Curve
    papr_db: float

    @property
    def b99_hz(self) -> float:
        return self.band_hz[1] - self.band_hz[0]


@dataclass(frozen=True, eq=False)
class Signals:
    """What could be measured. `link_problem` says why there is no `link`, or why to doubt it."""

    sent: SignalStatistics | None
    received: SignalStatistics | None
    link: Reception | None
    link_problem: str


def measure_signals(result: Result) -> Signals:
    samples = result.capture.samples
    received = describe(samples[:_MAX_SAMPLES], result.capture.settings.sample_rate_hz)
    if result.frame is None:
        return Signals(None, received, None, "The data in this reference frame is not known.")
    sent = _describe_frame(result.frame)
    try:
        link = demodulate(samples[: result.frame.samples.size], result.frame, _LINK_SYMBOLS)
    except InputError as error:
        return Signals(sent, received, None, str(error))
    return Signals(sent, received, link, " ".join(link.warnings))


@lru_cache(maxsize=1)
def _describe_frame(frame: Frame) -> SignalStatistics | None:
    signal = describe(frame.samples.ravel(), frame.sample_rate_hz)
    if signal is None:
        return None
    # The frame's own B99 comes from a far finer spectrum than the one that is drawn.
    low_hz = (sum(signal.band_hz) - frame.b99_hz) / 2
    return replace(signal, band_hz=(low_hz, low_hz + frame.b99_hz))


def describe(samples: Samples, sample_rate_hz: float) -> SignalStatistics | None:
    """None for samples that are all zero or not finite."""
    power = mean_power(samples)
    if not 0 < power < np.inf:
        return None
    measured = spectrum(samples, sample_rate_hz, min(_SPECTRUM_POINTS, len(samples)))
    below = (np.cumsum(measured.power) - measured.power / 2) / measured.power.sum()
    low_hz, high_hz = np.interp([0.005, 0.995], below, measured.frequency_hz)
    envelope = np.abs(samples[:_ENVELOPE_SAMPLES]) / np.sqrt(power)
    return SignalStatistics(
        measured.frequency_hz,
        db_array(measured.power),
        (float(low_hz), float(high_hz)),
        np.arange(len(envelope)) / sample_rate_hz,
        envelope,
        ccdf(samples, CCDF_LEVELS_DB),
        papr_db(samples),
    )
