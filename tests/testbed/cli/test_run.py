import csv
import json
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from sim_backend.radio import SimRadio
from testbed import Replay
from testbed.cli.app import run_command
from testbed.cli.output import print_json
from tests.command import FMOFDM, fmofdm
from tests.testbed.bench.recording.independent import read_valid, recorded_samples
from tests.testbed.cli.in_process import lines_of, outcome, refusal
from tests.testbed.small_bench import FRAME_SAMPLES, SMALL_TOML

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.toml").write_text(SMALL_TOML)
    return "run", "-b", "small.toml"


def lines_until(sent, arguments):
    """Run without end, signal after five lines, and return the status and all the lines."""
    command = [FMOFDM, *arguments, "--json"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with Ctrl-C ignored, and children would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            lines = [child.stdout.readline() for _ in range(5)]
        finally:
            child.send_signal(sent)
        lines += child.stdout
    return child.returncode, [json.loads(line) for line in lines]


def assert_same_detections(found, expected):
    """Another process may have planned its transforms otherwise, and so round otherwise."""
    for one, other in zip(found, expected, strict=True):
        assert (one["cpi"], one["time_s"]) == (other["cpi"], other["time_s"])
        assert one["detections"] == [pytest.approx(d, abs=1e-3) for d in other["detections"]]


def test_json_has_one_line_for_each_cpi_and_repeats_exactly(run):
    lines = lines_of(*run, "--frames", 6)
    assert lines == lines_of(*run, "--frames", 6)
    assert [line["cpi"] for line in lines] == list(range(6))
    assert list(lines[0])[:3] == ["cpi", "detections", "warnings"]
    leakage, target = lines[-1]["detections"]
    assert list(target)[:4] == ["range_m", "velocity_mps", "level_db", "snr_db"]
    assert (leakage["velocity_mps"], leakage["estimator"]) == (0, "static")
    assert [target[key] for key in ("range_m", "velocity_mps", "level_db")] == pytest.approx(
        [150 - 80 * lines[-1]["time_s"], 80, -15], abs=0.5
    )
    assert [track["id"] for track in lines[-1]["tracks"]] == [1]


def test_one_symbol_has_no_velocity(run):
    (line,) = lines_of(*run, "--frames", 1, "--set", "waveform.symbols=1")
    assert {detection["velocity_mps"] for detection in line["detections"]} == {None}


def test_json_stays_strict_for_any_value(capsys, tmp_path):
    print_json({"a": [np.float32("nan"), -np.inf], "b": np.arange(2), "c": tmp_path, "d": np.True_})
    expected = {"a": [None, None], "b": [0, 1], "c": str(tmp_path), "d": True}
    assert json.loads(capsys.readouterr().out) == expected


def test_text_shows_targets_warnings_and_counts(run):
    status, output, errors = outcome(*run, "--frames", 2, "--set", "radio.rx_gain_db=45")
    assert status == 0 and "CPI 1" in output and "2 CPIs, 0 lost" in output
    assert "warning: CPI 0" in errors and "clip" in errors
    _, output, _ = outcome(*run, "--seconds", "1 ms", "--plot", "map.png")
    (row,) = [line.split() for line in output.split("\n\n")[1].splitlines() if "-15." in line]
    assert [float(row[0]), float(row[2])] == pytest.approx([150, 80], abs=0.5)
    assert output.endswith("Saved map.png\n")


def test_a_terminal_gets_a_live_table_in_which_names_stay_text(run, monkeypatch, capsys, tmp_path):
    (tmp_path / "small.toml").rename("[bold]x.toml")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert run_command(["run", "-b", "[bold]x.toml", "--frames", "3"]) == 0
    output = capsys.readouterr().out
    assert all(text in output for text in ("[bold]x.toml", "RF ON", "Stopped", "3 CPIs", " 148."))


def test_a_replay_prints_what_the_live_run_printed(run, tmp_path):
    live = lines_of(*run, "--frames", 7, "--record", "take 1", "--set", "scene.random_start=true")
    assert lines_of("process", "take 1") == live
    assert lines_of("process", "take 1/capture-0000.sigmf-data") == live
    assert recorded_samples(tmp_path / "take 1").size == 7 * FRAME_SAMPLES
    some = lines_of("process", "take 1", "--start", 2, "--frames", 3)
    assert [line["detections"] for line in some] == [line["detections"] for line in live[2:5]]
    assert "never overwritten" in refusal(*run, "--frames", 1, "--record", "take 1")
    assert "part of a recording" in refusal("waveform", "-o", "take 1/frame-0000")
    assert "--reference" in refusal("process", "take 1", "--carrier", "1 GHz")
    assert lines_of("process", "take 1") == live


def test_a_lower_sideband_keeps_its_sign_however_it_is_replayed(run, monkeypatch):
    capture = SimRadio.capture

    def mirrored(radio, n_samples):
        taken = capture(radio, n_samples)
        return replace(taken, settings=replace(taken.settings, doppler_sign=-1))

    monkeypatch.setattr(SimRadio, "capture", mirrored)
    (live,) = lines_of(*run, "--frames", 1, "--record", "take")
    assert live["detections"][1]["velocity_mps"] == pytest.approx(-80, abs=0.5)
    assert lines_of("process", "take") == [live]
    assert lines_of("process", "take/capture-0000", "--reference", "take/frame-0000") == [live]


@posix_only
def test_a_recording_survives_sigkill(run, tmp_path):
    _, live = lines_until(signal.SIGKILL, [*run, "--record", "take"])
    assert_same_detections(lines_of("process", "take")[: len(live)], live)
    assert recorded_samples(tmp_path / "take").size >= len(live) * FRAME_SAMPLES


@posix_only
def test_a_disk_that_takes_no_more_is_one_message_and_status_1(run, tmp_path):
    import resource

    limit = int(20.5 * FRAME_SAMPLES * 4) + 1
    done = fmofdm(
        *(*run, "--record", "take", "--json"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert done.returncode == 1
    (message,) = done.stderr.splitlines()
    assert "after 20 CPIs" in message
    live = [json.loads(line) for line in done.stdout.splitlines()]
    assert_same_detections(lines_of("process", "take"), live)
    assert recorded_samples(tmp_path / "take").size == 20 * FRAME_SAMPLES


@posix_only
def test_files_are_finished_after_ctrl_c(run, tmp_path):
    files = ["--plot", "a.svg", "--save-map", "a.npz", "--save-detections", "a.csv"]
    status, live = lines_until(signal.SIGINT, [*run, *files, "--record", "take"])
    assert status == 130
    with np.load("a.npz") as saved, Replay.open("take") as replay:
        assert saved["cpi"] >= live[-1]["cpi"]
        replayed_db = replay.result_at(int(saved["cpi"])).power_db
        np.testing.assert_allclose(
            10 ** (saved["power_db"] / 20), 10 ** (replayed_db / 20), atol=1e-5
        )
    with (tmp_path / "a.csv").open() as file:
        assert len(list(csv.DictReader(file))) >= 2 * len(live)
    assert (tmp_path / "a.svg").read_text().rstrip().endswith("</svg>")
    assert read_valid(tmp_path / "take/capture-0000.sigmf-meta").get_global_field("core:sha512")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--frames", 0], "frames must be"),
        (["--plot", "map.jpeg"], ".png"),
        (["--save-map", "map"], ".npz"),
        (["--plot", "small.toml/map.png"], "cannot be written"),
        (["--save-tracks", "."], "folder"),
        (["--save-tracks", "a.csv", "--save-detections", "a.csv"], "twice"),
        (["--save-tracks", "small.toml"], "twice"),
        (["--set", "radio.tx_gain_db=0", "--save-tracks", "a.csv"], "max_tx_gain_db"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(run, tmp_path, flags, cause):
    assert cause in refusal(*run, "--record", "take", "--seconds", 0.01, *flags)
    assert [path.name for path in tmp_path.iterdir()] == ["small.toml"]


def test_a_missing_folder_is_refused_unless_the_recording_makes_it(tmp_path, capsys):
    folder = tmp_path / "take"
    arguments = ["run", "--set", "waveform.symbols=8", "--frames", "1"]
    arguments += ["--save-detections", str(folder / "found.csv")]
    assert run_command(arguments) == 2
    assert "folder does not exist" in capsys.readouterr().err and not folder.exists()
    assert run_command([*arguments, "--record", str(folder)]) == 0
    assert (folder / "found.csv").is_file()
