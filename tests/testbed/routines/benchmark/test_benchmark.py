"""The benchmark's baselines do the same work as we do, and its verdicts follow its figures."""

import numpy as np
import pytest

from testbed.routines.benchmark import baselines, core
from testbed.routines.benchmark.metric import Metric
from testbed.routines.benchmark.workload import SCENE, Workload
from tests.command import fmofdm, json_lines
from tests.scenes import C_MPS, SMALL, Echo, received


def test_the_numpy_baseline_finds_a_target():
    capture = received(SMALL, [Echo(20.1, 100, 0)], 20, np.random.default_rng(0))
    lag, step_rad, power = baselines.plain_numpy_receiver(capture.samples, SMALL.frame, 88)
    turns = 2 * 100 * SMALL.carrier_hz / C_MPS * 600 / SMALL.sample_rate_hz
    assert lag == round(2 * 20.1 / C_MPS * SMALL.sample_rate_hz)
    assert step_rad == pytest.approx(2 * np.pi * turns, rel=0.01)
    assert np.unravel_index(power.argmax(), power.shape) == (24 + round(48 * turns), lag)


def test_the_timed_file_holds_the_scene(tmp_path):
    lines = json_lines(*Workload(tmp_path).process_arguments(2, "clean")[:-1])
    assert len(lines) == 2
    velocities = [detection["velocity_mps"] for detection in lines[0]["detections"]]
    assert velocities == pytest.approx([0, *(t.velocity_mps for t in SCENE.targets)], abs=0.05)


def test_it_says_when_gnuradio_is_absent(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (figure,) = core.against_gnuradio(Workload(tmp_path), rounds=1)
    assert figure.ok is None
    assert "GNU Radio is not installed" in figure.as_text()


def test_a_missed_target_is_shown_as_missed():
    assert "MISSED" in Metric("a", "A", 2.1, "pairs", at_most=2).as_text()
    assert Metric("a", "A", 9.9, "times", at_least=10).as_json()["ok"] is False
    assert Metric("a", "A", 10.1, "times", at_least=10).as_json()["ok"] is True


def test_the_command_reports_a_ratio_and_both_sides_of_it():
    (line,) = json_lines("benchmark", "--quick", "--only", "numpy")
    assert set(line["details"]) == {"numpy_msps", "core_msps"}
    assert line["ok"] == (line["value"] >= line["at_least"])


def test_an_unknown_part_is_refused():
    done = fmofdm("benchmark", "--only", "speed")
    assert (done.returncode, "choose from numpy" in done.stderr) == (2, True)
