"""`fmofdm-gui` and `python -m gui.measure`, each in a process of its own."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from testbed.bench.devices import off
from testbed.bench.emulation import emulate
from testbed.config.save import save_config
from tests.emulated import still_on
from tests.gui.driver import demo_config
from tests.gui.test_rf_safety import PLUTO
from tests.testbed.small_bench import wait_for

GUI = str(Path(sys.executable).with_name("fmofdm-gui"))
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")


def run(*command, **environment):
    displays = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    kept = {name: value for name, value in os.environ.items() if name not in displays}
    return subprocess.run(
        list(map(str, command)), env=kept | environment, capture_output=True, text=True, check=False
    )


def assert_one_line(done, status, words):
    assert (done.returncode, len(done.stderr.splitlines())) == (status, 1), done.stderr
    assert words in done.stderr


@pytest.fixture
def small(tmp_path):
    save_config(demo_config(), tmp_path / "small.toml")
    return tmp_path / "small.toml"


def test_a_screenshot_replaces_its_file_and_shows_a_map(small, tmp_path):
    (picture := tmp_path / "a window.png").write_text("old")
    done = run(GUI, "-b", small, "--start", "--quit-after", "0", "--screenshot", picture)
    assert (done.returncode, done.stderr) == (0, "")
    # Inside the map's axes, only a path is orange.
    red, green, blue = np.moveaxis(imread(picture)[130:450, 335:770, :3], -1, 0)
    assert np.count_nonzero((red > 0.9) & (green > 0.4) & (blue < 0.2)) > 50
    assert not list(Path(os.environ["XDG_CONFIG_HOME"]).rglob("*.json"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "waveform.bandwidth_hz=1 GHz"], "alias"),
        (["--screenshot", "window.txt"], ".png"),
        (["--strat"], "fmofdm-gui --help"),
    ],
)
def test_a_mistake_is_one_line_and_status_2_even_with_no_display(arguments, words):
    assert_one_line(run(GUI, *arguments), 2, words)


@on_linux
@pytest.mark.parametrize(
    ("environment", "words"),
    [({}, "no display"), ({"QT_QPA_PLATFORM": "nonsense"}, "QT_QPA_PLATFORM")],
)
def test_no_way_to_draw_is_one_line_and_no_abort(small, environment, words):
    assert_one_line(run(GUI, "-b", small, **environment), 1, words)


def test_a_script_learns_of_a_fault_from_the_exit_status(tmp_path):
    with emulate(demo_config(PLUTO)) as emulation:
        save_config(emulation.config, tmp_path / "pluto.toml")
        emulation.radio_server.inject("drop")
        arguments = ("-b", tmp_path / "pluto.toml", "--start", "--quit-after", "0")
        done = run(GUI, *arguments, QT_QPA_PLATFORM="offscreen")
    assert done.returncode == 1
    assert emulation.config.radio.uri in done.stderr.splitlines()[-1]  # libiio has its say first.


@pytest.mark.skipif(sys.platform == "win32", reason="these signals cannot be sent there")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_turns_rf_off(tmp_path, number):
    with emulate(demo_config(PLUTO)) as emulation:
        save_config(emulation.config, tmp_path / "pluto.toml")
        off(emulation.config)
        command = [GUI, "-b", tmp_path / "pluto.toml", "--start", "--quit-after", "200"]
        with subprocess.Popen(
            command,
            stderr=subprocess.PIPE,
            text=True,
            # A shell's background job ignores Ctrl-C, and its children would too.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            wait_for(lambda: still_on(emulation) or process.poll() is not None)
            process.send_signal(number)
            complaints = process.communicate()[1]
        assert (process.returncode, complaints) == (128 + number, "")
        assert not still_on(emulation)


def test_the_measurement_prints_one_json_line(small):
    done = run(sys.executable, "-m", "gui.measure", "--seconds", "0.5", "-b", small)
    assert done.returncode == 0, done.stderr
    (figures,) = map(json.loads, done.stdout.splitlines())
    assert figures["maps_per_s"] >= 0
    assert figures["longest_stall_ms"] > 0
