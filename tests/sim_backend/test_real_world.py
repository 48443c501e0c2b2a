"""Interference and a real radio's flaws, each measured through `SimRadio` against a closed form."""

import numpy as np
import pytest
from scipy import signal

from drivers.radio import RadioSettings
from sim_backend.channel import Channel
from sim_backend.motion import Motion, Path
from sim_backend.scene import Scene
from tests.sim_backend.signals import power_db, probe, sending
from tests.sim_backend.test_channel import exact_echo
from tests.sim_backend.test_impairments import LOOP, RATE_HZ, received, tone

CARRIER = np.ones(64)


def line(samples, frequency_hz):
    window = np.hanning(len(samples))
    turns = frequency_hz / RATE_HZ * np.arange(len(samples))
    return samples * window @ np.exp(-2j * np.pi * turns) / window.sum()


@pytest.mark.parametrize("ppm", [-60, 3.3, 200])
def test_a_second_crystal_stretches_every_path(ppm):
    period, picked = probe(500), np.arange(0, 200_000, 199)
    paths = [Path(0.0, 1.0), Path(31.0, 0.5j), Path(50.0, 0.5, 20.0)]
    echo = Channel(period, RATE_HZ, 2.45e9).echoes(paths, 200_000, 17, 0.3, ppm * 1e-6)
    slipped = 17.3 + ppm * 1e-6 * picked
    exact = sum(exact_echo(period, RATE_HZ, 2.45e9, path, picked, slipped) for path in paths)
    assert power_db(echo[picked] - exact) < -85


def test_a_second_crystal_moves_the_carrier_and_the_clock_alike_from_capture_to_capture():
    radio = sending(tone(100), **LOOP, clock_offset_ppm=50)
    frequency_hz = 50e-6 * 2.45e9 + 100 / 1024 * RATE_HZ * (1 + 50e-6)
    for capture in (radio.capture(5000), radio.capture(5000)):
        # The frame's own phase counts from 0 in each capture, less what the clock has slipped.
        first = (frequency_hz - 100 / 1024 * RATE_HZ) * capture.time_s
        expected = np.exp(2j * np.pi * (first + frequency_hz * np.arange(5000) / RATE_HZ))
        np.testing.assert_allclose(capture.samples / 0.1, expected, atol=2e-4)


def test_bursts_have_their_level_band_lengths_and_duty():
    bursts = {"level_db": -10, "offset_hz": 4e6, "min_length_s": 2e-5, "max_length_s": 6e-5}
    samples = received(CARRIER, 2_000_000, leakage_db=None, bursts=[bursts])
    on = samples != 0
    assert on.mean() == pytest.approx(0.15, abs=0.02)
    assert power_db(samples[on]) == pytest.approx(-10, abs=0.1)
    lengths_s = np.diff(np.flatnonzero(np.diff(on, prepend=False, append=False)))[::2] / RATE_HZ
    assert np.median(lengths_s) == pytest.approx(4e-5, rel=0.1)
    frequency_hz, density = signal.welch(samples, RATE_HZ, return_onesided=False)
    assert density[np.abs(frequency_hz - 4e6) < 8.7e6].sum() / density.sum() > 0.995


def test_interferers_stay_at_their_own_frequencies_and_go_on_with_rf_off():
    tones = [{"base_hz": 2.451e9, "level_db": -25}, {"offset_hz": -3e6, "level_db": -30}]
    radio = sending(CARRIER, **LOOP, tones=tones)
    radio.mute()
    radio.configure(RadioSettings(RATE_HZ, 2.449e9))
    samples = radio.capture(20_000).samples / 0.1
    assert power_db(line(samples, 2e6)) == pytest.approx(-25, abs=0.01)
    assert power_db(line(samples, -3e6)) == pytest.approx(-30, abs=0.01)
    radio.configure(RadioSettings(RATE_HZ, 2.5e9))
    assert power_db(radio.capture(20_000).samples / 0.1) == pytest.approx(-30, abs=0.01)


def test_a_cable_lets_no_interference_in():
    cable = {"leakage_db": None, "cable": {}}
    np.testing.assert_array_equal(
        received(probe(), **cable, tones=[{}], bursts=[{"duty": 1}]), received(probe(), **cable)
    )


