"""`emulate`, `init`, `doctor` and `off`, and the radar through an emulated bench."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from testbed.bench.devices import open_devices
from testbed.bench.emulation import emulate
from testbed.cli.app import run_command
from testbed.config.load import load_config, preset_names
from testbed.config.save import save_config
from testbed.routines.doctor import examine
from tests.command import FMOFDM
from tests.emulated import DIALECTS, WITH_A_PLUTO, emulated, start, still_on

MOVERS = "scene.targets=[{range_m=31.3, velocity_mps=%g, level_db=-20}, {range_m=70.6, velocity_mps=%g, level_db=-25}]"  # noqa: E501


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("testbed.routines.doctor.libraries._OPEN_QT", "")


def movers(config, capsys):
    """The ranges and velocities that `fmofdm run` gives on an emulated bench, nearest first."""
    with emulate(config) as emulation:
        save_config(emulation.config, "bench.toml")
        assert run_command(["run", "-b", "bench.toml", "--frames", "1", "--json"]) == 0
        assert not still_on(emulation)
    found = json.loads(capsys.readouterr().out)["detections"]
    pairs = sorted((d["range_m"], d["velocity_mps"]) for d in found if abs(d["velocity_mps"]) > 0.5)
    return [value for pair in pairs for value in pair]


@pytest.mark.parametrize(("sideband", "dialect"), [("upper", DIALECTS[0]), ("lower", DIALECTS[1])])
def test_pluto_28g_gives_range_and_signed_velocity_on_both_sidebands(sideband, dialect, capsys):
    changes = [f"converter.sideband={sideband}", f"instruments.lo.emulate_as={dialect}"]
    patient = ["radio.timeout_s=30", "instruments.lo.timeout_s=30"]
    config = load_config("pluto-28g", [*changes, *patient, MOVERS % (3.1, -7.7)])
    assert movers(config, capsys) == pytest.approx([31.3, 3.1, 70.6, -7.7], abs=0.1)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_generator_and_an_analyser_do_the_same_at_95_mhz(dialect, capsys):
    pair = [
        f"instruments.{role}.{key}"
        for role in ("generator", "analyser")
        for key in (f"emulate_as={dialect}", "timeout_s=30")
    ]
    Path("scene.toml").write_text("[scene]\nleakage_db = 0\nsnr_db = 30\n")
    config = load_config("scene.toml", [*pair, MOVERS % (23.4, -41.2)])
    assert movers(config, capsys) == pytest.approx([31.3, 23.4, 70.6, -41.2], abs=0.1)


@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_can_be_written_emulated_and_found_healthy(preset):
    assert run_command(["init", "-b", preset]) == 0
    config = load_config("bench.toml")
    assert config == load_config(preset)
    with emulate(load_config("bench.toml", ["radio.timeout_s=30"])) as emulation:
        on_before = still_on(emulation)  # A Pluto boots with its LO running.
        assert [f for f in examine(emulation.config) if f.status == "fault"] == []
        assert still_on(emulation) == on_before


def test_init_never_overwrites(capsys):
    Path("mine.toml").write_text("precious")
    assert run_command(["init", "mine.toml"]) == run_command(["emulate", "-o", "mine.toml"]) == 2
    assert capsys.readouterr().err.count("already exists") == 2
    assert Path("mine.toml").read_text() == "precious"


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGTERM")
def test_emulate_serves_until_stopped_and_replaces_only_its_own_file():
    Path("pa-bench-emulated.toml").write_text("precious")
    for _ in range(2):
        command = [FMOFDM, "emulate", "-b", "pa-bench", "--set", "radio.rx_gain_db=7"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            path = Path(process.stdout.readline().removeprefix("Bench file: ").strip())
            status = run_command(["off", "-b", str(path)])
            process.terminate()
        assert (status, process.returncode, path.name) == (0, 0, "pa-bench-emulated-2.toml")
    assert load_config(path).radio.rx_gain_db == 7
    assert Path("pa-bench-emulated.toml").read_text() == "precious"


def test_doctor_reports_each_fault_with_advice_and_goes_on(capsys):
    with emulated(changes=WITH_A_PLUTO | {"converter.if_hz": 4e9}) as emulation:
        save_config(emulation.config, "bench.toml")
        emulation.bench.servers["power_meter"].close()
        emulation.bench.instruments["lo"].values["output"] = True
        assert run_command(["doctor", "-b", "bench.toml", "--json"]) == 1
    found = {f["subject"]: f for f in map(json.loads, capsys.readouterr().out.splitlines())}
    expected = {"Pluto": "fault", "LO generator": "warning", "power meter": "fault", "supply": "ok"}
    assert {subject: found[subject]["status"] for subject in expected} == expected
    assert "fmofdm off" in found["LO generator"]["advice"]
    assert "instruments.power_meter.address" in found["power meter"]["advice"]


@pytest.mark.parametrize(("preset", "status"), [("fr2-demo", "warning"), ("pluto-28g", "fault")])
def test_a_missing_library_is_a_fault_only_where_it_is_needed(monkeypatch, preset, status):
    for module in ("adi", "pyvisa"):
        monkeypatch.setitem(sys.modules, module, None)
    found = {finding.subject: finding for finding in examine(load_config(preset))}
    for subject in ("libiio", "VISA"):
        assert found[subject].status == status
        assert "pip install" in found[subject].advice


def test_off_works_although_another_table_is_wrong(capsys):
    with emulated() as emulation, open_devices(emulation.config) as devices:
        start(devices, emulation.config)
        save_config(emulation.config, "bench.toml")
        text = Path("bench.toml").read_text()
        Path("bench.toml").write_text(text.replace("symbols = 2", "symbols = -2"))
        assert run_command(["off", "-b", "bench.toml"]) == 0
        assert not still_on(emulation)
        assert not emulation.bench.transistor.destroyed
    printed = capsys.readouterr()
    assert (printed.out.count("Off: "), printed.err.count("symbols")) == (3, 1)
