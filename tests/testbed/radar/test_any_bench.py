"""Benches far from the presets. `python -m tests.benches` runs the same trial at length."""

import numpy as np
import pytest

from testbed.radar.dsp import fft
from testbed.radar.receiver import Receiver
from testbed.radar.settings import ReceiverSettings
from testbed_base.warning import Code
from tests.benches import trial
from tests.scenes import C_MPS, FR2, SMALL, Echo, match, received, receiver_for

LEAKAGE = Echo(0, 0, 0)
SAMPLE_M = C_MPS / (2 * SMALL.sample_rate_hz)


@pytest.fixture(autouse=True)
def untimed_plans(monkeypatch):
    monkeypatch.setattr(fft, "_LARGEST_MEASURED", 0)


def chirp(length, bandwidth=0.5):
    return np.exp(1j * np.pi * bandwidth / length * (np.arange(length) - length / 2) ** 2)


def process(frame, echoes, start=0.0, impair=None, **settings):
    frames, rng = settings.get("frames_per_cpi", 1), np.random.default_rng(0)
    capture = received(
        SMALL, echoes, 35, rng, frame=frame, frames=frames, start=start, impair=impair
    )
    return Receiver(frame, 0, SMALL.sample_rate_hz, ReceiverSettings(**settings)).process(capture)


@pytest.mark.parametrize(("kind", "count"), [("clean", 30), ("paper", 12)])
def test_random_benches_are_right_or_say_why_not(kind, count):
    outcomes = {seed: trial(seed, most_samples=60_000, kind=kind) for seed in range(count)}
    assert [seed for seed, (faults, codes) in outcomes.items() if faults and not codes] == []
    assert sum(bool(faults) for faults, _ in outcomes.values()) <= 2


@pytest.mark.parametrize("bandwidth_hz", [20e6, 25e6])
def test_a_gate_of_few_range_cells_keeps_its_static_paths(bandwidth_hz):
    grid = FR2.with_waveform(bandwidth_hz=bandwidth_hz, symbols=32)
    echoes = [LEAKAGE, Echo(14.2, 0, -15), Echo(63.5, 0, -25), Echo(30, 60, -20)]
    result = receiver_for(grid).process(received(grid, echoes, 30, np.random.default_rng(0)))
    levels_db = [path.level_db for path in match(result, echoes, 0.5, 1)]
    assert levels_db == pytest.approx([0, -15, -25, -20], abs=0.5)


def test_movers_at_nearly_opposite_speeds_beside_the_leakage_are_not_phase_noise():
    for seed in range(6):
        echoes = [LEAKAGE, Echo(0.5, 300, -15), Echo(0.3, -470, -45)]
        capture = received(SMALL, echoes, 35, np.random.default_rng(seed))
        match(receiver_for(SMALL).process(capture), echoes, 0.3, 5)


@pytest.mark.parametrize("kind", ["paper", "clean"])
def test_a_fast_mover_keeps_its_range_and_level_with_a_chirp(kind):
    # 0.38 of a turn a symbol: uncorrected, 0.8 samples off in range.
    echoes = [LEAKAGE, Echo(30, 1000, -6)]
    result = process(np.tile(chirp(500), (32, 1)), echoes, 170.4, kind=kind, sync="leakage")
    assert match(result, echoes, 0.15, 5)[1].level_db == pytest.approx(-6, abs=1.5)


@pytest.mark.parametrize("kind", ["paper", "clean"])
@pytest.mark.parametrize("sync", ["none", "leakage"])
def test_a_direct_path_that_wanders_from_pulse_to_pulse_is_reported(kind, sync):
    def wander(samples):
        pulses = np.fft.fft(samples.reshape(-1, 512))
        advances = np.minimum(np.arange(len(pulses)) / 32, 1)[:, None] * 2.5
        return np.fft.ifft(pulses * np.exp(2j * np.pi * np.fft.fftfreq(512) * advances)).ravel()

    frame = np.tile(chirp(512, 0.2), (8, 1))
    result = process(frame, [LEAKAGE], 0, wander, kind=kind, sync=sync, frames_per_cpi=16)
    assert abs(result.detections[0].range_m) < 3 * SAMPLE_M
    assert result.detections[0].level_db == 0


@pytest.mark.parametrize(("sweeps", "frames"), [(1, 1), (1, 10), (4, 3)])
def test_a_chirp_cut_into_short_symbols_is_joined_again(sweeps, frames):
    frame = np.tile(chirp(2048), sweeps).reshape(-1, 128)
    echoes = [LEAKAGE, Echo(9, 0, -15)] + [Echo(15, 130, -25)] * (frames > 1)
    result = process(frame, echoes, 100.3, sync="leakage", frames_per_cpi=frames)
    ranges_m = [path.range_m for path in result.detections]
    assert ranges_m == pytest.approx([echo.range_m for echo in echoes], abs=0.1)
    assert result.warning_codes == (Code.SYMBOLS_JOINED,)
    assert "symbols of 2048" in result.warnings[0]


@pytest.mark.parametrize(
    ("waveform", "settings", "code"),
    [
        ({"symbols": 5}, {}, Code.TOO_FEW_SYMBOLS),
        ({"symbols": 8, "symbol_length": 64, "guard_length": 16}, {}, Code.FRAME_TOO_SMALL),
        ({"bandwidth_hz": 20e6}, {"max_range_m": 2.0}, Code.GATE_TOO_SHORT),
    ],
)
def test_a_bench_that_cannot_give_the_answer_says_so(waveform, settings, code):
    grid = SMALL.with_waveform(active_subcarriers=8, **waveform)
    capture = received(grid, [LEAKAGE], 30, np.random.default_rng(0))
    assert receiver_for(grid, **settings).process(capture).warning_codes == (code,)


def test_a_path_just_beyond_the_map_is_not_passed_over_in_silence():
    capture = received(SMALL, [Echo(30, 0, 0)], 30, np.random.default_rng(0))
    result = receiver_for(SMALL, max_range_m=20.0).process(capture)
    assert result.detections == ()
    assert Code.NO_PATH_IN_GATE in result.warning_codes


@pytest.mark.parametrize(("bandwidth", "warned"), [(0.1, True), (0.5, False)])
def test_a_symbol_of_few_range_cells_is_warned_of_however_many_there_are(bandwidth, warned):
    result = process(np.tile(chirp(128, bandwidth), (64, 1)), [LEAKAGE])
    assert (Code.FRAME_TOO_SMALL in result.warning_codes) == warned
