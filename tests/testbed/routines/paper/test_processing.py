import numpy as np
import pytest

from testbed.routines.paper import channel
from testbed.routines.paper.processing import Compressor, autocorrelate, inverse_filter, peak_lags
from testbed.routines.paper.setup import TABLE_I

SMALL = TABLE_I.small_grid()


def symbols_of(kind):
    return SMALL.frame(kind, np.random.default_rng(1))


@pytest.mark.parametrize("circular", [True, False])
def test_the_radars_filter_gives_the_papers_correlations(circular):
    sent = symbols_of("fm-ofdm").samples
    received = channel.noise(np.random.default_rng(2), sent.shape)
    output = Compressor(sent, circular=circular)(received)
    for lag in (0, 1, 91, 256):
        products = received * np.roll(sent, lag, axis=1).conj()
        expected = products[:, 0 if circular else lag :].sum(axis=1) / 512
        assert output[:, lag] == pytest.approx(expected, abs=1e-5)


def test_division_removes_the_data():
    frame = symbols_of("cp-ofdm")
    divided = Compressor(inverse_filter(frame.samples, frame.subcarriers))(frame.samples)
    assert np.abs(divided - divided[0]).max() < 1e-4 * np.abs(divided).max()
    assert np.abs(np.diff(autocorrelate(frame.samples), axis=0)).max() > 0.01


def test_doppler_bins_are_independent_draws_of_the_integrated_noise():
    sent = symbols_of("fm-ofdm").samples
    draws = Compressor(sent).integrated_noise(np.random.default_rng(3), 64)
    assert np.mean(np.abs(draws) ** 2) * sent.size == pytest.approx(1, abs=0.06)
    assert abs(np.mean(draws[1:] * draws[:-1].conj())) * sent.size < 0.06


def test_a_peak_between_samples_is_found():
    sent = symbols_of("fm-ofdm").samples
    assert peak_lags(Compressor(sent)(channel.echo(sent, 40.3))) == pytest.approx(40.3, abs=0.005)
