from dataclasses import replace

import numpy as np
import pytest

from testbed.radar.receiver import Receiver
from testbed.radar.settings import ReceiverSettings
from tests.scenes import FR2, PLUTO, SMALL, Echo, match, received, receiver_for

LEAKAGE = Echo(0, 0, 0)


def speed(rng, slowest, fastest):
    return rng.choice([-1, 1]) * rng.uniform(slowest, fastest)


@pytest.mark.parametrize("seed", range(8))
def test_a_mover_70_db_below_the_leakage(seed):
    rng = np.random.default_rng(seed)
    walls = [Echo(rng.uniform(3, 40), 0, -15), Echo(rng.uniform(45, 85), 0, -25)]
    echoes = [LEAKAGE, *walls, Echo(rng.uniform(1, 85), speed(rng, 6, 60), -70)]
    receiver = receiver_for(FR2, cfar=["os", "ca"][seed % 2])
    found = match(receiver.process(received(FR2, echoes, 45, rng)), echoes, 0.3, 1)
    assert [path.level_db for path in found] == pytest.approx([0, -15, -25, -70], abs=1.5)


@pytest.mark.parametrize("seed", range(8))
def test_a_mover_60_db_below_another(seed):
    rng = np.random.default_rng(seed)
    ranges_m = rng.permutation(rng.uniform([2, 45], [40, 85]))
    echoes = [Echo(ranges_m[0], speed(rng, 3, 200), 0), Echo(ranges_m[1], speed(rng, 6, 60), -60)]
    result = receiver_for(FR2).process(received(FR2, echoes, 35, rng, migrate=seed % 2))
    match(result, echoes, 0.3, 1)
    # Noise alone: the SNR, the gain of N U, and the Hann window's loss.
    assert result.noise_db == pytest.approx(-35 - 10 * np.log10(2048 * 112 / 1.5), abs=1.5)


@pytest.mark.parametrize(("frames", "seed"), [(1, seed) for seed in range(8)] + [(44, 0), (44, 1)])
def test_a_pluto_sees_a_car_in_one_frame_and_a_walker_in_a_long_cpi(frames, seed):
    rng = np.random.default_rng(seed)
    velocity_mps = speed(rng, 30, 120) if frames == 1 else speed(rng, 1.4, 1.4)
    echoes = [
        LEAKAGE,
        Echo(rng.uniform(15, 100), 0, -15),
        Echo(rng.uniform(3, 90), velocity_mps, -50),
    ]
    start = rng.uniform(0, PLUTO.frame.size)
    capture = received(PLUTO, echoes, 35, rng, frames=frames, start=start, offset_hz=4)
    result = receiver_for(PLUTO, sync="leakage", frames_per_cpi=frames).process(capture)
    match(result, echoes, 1.5, 3 if frames == 1 else 0.05)
    assert result.frequency_offset_hz == pytest.approx(4, abs=0.1)
    assert result.warnings == ()


@pytest.mark.parametrize("kind", ["fm-ofdm", "ce-ofdm", "cp-ofdm"])
@pytest.mark.parametrize("guard", [88, 0])
@pytest.mark.parametrize("frames", [1, 6])
def test_a_busy_room_with_every_waveform(kind, guard, frames):
    grid = SMALL.with_waveform(kind=kind, guard_length=guard)
    receiver = receiver_for(grid, sync="leakage", frames_per_cpi=frames)
    rng = np.random.default_rng(frames)
    for _ in range(3):
        levels_db = rng.permutation([-4, -12, -30, -50])
        movers = map(
            Echo, rng.uniform([5, 17, 29, 41], [10, 22, 34, 46]), rng.uniform(50, 200, 4), levels_db
        )
        echoes = [LEAKAGE, Echo(rng.uniform(4, 45), 0, -15), *movers]
        capture = received(
            grid,
            echoes,
            35,
            rng,
            frames=frames,
            start=rng.uniform(0, grid.frame.size),
            offset_hz=20,
            impair=lambda samples: samples + 0.05,
        )
        match(receiver.process(capture), echoes, 0.3, 4)


def test_a_wall_at_the_very_end_of_the_guard_hides_nothing():
    echoes = [LEAKAGE, Echo(87.5, 0, -10), Echo(33.1, 14, -70)]
    result = receiver_for(FR2).process(received(FR2, echoes, 45, np.random.default_rng(0)))
    match(result, echoes, 0.3, 1)


def test_thirty_movers():
    rng = np.random.default_rng(0)
    echoes = [LEAKAGE] + [
        Echo(range_m + rng.uniform(0, 2), velocity_mps + rng.uniform(0, 20), rng.uniform(-45, -10))
        for range_m in range(6, 50, 8)
        for velocity_mps in (-800, -450, -150, 250, 650)
    ]
    match(receiver_for(SMALL).process(received(SMALL, echoes, 35, rng)), echoes, 0.3, 5)


