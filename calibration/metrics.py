"""Power statistics of complex envelopes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.periodic import resample
from testbed_base.arrays import Real

Signal = NDArray[np.complexfloating]

_FLOOR = 1e-30


def db(power_ratio: float) -> float:
    """10 log10, floored at -300 dB so that silence stays a number."""
    return float(10 * np.log10(max(power_ratio, _FLOOR)))


def db_array(power_ratio: ArrayLike) -> Real:
    """`db` of each element."""
    return 10 * np.log10(np.maximum(np.asarray(power_ratio, float), _FLOOR))


def mean_power(samples: Signal) -> float:
    return float(np.mean(samples.real**2 + samples.imag**2, dtype=np.float64))


def oversample(samples: Signal, factor: int) -> Signal:
    """Ideal interpolation of one period of a repeating signal, flattened. Keeps the samples."""
    return resample(samples.ravel(), factor * samples.size)


def _relative_power(samples: Signal, oversampling: int) -> Real:
    power = np.abs(oversample(samples, oversampling)).astype(np.float64) ** 2
    return power / max(power.mean(), _FLOOR)


def papr_db(samples: Signal, oversampling: int = 1) -> float:
    """Peak over mean power of the whole record. The peak grows with the record's length."""
    return db(_relative_power(samples, oversampling).max())


def papr_at_db(samples: Signal, probability: float, oversampling: int = 1) -> float:
    """The level over the mean that this share of the samples exceeds."""
    return db(float(np.quantile(_relative_power(samples, oversampling), 1 - probability)))


def ccdf(samples: Signal, levels_db: ArrayLike, oversampling: int = 1) -> Real:
    """The share of samples whose power exceeds the mean by more than each level."""
    power = np.sort(_relative_power(samples, oversampling))
    thresholds = 10 ** (np.asarray(levels_db, float) / 10)
    return 1 - np.searchsorted(power, thresholds, side="right") / len(power)


def nmse_db(measured: Signal, predicted: Signal) -> float:
    """Error energy over measured energy."""
    return db(mean_power(measured - predicted) / max(mean_power(measured), _FLOOR))


def amplitude(level_db: float) -> float:
    return 10 ** (level_db / 20)
