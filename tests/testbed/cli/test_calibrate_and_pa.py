import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from testbed.cli.guiding import terminal_guide
from testbed_base.errors import InputError
from tests.calibration.signals import band_limited, rapp, with_noise
from tests.testbed.cli.in_process import lines_of, outcome, refusal
from tests.testbed.small_bench import SMALL_TOML

PAD = "# GHz S DB R 50\n20 -40 0 -3 10 -9 10 -40 0\n36 -40 0 -5 20 -9 20 -40 0\n"
STORED_SWEEP = Path(__file__).parents[1] / "routines" / "sweep" / "version-1" / "sweep.json"


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "bench.toml").write_text(SMALL_TOML + "[instruments.power_meter]\nloss_db = 10\n")
    return "-b", tmp_path / "bench.toml"


@pytest.fixture
def pad(tmp_path):
    (tmp_path / "pad.s2p").write_text(PAD)
    return tmp_path / "pad.s2p"


@pytest.mark.parametrize(
    ("name", "s21_db", "at_28_ghz"),
    [
        ("LFCN-2352+_Plus25degC.s2p", -0.0523, -35.69),
        ("BFU520_05V0_010mA_NF_SP.s2p", 11.880, None),
        ("resonator_36mm.s2p", -47.966, None),
    ],
)
def test_loss_of_real_files(shared_data, name, s21_db, at_28_ghz):
    command = "calibrate", "loss", shared_data / "touchstone-skrf" / name, "--frequency"
    assert lines_of(*command, "2e9")[0]["s21_db"] == pytest.approx(s21_db, abs=5e-4)
    if at_28_ghz is None:
        assert "never extrapolated" in refusal(*command, "28 GHz")
    else:
        assert lines_of(*command, "28 GHz")[0]["s21_db"] == pytest.approx(at_28_ghz, abs=5e-3)


def test_loss_needs_a_frequency_and_storing_needs_a_bench(pad, bench):
    assert "--frequency" in refusal("calibrate", "loss", pad)
    assert "-b" in refusal("calibrate", "loss", pad, "--frequency", "28e9", "--store", "meter")
    wrong = "--frequency", "30e9", "--store", "meter"
    assert "bench's carrier" in refusal("calibrate", "loss", pad, *bench, *wrong)


def test_calibrations_are_stored_applied_by_a_run_and_shown_as_stale(pad, bench):
    bench = *bench, "--set", "scene.delay_s=100ns", "--set", "scene.path_loss_db=25"
    assert lines_of("calibrate", "loss", pad, pad, *bench, "--store", "receive")[0]["s21_db"] == (
        pytest.approx(-8)
    )
    assert lines_of("calibrate", "range", *bench, "--cable", "3 m")[0]["offset_m"] == (
        pytest.approx(14.99, abs=0.05)
    )
    for routine in ("power", "response"):
        status, output, errors = outcome("calibrate", routine, *bench)
        assert (status, output[:10]) == (0, "Stored the")
        assert "On a real bench: " in errors

    (cpi,) = lines_of("run", *bench, "--frames", 1)
    target = cpi["detections"][1]
    assert target["range_m"] == pytest.approx(150, abs=0.25)
    assert target["power_dbm"] == pytest.approx(-23 - 25 - 15 + 8, abs=0.2)

    louder = *bench, "--set", "radio.rx_gain_db=21"
    stale = {line["name"] for line in lines_of("calibrate", "show", *louder) if line["stale"]}
    assert stale == {"response", "receive power"}
    (cpi,) = lines_of("run", *louder, "--frames", 1)
    assert [text.count("is stale") for text in cpi["warnings"]] == [1, 1]
    assert cpi["detections"][1].get("power_dbm") is None


def test_a_real_bench_is_not_turned_on_unconfirmed_and_nothing_waits_without_a_terminal():
    with pytest.raises(InputError, match="add --yes"):
        terminal_guide(yes=False).ask("Connect it.", real=True)
    terminal_guide(yes=True).ask("Connect it.", real=True)
    terminal_guide(yes=False).ask("Connect it.", real=False)


def test_at_a_terminal_enter_confirms_and_its_end_does_not(monkeypatch):
    keyboard = io.StringIO("\n")
    keyboard.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", keyboard)
    terminal_guide(yes=False).ask("Connect it.", real=True)
    with pytest.raises(InputError, match="add --yes"):
        terminal_guide(yes=False).ask("Now the other.", real=True)


def test_a_report_is_made_again_with_other_limits_and_no_devices(tmp_path):
    shutil.copy(STORED_SWEEP, tmp_path)
    (summary,) = lines_of("pa", "report", tmp_path, "--min-aclr", "25", "--max-evm", "50 %")
    assert summary["best"]["cp-ofdm"]["output"] == pytest.approx(24)
    assert "visa &lt;b&gt;1&lt;/b&gt;" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "sweep.json").read_bytes() == STORED_SWEEP.read_bytes()


def test_fit_of_the_real_amplifier(shared_data):
    files = sorted((shared_data / "opendpd-dpa-200mhz").glob("train_*.csv"))
    (fit,) = lines_of("pa", "fit", *files, "--sample-rate", "800e6")
    assert (fit["papr_in_db"], fit["papr_out_db"]) == pytest.approx((9.21, 7.19), abs=0.005)
    assert fit["models"]["memory_polynomial"]["nmse_db"] < -33.85
    for name in ("rapp", "saleh"):
        assert fit["models"][name]["nmse_db"] == pytest.approx(-20.6, abs=0.3)


def test_fit_reads_each_file_at_the_full_scale_that_is_stated(tmp_path):
    sent = band_limited(600)
    for name, scale in (("in.npy", 100), ("out.npy", 1000)):
        np.save(tmp_path / name, scale * sent)
    command = "pa", "fit", tmp_path / "in.npy", tmp_path / "out.npy", "--sample-rate", "1e9"
    (fit,) = lines_of(*command, "--full-scale", 2000, "--input-full-scale", 400)
    assert fit["gain_db"] == pytest.approx(20 * np.log10(2), abs=1e-3)


def test_a_fitted_model_stands_in_for_the_amplifier_in_a_sweep(tmp_path):
    sent = band_limited(3000)
    np.save(tmp_path / "in.npy", sent)
    output = with_noise(rapp(sent, 5, 7, 1.5), 50)
    np.savetxt(tmp_path / "out.csv", np.c_[output.real, output.imag], delimiter=";")
    command = "pa", "fit", tmp_path / "in.npy", tmp_path / "out.csv"
    assert "--sample-rate" in refusal(*command)
    command = *command, "--sample-rate", "1 GHz", "-o", tmp_path / "mine.json"
    status, output, _ = outcome(*command, "--plots", tmp_path)
    assert status == 0
    assert "smoothness 1.5" in output
    assert (tmp_path / "fit.pdf").exists()
    assert "exists" in refusal(*command)

    settings = {
        "scene.amplifier.model": tmp_path / "mine.json",
        "scene.amplifier.fitted": "rapp",
        "sweep.waveforms": json.dumps(["fm-ofdm"]),
        "sweep.step_db": 2,
        "waveform.symbols": 4,
        "amplifier.bias.step_s": 0,
    }
    overrides = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    *points, summary = lines_of("pa", "sweep", "-o", tmp_path / "sweep", *overrides)
    assert {point["type"] for point in points} == {"point"}
    gap_db = -20 / 3 * np.log10(1 - 10**-0.15)
    assert summary["amplifier"]["op1db"] == pytest.approx(30 - gap_db, abs=0.15)