def test_flicker_adds_the_broad_density_times_the_corner_over_the_frequency():
    noise = {"phase_noise_deg": 1, "phase_noise_bandwidth_hz": 1e6}
    plain = received(CARRIER, 2**20, **noise)
    flicker_rad = np.angle(received(CARRIER, 2**20, **noise, phase_flicker_hz=2e4) / plain)
    frequency_hz, density = signal.welch(flicker_rad, RATE_HZ, nperseg=2**16)
    flat = 2 * np.radians(1) ** 2 / (np.pi * 1e6)
    for low_hz, high_hz in [(2e3, 1e4), (2e4, 6e4)]:
        band = (frequency_hz > low_hz) & (frequency_hz < high_hz)
        assert np.mean((density * frequency_hz)[band]) == pytest.approx(flat * 2e4, rel=0.2)


def test_spurs_turn_the_phase_and_hum_swings_the_gain():
    samples = received(
        CARRIER, 400_000, spurs=[{"offset_hz": 27e3, "level_dbc": -48}], hum_depth=0.01, hum_hz=2e3
    )
    assert power_db(line(samples, -27e3)) == pytest.approx(-48, abs=0.05)
    assert abs(line(np.abs(samples), 27e3)) < 1e-5
    assert abs(line(np.abs(samples), 2e3)) == pytest.approx(0.005, rel=0.01)


def test_the_gain_settles():
    samples = received(CARRIER, 100_000, gain_drift_db=0.1, gain_drift_s=1e-3)
    expected_db = 0.1 * np.exp(-np.arange(100_000) / RATE_HZ / 1e-3)
    np.testing.assert_allclose(20 * np.log10(np.abs(samples)), expected_db, atol=1e-4)


@pytest.mark.parametrize("cycles", [0, 1, -4])
def test_the_notch_is_a_first_order_high_pass_from_the_first_sample(cycles):
    ratio = 1j * cycles * RATE_HZ / 1024 / 30e3
    expected = ratio / (1 + ratio) * tone(cycles)
    np.testing.assert_allclose(received(tone(cycles), dc_notch_hz=30e3), expected, atol=4e-3)


@pytest.mark.parametrize("cycles", [20, -60])
def test_skew_gives_an_image_that_grows_with_frequency(cycles):
    spectrum = np.fft.fft(received(tone(cycles), iq_skew_s=1e-9), norm="forward")
    assert abs(spectrum[-cycles]) == pytest.approx(np.pi * abs(cycles) * 30e3 * 1e-9, rel=0.03)


def test_the_transmit_image_is_delayed_with_its_signal():
    sent = 0.9 * probe()
    unbalanced = sent.real + 1j * sent.imag * 10 ** (0.5 / 20)
    wall = {"leakage_db": None, "targets": [{"range_m": 33.3}]}
    np.testing.assert_allclose(
        received(sent, **wall, tx_iq_gain_db=0.5), received(unbalanced, **wall), atol=1e-5
    )


def test_compression_grows_with_the_power():
    sent = np.linspace(0.1, 0.9, 64)
    gains = np.abs(received(sent, path_loss_db=7, compression_db=3)) / (10 * sent)
    np.testing.assert_allclose(20 * np.log10(gains), -3 * sent**2, atol=1e-3)


def test_levels_fall_by_the_radar_equation():
    target = {"range_m": 10, "velocity_mps": -10, "level_db": -20, "level_at_m": 10}
    motion = Motion(Scene(targets=[target]))
    assert motion.true_targets(9.0)[0].level_db == pytest.approx(-60)
    assert motion.paths(1.0)[0].amplitude == pytest.approx(0.1 / 4)
    flat, falling = (Motion(Scene(clutter=c)).paths(0) for c in ({}, {"level_at_m": 5}))
    for before, after in zip(flat, falling, strict=True):
        assert after.amplitude == pytest.approx(before.amplitude * (5 / before.range_m) ** 2)


def test_the_new_flaws_leave_the_noise_of_a_seed_as_it_was():
    plain = {"snr_db": 20, "random_start": True, "phase_noise_deg": 1}
    faint = {"bursts": [{"level_db": -200}], "tones": [{"level_db": -200}], "hum_depth": 1e-9}
    np.testing.assert_allclose(
        received(probe(), **plain, **faint), received(probe(), **plain), atol=1e-6
    )
