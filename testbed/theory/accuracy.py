"""How well range and velocity can be measured."""

import numpy as np
from numpy.typing import ArrayLike

from testbed.radar.dsp.doppler import step_variance_rad2
from testbed.radar.geometry import SPEED_OF_LIGHT_MPS, mps_per_hz
from testbed_base.arrays import Real
from testbed_base.errors import InputError


def slow_time_phase_variance(
    power_ratios: ArrayLike, sidelobe_levels: ArrayLike, off_grid_variance: float = 0.0
) -> float:
    """The data's phase noise on a target, in rad^2: half of what the other paths leak onto it.

    Args:
        power_ratios: Each other path's power over the target's.
        sidelobe_levels: The sidelobe level at each one's distance.
        off_grid_variance: The target's own share when it lies between samples.
    """
    return float(off_grid_variance + np.sum(np.multiply(power_ratios, sidelobe_levels)) / 2)


def velocity_std_mps(
    snr: ArrayLike,
    data_phase_variance: float,
    symbols: int,
    symbol_period_s: float,
    carrier_hz: float,
) -> Real:
    """The differential estimator's error with parabolic weights.

    Its phase step has the variance (12 data_phase_variance + 6 / snr) / (U (U^2 - 1)), where
    `snr` is per symbol, after compression. An infinite `snr` gives the floor.
    """
    _require_two(symbols)
    variance = step_variance_rad2(data_phase_variance + 0.5 / np.asarray(snr), symbols)
    return np.sqrt(variance) * mps_per_hz(carrier_hz) / (2 * np.pi * symbol_period_s)


def velocity_bound_mps(
    snr: ArrayLike, symbols: int, symbol_period_s: float, carrier_hz: float
) -> Real:
    """The Cramer-Rao bound on velocity, for an SNR per symbol after compression."""
    return velocity_std_mps(snr, 0.0, symbols, symbol_period_s, carrier_hz)


def range_bound_m(integrated_snr: ArrayLike, rms_bandwidth_hz: float) -> Real:
    """The modified Cramer-Rao bound on range: c / (4 pi B_rms sqrt(2 SNR))."""
    delay_std_s = 1 / (2 * np.pi * rms_bandwidth_hz * np.sqrt(2 * np.asarray(integrated_snr)))
    return SPEED_OF_LIGHT_MPS / 2 * delay_std_s


def crossover_snr(data_phase_variance: float) -> float:
    """The SNR per symbol above which the data, not the noise, limits the velocity."""
    return 1 / (2 * data_phase_variance)


def weight_penalty(symbols: int) -> float:
    """The variance with uniform weights over that with parabolic ones: U (U + 1) / 6 (U - 1)."""
    _require_two(symbols)
    return symbols * (symbols + 1) / (6 * (symbols - 1))


def _require_two(symbols: int) -> None:
    if symbols < 2:
        raise InputError(f"a velocity needs 2 symbols or more, not {symbols}")