def foreign_frames():
    rng = np.random.default_rng(0)
    time = np.arange(400)
    chirp = np.exp(1j * np.pi * 0.6 * (time - 200) ** 2 / 400)
    spectrum = rng.standard_normal(2 * 32 * 500).view(complex)
    noise = np.fft.ifft(spectrum * (np.abs(np.fft.fftfreq(32 * 500) - 0.1) < 0.3)).reshape(32, 500)
    return {
        "pulsed chirps": (np.tile(np.pad(chirp, (100, 0)), (32, 1)), 100, 1),
        "one chirp, repeated": (chirp[None], 0, 40),
        "noise off centre": (1e3 * noise, 0, 1),
        "binary code": (rng.choice([-1.0 + 0j, 1], (32, 250)).repeat(2, axis=1), 0, 1),
    }


@pytest.mark.parametrize("name", foreign_frames())
def test_other_peoples_frames(name):
    frame, guard, frames = foreign_frames()[name]
    settings = ReceiverSettings(sync="leakage", frames_per_cpi=frames)
    receiver = Receiver(frame, guard, SMALL.sample_rate_hz, settings)
    echoes = [LEAKAGE, Echo(14.2, 0, -15), Echo(25.7, 190, -10), Echo(40.4, -280, -45)]
    rng = np.random.default_rng(2)
    capture = received(SMALL, echoes, 30, rng, frame=frame, frames=frames, start=277.3)
    match(receiver.process(capture), echoes, 0.3, 8)


def test_each_detection_says_where_its_velocity_came_from():
    echoes = [LEAKAGE, Echo(10, 90, -10), Echo(20, 90, -52), Echo(30, 90, -20), Echo(30, -150, -20)]
    result = receiver_for(SMALL).process(received(SMALL, echoes, 35, np.random.default_rng(0)))
    estimators = [detection.estimator for detection in match(result, echoes, 0.3, 5)]
    assert estimators == ["static", "differential", "periodogram", "periodogram", "periodogram"]


def test_targets_slower_than_a_velocity_cell_are_one_detection_each():
    slow = map(Echo, [10, 20, 30, 40, 50], [0.3, 1.5, -3, -2, 5], [-10, -30, -5, -55, -20])
    echoes = [LEAKAGE, *slow]
    match(
        receiver_for(FR2).process(received(FR2, echoes, 35, np.random.default_rng(0))),
        echoes,
        0.1,
        0.25,
    )


def test_the_map_shows_clean_peaks_and_can_hide_the_static_ones():
    echoes = [LEAKAGE, Echo(20, 0, -15), Echo(35, 150, -20)]
    capture = received(SMALL, echoes, 35, np.random.default_rng(0))
    shown = receiver_for(SMALL).process(capture)
    hidden = receiver_for(SMALL, hide_static=True).process(capture)

    def level_db(result, echo):
        row = np.abs(result.velocity_mps - echo.velocity_mps).argmin()
        return result.power_db[row, np.abs(result.range_m - echo.range_m).argmin()]

    assert [level_db(shown, echo) for echo in echoes] == pytest.approx([0, -15, -20], abs=1.6)
    assert max(level_db(hidden, echo) for echo in echoes[:2]) < -65
    assert match(hidden, echoes[2:], 0.1, 1)[0].level_db == pytest.approx(-20, abs=0.1)
    assert shown.power_db[:, shown.range_m > 43].max() < -65


def test_a_lower_sideband_reverses_the_doppler():
    capture = received(SMALL, [Echo(20, 150, 0)], 20, np.random.default_rng(0))
    inverted = replace(capture, settings=replace(capture.settings, doppler_sign=-1))
    result = receiver_for(SMALL).process(inverted)
    match(result, [Echo(20, -150, 0)], 0.1, 1)
    row, column = np.unravel_index(result.power_db.argmax(), result.power_db.shape)
    assert result.velocity_mps[row] == pytest.approx(-150, abs=25)
    assert np.angle(result.echoes[1, column] / result.echoes[0, column]) < 0


def wander(rng, step_rad):
    return lambda samples: samples * np.exp(1j * np.cumsum(rng.normal(0, step_rad, samples.size)))


@pytest.mark.parametrize("frames", [1, 8])
@pytest.mark.parametrize("fault", ["phase noise", "image", "filter"])
def test_a_real_radios_faults_make_no_ghosts(fault, frames):
    rng = np.random.default_rng(frames)
    impair = {
        "phase noise": wander(rng, 1e-4),
        "image": lambda samples: samples + 0.01 * samples.conj(),
        "filter": lambda samples: samples + 0.04 * (np.roll(samples, 1) + np.roll(samples, -1)),
    }[fault]
    receiver = receiver_for(SMALL, sync="leakage", frames_per_cpi=frames)
    for _ in range(5):
        echoes = [LEAKAGE, Echo(rng.uniform(8, 20), 0, -15), Echo(rng.uniform(30, 45), 120, -35)]
        capture = received(SMALL, echoes, 40, rng, frames=frames, start=500.5, impair=impair)
        match(receiver.process(capture), echoes, 0.3, 4)
