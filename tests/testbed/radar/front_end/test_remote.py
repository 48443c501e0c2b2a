"""A transmitter on another crystal."""

import numpy as np
import pytest

from testbed import Bench, Replay
from testbed.radar.dsp import fft
from testbed.radar.front_end.remote.resample import retime
from testbed_base.warning import Code
from tests.benches import trial
from tests.scenes import SMALL, Echo, match, received, receiver_for
from tests.testbed.cli.in_process import lines_of

ROOM = [Echo(0, 0, 0), Echo(14.2, 0, -15), Echo(30, 120, -50)]


def capture_of(echoes, carrier_ppm, clock_ppm, frames=1, snr_db=35, impair=None):
    rng = np.random.default_rng(0)
    offsets = {"offset_hz": 1e-6 * carrier_ppm * SMALL.carrier_hz, "clock_ppm": clock_ppm}
    start = rng.uniform(0, SMALL.frame.size)
    return received(
        SMALL, echoes, snr_db, rng, frames=frames, start=start, impair=impair, **offsets
    )


def test_retiming_gives_back_tones_anywhere_in_the_band():
    frequencies, index = np.array([[-0.49], [-0.2], [0.013], [0.45]]), np.arange(40_000)
    clock, offset, middle = 60e-6, 0.17, index.mean()
    sent = np.exp(2j * np.pi * frequencies * (index - middle)).sum(axis=0)
    heard = np.exp(2j * np.pi * frequencies * (index - middle) * (1 + clock)).sum(axis=0)
    heard = (heard * np.exp(2j * np.pi * offset * index)).astype(np.complex64)
    error = (retime(heard, offset, clock, 1000) - sent)[100:-100]
    assert np.mean(np.abs(error) ** 2) < 1e-5


@pytest.mark.parametrize(
    ("carrier_ppm", "clock_ppm", "frames"), [(50, 50, 1), (-60, -60, 8), (4, -55, 8), (0, 0, 2)]
)
def test_both_offsets_are_measured_and_cost_nothing(carrier_ppm, clock_ppm, frames):
    receiver = receiver_for(SMALL, sync="remote", frames_per_cpi=frames)
    result = receiver.process(capture_of(ROOM, carrier_ppm, clock_ppm, frames))
    assert match(result, ROOM, 0.2, 3)[2].level_db == pytest.approx(-50, abs=1)
    assert result.frequency_offset_hz == pytest.approx(28e3 * carrier_ppm, abs=2)
    assert result.clock_offset_ppm == pytest.approx(clock_ppm, abs=0.01)
    assert result.noise_db < -35 - 10 * np.log10(512 * 48 * frames / 1.5) + 1.5
    assert result.warnings == ()


@pytest.mark.parametrize("echo", [Echo(0.6, 14, -10), Echo(20, 40, 6)])
def test_a_strong_mover_does_not_bias_the_clock(echo):
    echoes = [Echo(0, 0, 0), echo]
    receiver = receiver_for(SMALL, sync="remote", frames_per_cpi=8)
    result = receiver.process(capture_of(echoes, 10, 45, frames=8))
    match(result, echoes, 0.1, 0.5)
    assert result.clock_offset_ppm == pytest.approx(45, abs=0.01)


@pytest.mark.parametrize("bend_rad", [0.2, -4.0])
def test_crystals_that_drift_apart_within_the_cpi_hide_nothing(bend_rad):
    def drift(samples):
        return samples * np.exp(1j * bend_rad * np.linspace(-1, 1, samples.size) ** 2)

    receiver = receiver_for(SMALL, sync="remote", frames_per_cpi=8)
    match(receiver.process(capture_of(ROOM, 50, 50, frames=8, impair=drift)), ROOM, 0.2, 0.5)


def test_a_direct_path_under_the_noise_locks_and_noise_alone_does_not():
    receiver = receiver_for(SMALL, kind="paper", sync="remote")
    weak = receiver.process(capture_of(ROOM[:1], 30, 30, snr_db=-10))
    assert weak.frequency_offset_hz == pytest.approx(840e3, abs=300)
    nothing = receiver.process(capture_of([], 30, 30))
    assert (nothing.detections, nothing.clock_offset_ppm) == ((), None)
    assert nothing.warning_codes == (Code.REFERENCE_NOT_FOUND,)


def test_leakage_names_a_large_offset_and_the_remedy():
    result = receiver_for(SMALL, sync="leakage").process(capture_of(ROOM, -20, -20))
    assert result.warning_codes == (Code.LARGE_OFFSET,)
    assert "-20.00 ppm" in result.warnings[0]
    assert "--sync remote" in result.warnings[0]


def test_random_benches_on_two_crystals(monkeypatch):
    monkeypatch.setattr(fft, "_LARGEST_MEASURED", 0)
    outcomes = {seed: trial(seed, most_samples=60_000, sync="remote") for seed in range(8)}
    assert [seed for seed, (faults, codes) in outcomes.items() if faults and not codes] == []


def test_two_simulated_radios_live_and_replayed(tmp_path):
    overrides = ["scene.clock_offset_ppm=50", "receiver.sync=remote", "scene.random_start=true"]
    overrides.append("scene.targets=[{range_m=30, velocity_mps=20, level_db=-50}]")
    with Bench.open("fr2-demo", overrides) as bench:
        bench.start_recording(tmp_path / "take")
        (live,) = bench.run(frames=1)
    with Replay.open(tmp_path / "take") as replay:
        replayed = next(iter(replay.run()))
    for result in live, replayed:
        match(result, [Echo(0, 0, 0), Echo(30, 20, -50)], 0.2, 0.5)
        assert result.clock_offset_ppm == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize("frames", [1, 6, 17])
def test_two_real_plutos(shared_data, frames):
    folder = shared_data / "two-plutos"
    for line in lines_of(
        *("process", folder / "capture.sigmf-meta", "--reference", folder / "frame.sigmf-meta"),
        *("--symbol-length", 128, "--guard", 32, "--frames-per-cpi", frames, "--sync", "remote"),
    ):
        # The reference is the mean of 17 frames. Within one, the oscillators' phase wanders.
        assert line["frequency_offset_hz"] == pytest.approx(-6241, abs=20 if frames == 1 else 2)
        assert line["clock_offset_ppm"] == pytest.approx(-3.29, abs=0.1)
        assert line["detections"][0]["range_m"] == line["detections"][0]["velocity_mps"] == 0
        assert len(line["detections"]) <= 3
