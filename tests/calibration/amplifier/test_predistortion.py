"""CFR and DPD on arrays, through amplifiers that share no code with them."""

import numpy as np
import pytest

from calibration.amplifier.crest import reduce_crest
from calibration.amplifier.predistortion import improvement_ceiling_db, learn, training_signal
from calibration.metrics import mean_power, oversample, papr_db
from calibration.periodic import resample

BAND = 0.25


def unseen(seed=99):
    bins = np.random.default_rng(seed).standard_normal(2 * 8192).view(complex)
    noise = np.fft.ifft(bins * (abs(np.fft.fftfreq(8192)) <= BAND / 2))
    return noise / mean_power(noise) ** 0.5


def aclr_db(fine):
    power, cycles = abs(np.fft.fft(fine)) ** 2, 4 * np.fft.fftfreq(len(fine))
    low, own, high = (
        power[abs(cycles - side * 1.05 * BAND) < BAND / 2].sum() for side in (-1, 0, 1)
    )
    return 10 * np.log10(own / max(low, high))


def random_amplifier(rng):
    """Soft compression, AM/PM, a nonlinear echo and a tilt. It gives 4 samples for each one."""
    knee, turn, echo = rng.uniform(0.8, 1.3), rng.uniform(-0.4, 0.4), rng.uniform(0, 0.2)

    def amplify(samples):
        x = oversample(samples, 4)
        y = (
            x
            / (1 + abs(x) ** (2 * knee)) ** (0.5 / knee)
            * np.exp(1j * turn * np.tanh(abs(x) ** 2))
        )
        y += echo * np.roll(y - x, 4) * 0.3
        return y + 0.1j * np.roll(y, 8)

    return amplify


def captured(fine, rng, band=1.0):
    bins = np.fft.fft(resample(fine, len(fine) // 4))
    cycles = np.fft.fftfreq(len(bins))
    bins *= np.exp(-2j * np.pi * cycles * rng.uniform(0, 5000)) / (1 + (2 * cycles / band) ** 40)
    samples = np.fft.ifft(bins)
    noise = rng.standard_normal(2 * len(bins)).view(complex) * 0.002
    return 7j * (samples + noise + 0.01) * np.exp(2e-5j * np.arange(len(bins)))


@pytest.mark.parametrize("seed", range(3))
def test_dpd_cleans_a_signal_that_it_has_not_seen(seed):
    rng = np.random.default_rng(seed)
    amplify, sent = random_amplifier(rng), 0.5 * sum(training_signal(BAND, seed))
    model = learn(sent, captured(amplify(sent), rng))
    after = amplify(model.apply(0.2 * unseen()))
    before = amplify(0.2 * unseen())
    assert 10 * np.log10(mean_power(after) / mean_power(before)) > -0.8
    assert aclr_db(after) > aclr_db(before) + 12
    assert model.nmse_db < -35


def test_a_narrow_receiver_is_found_and_not_taken_for_the_amplifier():
    rng = np.random.default_rng(5)
    amplify, sent = random_amplifier(rng), 0.5 * sum(training_signal(BAND, 0))
    model = learn(sent, captured(amplify(sent), rng, band=0.4))
    assert model.band == pytest.approx(0.4, abs=0.03)
    assert aclr_db(amplify(model.apply(0.2 * unseen()))) > aclr_db(amplify(0.2 * unseen()))


def test_the_ceiling_is_the_share_of_third_order_regrowth_that_is_out_of_sight():
    x = oversample(unseen(), 4)
    power, cycles = abs(np.fft.fft(x * abs(x) ** 2)) ** 2, abs(4 * np.fft.fftfreq(len(x)))
    left_db = 10 * np.log10(power[cycles > 0.13].sum() / power[cycles > 0.25].sum())
    assert improvement_ceiling_db(0.5, BAND, 0.13) == pytest.approx(left_db, abs=0.7)


@pytest.mark.parametrize("level_db", [4, 6])
def test_cfr_lowers_the_peaks_and_adds_nothing_outside_the_band(level_db):
    reduced = oversample(reduce_crest(unseen(), level_db, BAND), 4)
    assert level_db < papr_db(reduced) < level_db + 2
    assert aclr_db(reduced) > 100
