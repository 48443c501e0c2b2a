"""Reference values come from a separate float64 model of the paper."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed import theory
from testbed_base.errors import InputError

TABLE_I = theory.FmOfdm(0.0744, 2048, 128, 1)


def db(ratio):
    return 10 * np.log10(ratio)


def test_phase_variance():
    assert theory.phase_variance(TABLE_I, [1, 2, 5, 91]) == pytest.approx(
        [0.21853, 0.87124, 5.32207, 293.33], rel=1e-4
    )


@pytest.mark.parametrize(
    ("first", "plateau"), [(1, 1182), (4, 195), (16, 37.7), (32, 15.5), (64, 5.8)]
)
def test_plateau(first, plateau):
    waveform = theory.FmOfdm(first_subcarrier=first)
    assert theory.phase_variance_plateau(waveform) == pytest.approx(plateau, rel=0.01)


def test_exact_sidelobe_level():
    levels = theory.exact_sidelobe_level(TABLE_I, [1, 2, 3, 5, 8, 20, 91, 500])
    assert db(levels) == pytest.approx(
        [-0.95, -3.78, -8.37, -20.23, -25.11, -27.74, -27.62, -28.57], abs=0.01
    )


@given(lag=st.integers(-31, 31), index=st.floats(0.01, 0.2), circular=st.booleans())
def test_exact_sidelobe_level_is_the_double_sum(lag, index, circular):
    waveform = theory.FmOfdm(index, 32, 8, 2)
    time = np.arange(32)
    covariance = np.cos(2 * np.pi * (time[:, None] - time)[..., None] * [2, 3, 4, 5] / 32).mean(-1)
    overlap = 32 if circular else 32 - abs(lag)
    sums = 2 * np.pi * index * ((time - time[:overlap, None]) % 32 < abs(lag))
    gaps = sums[:, None] - sums
    expected = np.exp(-np.einsum("abi,ij,abj->ab", gaps, covariance, gaps) / 2).sum() / 32**2
    assert theory.exact_sidelobe_level(waveform, lag, circular) == pytest.approx(expected)


def test_approximate_level_has_the_main_lobe_and_a_floor_1_6_db_low():
    lags = [0, 1, 2, 500]
    ratio = theory.exact_sidelobe_level(TABLE_I, lags) / theory.approximate_sidelobe_level(
        TABLE_I, lags
    )
    assert db(ratio) == pytest.approx([0, 0, 0, 1.6], abs=0.1)


def test_floor():
    assert db(theory.sidelobe_floor(TABLE_I, [1, 112])) == pytest.approx([-27.3, -47.8], abs=0.05)


@given(doppler=st.floats(-2, 2))
def test_zero_delay_cut_is_a_sum_of_phasors(doppler):
    expected = np.exp(2j * np.pi * doppler * np.arange(2048)).mean()
    assert theory.mean_ambiguity(TABLE_I, 0, doppler) == pytest.approx(expected, abs=1e-9)


def test_one_wrap_a_symbol_at_the_bound():
    assert theory.wrap_probability(theory.wrap_index_bound(2048)) == pytest.approx(1 / 2048)


def test_numerical_bandwidth_tends_to_the_gaussian_law():
    assert theory.numerical_b99(theory.FmOfdm(0.05, 8192, 8)) == pytest.approx(
        2 * 2.5758 * 0.05, rel=1e-3
    )


def test_velocity_bound_is_that_of_a_line_fitted_to_the_phase():
    times_s = np.arange(64) * 1e-5
    slope_std = np.sqrt(1 / (2 * 100) / np.sum((times_s - times_s.mean()) ** 2))
    expected_mps = slope_std * 299_792_458 / 28e9 / (4 * np.pi)
    assert theory.velocity_bound_mps(100, 64, 1e-5, 28e9) == pytest.approx(expected_mps)


def test_the_variance_doubles_at_the_crossover():
    variance = theory.slow_time_phase_variance(0.1, 10**-2.206, 1.87e-6)
    assert variance == pytest.approx(3.13e-4, rel=0.002)
    at_crossover, floor = theory.velocity_std_mps(
        [theory.crossover_snr(variance), np.inf], variance, 64, 1e-5, 28e9
    )
    assert at_crossover / floor == pytest.approx(np.sqrt(2))


def test_range_bound_for_a_flat_band():
    # Delay variance 3 / (2 pi^2 B^2 SNR) for a flat band B.
    expected_m = 299_792_458 / 2 * np.sqrt(3 / (2 * np.pi**2 * 1e16 * 1000))
    assert theory.range_bound_m(1000, 1e8 / np.sqrt(12)) == pytest.approx(expected_m)


def test_weight_penalty():
    assert db(theory.weight_penalty(64)) == pytest.approx(10.42, abs=0.005)


@pytest.mark.parametrize("arguments", [(0, 64, 8), (0.1, 64, 7), (0.1, 64, 64), (0.1, 64, 8, 0)])
def test_impossible_waveforms_are_refused(arguments):
    with pytest.raises(InputError):
        theory.FmOfdm(*arguments)
