"""The manual's package is built and installed apart from ours, beside one that is broken."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path
from xmlrpc.client import ServerProxy

import numpy as np
import pytest

import testbed.plugins
from gui.session import Rf
from testbed import Replay
from tests.command import FMOFDM, fmofdm, json_lines
from tests.testbed.small_bench import SMALL_TOML

CHECKOUT = Path(__file__).parents[2]
EXAMPLE = CHECKOUT / "examples" / "plugin"
CODE = "--set=waveform.kind=phase-code"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Options for a process that finds both packages."""
    site = tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", site]
    subprocess.run(build, cwd=EXAMPLE, check=True, capture_output=True)
    with zipfile.ZipFile(next(site.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    broken = site / "broken-1.dist-info"
    broken.mkdir()
    (broken / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1\n")
    (broken / "entry_points.txt").write_text("[fmofdm.radios]\nwreck = no_such_module:Driver\n")
    return {"env": os.environ | {"PYTHONPATH": str(site), "XDG_DATA_HOME": str(site)}, "cwd": site}


@pytest.fixture(scope="module")
def served(installed):
    """The bench file of an emulated box, and that box."""
    (installed["cwd"] / "box.toml").write_text(SMALL_TOML)
    command = [FMOFDM, "emulate", "-b", "box.toml", "--set=radio.driver=lab-box", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **installed) as process:
        try:
            ready = json.loads(process.stdout.readline())
            yield ready["bench"], ServerProxy(ready["devices"]["lab box"], allow_none=True)
        finally:
            process.terminate()


def heard(box):
    return float(np.var(np.frombuffer(box.capture(4096).data, "<c8")))


def test_both_run_and_their_recording_opens_without_them(installed, served, tmp_path):
    lines = json_lines(
        "run", "-b", served[0], CODE, "--frames=1", "--record", tmp_path, **installed
    )
    found = [(each["range_m"], each["velocity_mps"]) for each in lines[0]["detections"]]
    assert np.ravel(found) == pytest.approx([0, 0, 150, 80], abs=1.5)
    with Replay.open(tmp_path) as replay:
        assert [each.code for each in replay.warnings] == ["plugin-absent"] * 2
        replayed = [(each.range_m, each.velocity_mps) for each in replay.result_at(0).detections]
    # Another process may have planned its transforms differently, which changes the rounding.
    assert np.ravel(replayed) == pytest.approx(np.ravel(found), abs=1e-4)


def test_doctor_examines_the_radio_and_names_the_broken_package(installed, served):
    found = {
        each["subject"]: each for each in json_lines("doctor", "-b", served[0], CODE, **installed)
    }
    assert found["lab box"]["status"] == found["bench file"]["status"] == "ok"
    assert "phase-code" in found["bench file"]["detail"]
    assert found["plug-in"]["status"] == "warning"
    assert all(word in found["plug-in"]["detail"] for word in ("wreck", "broken", "no_such_module"))


def test_off_silences_a_radio_that_a_crash_left_on(installed, served):
    bench, box = served
    box.configure({"sample_rate_hz": 30.72e6, "carrier_hz": 28e9})
    box.transmit(np.exp(0.3j * np.arange(1024)).astype("<c8").tobytes())
    before = heard(box)
    done = fmofdm("off", "-b", bench, **installed)
    assert (done.returncode, "Off: the lab box" in done.stdout) == (0, True)
    assert heard(box) < before / 100
    assert done.stderr.count("wreck") == 1


def test_the_window_offers_both_and_shows_their_keys_alone(installed, served):
    command = [sys.executable, Path(__file__).with_name("in_the_window.py"), served[0]]
    done = subprocess.run(command, capture_output=True, text=True, **installed)
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert (seen["error"], seen["lamp"]) == (None, Rf.ON)
    assert "wreck" in seen["notice"]
    assert {"radio.connector", "waveform.chip_phases"} <= set(seen["fields"])
    assert "radio.tdd" not in seen["fields"]
    assert seen["ranges_m"] == pytest.approx([0, 150], abs=15)


def test_the_manual_shows_the_package_as_it_is_and_every_public_name():
    page = (CHECKOUT / "docs" / "plugins.md").read_text("utf-8")
    for name in ("pyproject.toml", "fmofdm_example/phase_code.py", "fmofdm_example/lab_box.py"):
        assert f"../examples/plugin/{name}" in page
    sources = "".join(
        path.read_text() for path in EXAMPLE.rglob("*") if path.suffix in (".py", ".toml")
    )
    blocks = page.split("```")[1::2]
    shown = [block.partition("\n")[2] for block in blocks if not block.startswith("sh")]
    assert len(shown) >= 3
    assert [part for block in shown for part in block.split("\n\n\n") if part not in sources] == []
    assert [name for name in testbed.plugins.__all__ if f"`{name}" not in page] == []
