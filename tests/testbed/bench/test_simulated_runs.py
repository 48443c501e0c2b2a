"""The whole radar on the simulator and on the emulated Pluto, against the scene's true targets."""

from contextlib import contextmanager

import pytest

from testbed import Bench
from testbed.bench.emulation import emulate
from testbed.config.load import load_config, with_overrides
from testbed.config.save import save_config
from tests.command import fmofdm, json_lines
from tests.sim_backend.iiod.emulated import adi_or_skip

SMALL_FRAME = {
    "waveform.symbol_length": 256,
    "waveform.guard_length": 32,
    "waveform.active_subcarriers": 16,
    "waveform.symbols": 32,
    "receiver.frames_per_cpi": 1,
    "receiver.pfa": 1e-12,
    # Without the preset's flaws, which are slow to repair: these tests are about the link.
    "scene": {"snr_db": 35, "leakage_db": 0, "frequency_offset_hz": 4, "capture_interval_s": 0.001},
    "scene.targets": [
        {"range_m": 42.0, "level_db": -15},
        {
            "range_m": 80.03,
            "velocity_mps": 700,
            "level_db": -25,
            "min_range_m": 30,
            "max_range_m": 120,
        },
    ],
}


@contextmanager
def emulated_pluto(changes):
    adi_or_skip()
    with emulate(with_overrides(load_config("pluto-2g4"), changes)) as emulation:
        yield emulation


def assert_sees_the_scene(found, chain, cpi, within_m, within_mps):
    """`found` holds (range, velocity) pairs: one for each path, and no other."""
    targets = chain.true_targets(cpi * chain.scene.capture_interval_s)
    paths = [(target.range_m, target.velocity_mps) for target in targets]
    paths += [] if chain.scene.leakage_db is None else [(0, 0)]
    assert len(found) == len(paths), (cpi, found, paths)
    for range_m, velocity_mps in paths:
        assert any(
            abs(r - range_m) < within_m and abs(v - velocity_mps) < within_mps for r, v in found
        ), (cpi, found, paths)


def positions(result):
    return [(detection.range_m, detection.velocity_mps) for detection in result.detections]


@pytest.mark.parametrize("preset", ["fr2-demo", "paper"])
def test_a_preset_shows_its_scene_and_nothing_else(preset):
    # Steps of ten minutes show that the targets stay in view.
    with Bench.open(preset, ["scene.capture_interval_s=601.7"]) as bench:
        for result in bench.run(frames=6):
            assert result.warnings == ()
            assert_sees_the_scene(positions(result), bench.devices.chain, result.cpi, 0.3, 1)


def test_run_finds_walking_pace_through_pyadi_with_the_stock_preset(tmp_path):
    with emulated_pluto({"emulator.pluto.analogue_filters": True}) as emulation:
        save_config(emulation.config, tmp_path / "bench.toml")
        lines = json_lines("run", "-b", tmp_path / "bench.toml", "--frames", 2)
        assert not emulation.radio_server.unit.rf_on
    assert [line["warnings"] for line in lines] == [[], []]
    for line in lines:
        found = [(each["range_m"], each["velocity_mps"]) for each in line["detections"]]
        assert_sees_the_scene(found, emulation.chain, line["cpi"], 1.5, 0.1)


# The unit's own delay is 63.5 samples, so these straddle the frame's start and a symbol's edges.
@pytest.mark.parametrize("start", [0, 63, 63.5, 64.25, 95.5, 351.5, 9215])
def test_a_capture_may_start_on_any_edge(start):
    changes = {"scene.random_start": False, "scene.start_offset_samples": start}
    with emulated_pluto(SMALL_FRAME | changes) as emulation, Bench.open(emulation.config) as bench:
        (result,) = bench.run(frames=1)
    assert_sees_the_scene(positions(result), emulation.chain, 0, 1, 10)


def test_a_thousand_cpis_from_anywhere_in_the_frame_survive_a_drop_every_hundred():
    with emulated_pluto(SMALL_FRAME) as emulation, Bench.open(emulation.config) as bench:
        for cpi in range(100, 1000, 100):
            emulation.radio_server.inject("drop", "READBUF", after=cpi, count=1)
        emulation.radio_server.inject("drop", "PRINT", count=3)
        gaps_at = []
        for result in bench.run(frames=1000):
            assert result.warnings == () or result.capture.gaps
            assert_sees_the_scene(positions(result), emulation.chain, result.cpi, 1, 10)
            gaps_at += [result.cpi] * result.capture.gaps
        assert (result.cpi, bench.status.gaps) == (999, 9)
        assert gaps_at == list(range(100, 1000, 100))
        assert not emulation.radio_server.unit.rf_on


def test_a_link_that_stays_down_ends_the_command_with_a_warning(tmp_path):
    with emulated_pluto(SMALL_FRAME | {"radio.reconnect_s": 0.2}) as emulation:
        save_config(emulation.config, tmp_path / "bench.toml")
        emulation.radio_server.inject("drop", "READBUF", after=3)
        emulation.radio_server.inject("drop", "PRINT", after=1)
        done = fmofdm("run", "-b", tmp_path / "bench.toml", "--json")
    assert (done.returncode, len(done.stdout.splitlines())) == (1, 3)
    # libiio prints lines of its own, which begin with "ERROR".
    (message,) = [line for line in done.stderr.splitlines() if line.startswith("error")]
    assert emulation.radio_server.uri in message
    assert "RF may still be on" in message
    assert "Traceback" not in done.stderr
