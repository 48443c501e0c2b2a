"""Each impairment alone, measured through `SimRadio` against its closed form."""

import numpy as np
import pytest
from scipy import stats

from tests.sim_backend.signals import C, correlate, power_db, probe, sending

RATE_HZ = 30.72e6
# A path at 0 dB then arrives at -23 dBm less 27 dB, which is -20 dBFS.
LOOP = {"leakage_db": 0, "path_loss_db": 27, "adc_bits": 0}


def received(sent, n_samples=None, **scene):
    return sending(sent, **LOOP | scene).capture(n_samples or len(sent)).samples / 0.1


def tone(cycles, length=1024):
    return np.exp(2j * np.pi * cycles * np.arange(length) / length)


def test_with_none_given_the_leakage_is_an_exact_copy():
    np.testing.assert_allclose(received(probe()), probe(), atol=1e-5)


@pytest.mark.parametrize("amplitude", [1.0, 0.3])
def test_snr_is_per_sample_for_a_path_at_0_db(amplitude):
    sent = amplitude * probe()
    noise = received(sent, 100 * len(sent), snr_db=17) - np.tile(sent, 100)
    assert power_db(sent) - power_db(noise) == pytest.approx(17, abs=0.05)


def test_noise_is_white_and_gaussian_at_its_absolute_level():
    noise = received(probe(), 200_000, leakage_db=None, noise_dbm=-50)
    assert stats.kstest(noise.view(np.float32) * np.sqrt(2), "norm").pvalue > 0.01
    assert np.abs(correlate(noise, noise)[1:]).max() < 5 / np.sqrt(len(noise))


def test_frequency_offset():
    turned = received(np.ones(64), 5000, frequency_offset_hz=12_345)
    expected = np.exp(2j * np.pi * 12_345 * np.arange(5000) / RATE_HZ)
    np.testing.assert_allclose(turned, expected, atol=1e-5)


def test_phase_noise_has_its_rms_and_bandwidth():
    samples = received(np.ones(64), 400_000, phase_noise_deg=3, phase_noise_bandwidth_hz=500e3)
    phase_rad = np.angle(samples)
    assert np.degrees(phase_rad.std()) == pytest.approx(3, rel=0.03)
    correlation = np.corrcoef(phase_rad[10:], phase_rad[:-10])[0, 1]
    assert correlation == pytest.approx(np.exp(-2 * np.pi * 500e3 * 10 / RATE_HZ), abs=0.02)


def test_iq_imbalance_gives_the_textbook_image_and_dc_its_level():
    bins = np.abs(
        np.fft.fft(received(tone(50), iq_gain_db=0.5, iq_phase_deg=3, dc_offset_dbfs=-40))
    )
    gain, cosine = 10 ** (0.5 / 20), np.cos(np.radians(3))
    image = (1 - 2 * gain * cosine + gain**2) / (1 + 2 * gain * cosine + gain**2)
    assert (bins[-50] / bins[50]) ** 2 == pytest.approx(image, rel=1e-3)
    assert 0.1 * bins[0] / 1024 == pytest.approx(0.01, rel=1e-3)


def test_the_converter_rounds_to_12_bits_and_clips():
    words = 204.8 * received(probe(), adc_bits=12).view(np.float32)
    np.testing.assert_allclose(words, np.rint(words), atol=1e-3)
    assert np.abs(words - 204.8 * probe().view(np.float32)).max() <= 0.501
    loud = 204.8 * received(probe(), adc_bits=12, leakage_db=30).view(np.float32)
    assert (round(loud.min()), round(loud.max())) == (-2048, 2047)


def test_ripple_has_its_depth_and_period():
    impulse = np.eye(1, 1024)[0]
    gain_db = 20 * np.log10(
        abs(np.fft.fft(received(impulse, ripple_db=2, ripple_period_hz=1.92e6)))
    )
    assert np.ptp(gain_db) == pytest.approx(2, abs=0.01)
    np.testing.assert_allclose(gain_db, np.roll(gain_db, 64), atol=0.01)
    assert gain_db[0] - gain_db[32] == pytest.approx(2, abs=0.01)


def test_start_offsets():
    sent = probe()
    np.testing.assert_allclose(received(sent, start_offset_samples=5), np.roll(sent, -5), atol=1e-5)
    radio = sending(sent, random_start=True, **LOOP)
    gains = [correlate(radio.capture(len(sent)).samples, sent) for _ in range(8)]
    assert len({np.abs(gain).argmax() for gain in gains}) == 8
    np.testing.assert_allclose(np.abs(gains).max(axis=1), 0.1, rtol=1e-4)


def test_the_benchs_delay_moves_a_cable_but_not_the_leakage():
    cable = {"length_m": 0.7 * 30 * C / RATE_HZ, "velocity_factor": 0.7}
    scene = {"delay_s": 12 / RATE_HZ, "leakage_db": -6, "targets": [{"range_m": 500}]}
    response = np.abs(received(np.eye(1, 256)[0], cable=cable, **scene))
    assert np.flatnonzero(response > 1e-3).tolist() == [0, 42]
    np.testing.assert_allclose(response[[0, 42]], [10 ** (-6 / 20), 1], rtol=1e-3)
