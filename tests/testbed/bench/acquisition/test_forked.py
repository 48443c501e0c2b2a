"""`fmofdm process` on worker processes, which need a process of its own to fork from."""

import json
import os
import signal
import subprocess

import numpy as np
import psutil
import pytest

from testbed.bench.recording.replay import Replay
from testbed.files import open_capture
from tests.command import FMOFDM, fmofdm, json_lines
from tests.scenes import SMALL, Echo, received

GRID = ("--symbol-length", 512, "--guard", 88, "--sample-rate", 245.76e6, "--carrier", 28e9)
needs_workers = pytest.mark.skipif(
    len(getattr(os, "sched_getaffinity", lambda pid: ())(0)) < 2,
    reason="no workers are forked here",
)


@pytest.fixture
def arguments(tmp_path):
    """A target that is 1 m further away in each of nine CPIs, then 300 repeats of the last."""
    rng = np.random.default_rng(0)
    cpis = [received(SMALL, [Echo(10 + index, -90, 0)], 20, rng).samples for index in range(9)]
    np.save(tmp_path / "capture.npy", np.concatenate(cpis + cpis[-1:] * 300))
    np.save(tmp_path / "frame.npy", SMALL.frame.ravel())
    return ["process", tmp_path / "capture.npy", "--reference", tmp_path / "frame.npy", *GRID]


def started(arguments):
    command = [FMOFDM, *map(str, arguments), "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    child = subprocess.Popen(command, **pipes, text=True, start_new_session=True)
    assert [json.loads(child.stdout.readline())["cpi"] for _ in range(3)] == [0, 1, 2]
    return child, psutil.Process(child.pid).children()


def test_results_come_in_order_and_equal_those_of_threads(arguments, tmp_path):
    lines = json_lines(*arguments, "--start", 1, "--frames", 7, "--save-map", tmp_path / "map.npz")
    ranges_m = [line["detections"][0]["range_m"] for line in lines]
    assert ranges_m == pytest.approx(range(11, 18), abs=0.02)

    capture = open_capture(arguments[1], sample_rate_hz=245.76e6, carrier_hz=28e9)
    with (
        open_capture(arguments[3]) as frame,
        Replay.open_capture(capture, frame, 512, 88) as replay,
    ):
        last = replay.result_at(7)
    assert ranges_m[-1] == pytest.approx(last.detections[0].range_m, abs=1e-5)
    assert np.load(tmp_path / "map.npz")["power_db"].max() == pytest.approx(
        last.power_db.max(), abs=1e-3
    )


def test_the_table_names_tracks_without_a_map(arguments):
    done = fmofdm(*arguments, "--start", 9, "--frames", 6)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.endswith("6 CPIs, 0 lost\n")


@needs_workers
def test_only_the_command_answers_a_signal_to_its_group(arguments):
    child, _ = started(arguments)
    os.killpg(child.pid, signal.SIGTERM)
    assert (child.communicate(timeout=60)[1], child.returncode) == ("", 143)


@needs_workers
def test_no_worker_outlives_a_killed_command(arguments):
    child, workers = started(arguments)
    assert len(workers) >= 2
    child.kill()
    # The workers hold the pipes too, so this returns only once they have gone.
    assert child.communicate(timeout=60)[1] == ""


@needs_workers
def test_a_killed_worker_is_one_clear_error(arguments):
    child, workers = started(arguments)
    workers[0].send_signal(signal.SIGKILL)
    errors = child.communicate(timeout=60)[1]
    assert (child.returncode, errors.count("\n")) == (1, 1)
    assert "worker process ended early" in errors
