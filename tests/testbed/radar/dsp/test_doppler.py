import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.radar.dsp import doppler

ESTIMATORS = [doppler.differential_step_rad, doppler.periodogram_step_rad]


@given(step_rad=st.floats(-3.1, 3.1), n_symbols=st.integers(2, 200))
def test_a_clean_tone_is_measured_exactly(step_rad, n_symbols):
    tone = 0.3j * np.exp(1j * step_rad * np.arange(n_symbols))
    assert [estimate(tone) for estimate in ESTIMATORS] == pytest.approx([step_rad] * 2, abs=1e-7)


@pytest.mark.parametrize("estimate", ESTIMATORS)
def test_both_reach_the_cramer_rao_bound(estimate):
    n_symbols, snr = 64, 100.0
    noise = np.random.default_rng(0).standard_normal((4000, 2 * n_symbols)).view(complex)
    series = np.exp(0.7j * np.arange(n_symbols)) + noise / np.sqrt(2 * snr)
    bound = 6 / (snr * n_symbols * (n_symbols**2 - 1))
    assert np.mean((estimate(series) - 0.7) ** 2) == pytest.approx(bound, rel=0.1)
    assert doppler.step_variance_rad2(1 / (2 * snr), n_symbols) == pytest.approx(bound)
