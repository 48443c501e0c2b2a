import numpy as np
import pytest

from drivers.radio import RadioSettings
from sim_backend.chain import Conversion
from tests.sim_backend.signals import C, coherence, power_db, probe, sending

RAPP = {"model": "rapp", "gain_db": 30, "psat_dbm": 10, "smoothness": 2}


def test_a_seed_fixes_every_capture():
    def captures(seed):
        radio = sending(probe(), leakage_db=0, snr_db=5, random_start=True, seed=seed)
        return np.array([radio.capture(100).samples for _ in range(2)])

    assert np.array_equal(captures(1), captures(1))
    assert not np.array_equal(captures(1), captures(2))
    assert not np.array_equal(*captures(1))


@pytest.mark.parametrize(
    "scene",
    [
        {"targets": [{"range_m": 20, "level_db": -70}]},
        {"targets": [{"range_m": 20 * n, "level_db": 10} for n in range(9)]},
        {"targets": [{"range_m": 20}], "snr_db": -25},
        {"leakage_db": 0, "amplifier": RAPP},
    ],
)
def test_any_bare_scene_is_healthy_at_the_default_gains(scene):
    capture = sending(probe(), **scene).capture(20_000)
    assert capture.warnings == ()
    assert -25 < 20 * np.log10(np.abs(capture.samples).max()) < -10


def test_gains_and_losses_add_up():
    radio = sending(probe(), cable={"loss_db": 30}, tx_loss_db=2, rx_loss_db=3)
    radio.configure(RadioSettings(30.72e6, 2.45e9, tx_gain_db=-20, rx_gain_db=25))
    assert radio.chain.tap("radio").power_dbm == pytest.approx(7 - 20 - 2, abs=0.01)
    expected_dbfs = 7 - 20 - 2 - 30 - 3 + 25 + 10
    assert power_db(radio.capture(2048).samples) == pytest.approx(expected_dbfs, abs=0.01)


@pytest.mark.parametrize("rx_gain_db, doubt", [(45, "clipped"), (-20, "too little signal")])
def test_a_wrong_gain_is_reported_with_one_that_works(rx_gain_db, doubt):
    radio = sending(probe(), leakage_db=0, snr_db=30)
    radio.configure(RadioSettings(30.72e6, 2.45e9, rx_gain_db=rx_gain_db))
    (warning,) = radio.capture(4096).warnings
    assert doubt in warning
    advice_db = float(warning.split("rx_gain_db = ")[1].split(",")[0])
    radio.configure(RadioSettings(30.72e6, 2.45e9, rx_gain_db=advice_db))
    assert radio.capture(4096).warnings == ()


@pytest.mark.parametrize("tx_gain_db", [-60, -27, 0])
def test_the_amplifier_follows_rapps_curve(tx_gain_db):
    radio = sending(np.ones(64), amplifier=RAPP, cable={"loss_db": 60}, adc_bits=0)
    radio.configure(RadioSettings(30.72e6, 2.45e9, tx_gain_db=tx_gain_db))
    linear_mw = 10 ** ((7 + tx_gain_db + 30) / 10)
    expected_dbm = 10 * np.log10(linear_mw / np.hypot(1, linear_mw / 10))
    assert radio.chain.tap("amplifier_out").power_dbm == pytest.approx(expected_dbm, abs=0.02)
    assert power_db(radio.capture(64).samples) == pytest.approx(expected_dbm - 30, abs=0.02)


def test_regrowth_beyond_the_sample_rate_shows_at_the_tap_and_does_not_alias():
    two_tones = np.cos(2 * np.pi * 25 * np.arange(100) / 100 * 0.8)
    radio = sending(two_tones, amplifier=RAPP | {"psat_dbm": 4}, leakage_db=0, adc_bits=0)
    tapped = np.abs(np.fft.fft(radio.chain.tap("amplifier_out").samples))
    heard = np.abs(np.fft.fft(radio.capture(100).samples))
    assert tapped[60] > 0.03 * tapped[20]
    assert heard[-40] < 1e-3 * heard[20]


def test_an_unbiased_amplifier_passes_nothing():
    bias = [1.0]
    radio = sending(probe(), amplifier=RAPP, leakage_db=0, hooks={"bias": lambda: bias[0]})
    assert coherence(radio.capture(2048).samples, probe()) > 0.95
    bias[0] = 0.0
    assert not radio.capture(2048).samples.any()


@pytest.mark.parametrize("inverted", [False, True])
def test_doppler_follows_the_carrier_in_the_air_and_the_sideband(inverted):
    hooks = {"converter": lambda if_hz: Conversion(28e9, inverted)}
    target = {"range_m": 0.5, "velocity_mps": 12}
    radio = sending(probe(), targets=[target], hooks=hooks, amplifier=RAPP | {"psat_dbm": 40})
    first, second = radio.capture(4096).samples.reshape(2, -1)
    doppler_hz = np.angle(np.vdot(first, second)) / (2 * np.pi * 2048 / 30.72e6)
    assert doppler_hz == pytest.approx((-1 if inverted else 1) * 2 * 12 * 28e9 / C, rel=1e-3)
    assert coherence(first, probe()) > 0.9
    assert radio.chain.tap("amplifier_out").carrier_hz == 28e9


def test_a_converter_that_passes_nothing_leaves_only_noise():
    radio = sending(probe(), leakage_db=0, snr_db=20, hooks={"converter": lambda if_hz: None})
    assert coherence(radio.capture(2048).samples, probe()) < 0.15
    assert radio.chain.tap("amplifier_out") is None
    assert radio.chain.tap("radio").power_dbm == pytest.approx(-23, abs=0.01)


@pytest.mark.parametrize("rate_hz, carrier_hz", [(30.72e6, 2.5e9), (25e6, 2.45e9)])
def test_a_mistuned_receiver_loses_the_echo(rate_hz, carrier_hz):
    chain = sending(probe(), leakage_db=0, snr_db=20).chain
    assert coherence(chain.receive(2048, 30.72e6, 2.45e9)[0], probe()) > 0.95
    assert coherence(chain.receive(2048, rate_hz, carrier_hz)[0], probe()) < 0.2
