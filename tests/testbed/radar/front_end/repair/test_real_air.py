"""Other people's recordings, and the `pluto-2g4` preset with everything wrong at once."""

import json
from dataclasses import replace

import numpy as np
import pytest

import testbed
from testbed.cli.result_lines import json_object
from testbed.radar.receiver import Receiver
from tests import flaws, real_air
from tests.command import fmofdm


def recorded_map(folder, tmp_path, *flags):
    done = fmofdm(
        *("process", folder / "capture.sigmf-meta", "--reference", folder / "frame.sigmf-meta"),
        *("--guard", 0, "--sync", "leakage", "--save-map", tmp_path / "map.npz", "--json", *flags),
    )
    assert done.returncode == 0, done.stderr
    [line] = map(json.loads, done.stdout.splitlines())
    assert [found["velocity_mps"] for found in line["detections"]] == [0]
    assert not [code for code in line["warning_codes"] if code.startswith("limited")]
    return 10 ** (np.load(tmp_path / "map.npz")["power_db"] / 10)


def test_one_pluto(shared_data, tmp_path):
    flags = ("--symbol-length", 2048, "--frames-per-cpi", 6, "--max-range", 6000)
    power = recorded_map(shared_data / "one-pluto", tmp_path, *flags)[:, 22:]
    rows = np.arange(len(power)) - len(power) // 2
    assert 10 * np.log10(power[rows == 0].mean()) < -69.3 + 1
    assert 10 * np.log10(power[(rows % 6 == 0) & (rows != 0)].mean()) < -79


def test_full_duplex(shared_data, tmp_path):
    power = recorded_map(shared_data / "full-duplex", tmp_path, "--symbol-length", 256)
    assert 10 * np.log10(power[np.abs(np.arange(80) - 40) > 3].mean()) < -85


@pytest.mark.parametrize("seed", range(2))
def test_every_flaw_at_once(seed):
    outcome = real_air.trial(seed)
    assert outcome.far_floor_db < -95
    assert (outcome.found, outcome.ghosts, outcome.codes) == ((True, True, True), 0, ())


def test_a_walker_outlasts_a_burst_far_above_the_leakage():
    walker = "scene.targets=[{range_m=24, velocity_mps=1.4, level_db=-50}]"
    with testbed.Bench.open("pluto-2g4", ["radio.driver=sim", walker, "scene.bursts=[]"]) as bench:
        [before] = bench.run(frames=1)
    burst = flaws.bursts(np.random.default_rng(0), [(0.4, 0.425)], 25 - 16)
    samples = flaws.chain(burst, flaws.clipping(1))(before.capture.samples.astype(complex))
    receiver = Receiver(before.frame.samples, 72, 30.72e6, before.config.receiver)
    after = receiver.process(replace(before.capture, samples=samples.astype(np.complex64)))
    assert [found.velocity_mps for found in after.detections] == pytest.approx([0, 1.4], abs=0.05)
    assert after.noise_db == pytest.approx(before.noise_db, abs=0.7)
    assert json_object(after)["interference"] == {
        "blanked_percent": pytest.approx(2.5, abs=0.05),
        "tones": pytest.approx((-2.1e6, 3.3e6), abs=1),
    }
