"""Sweeps through the real pyvisa, against the emulated instruments."""

import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from testbed.bench.emulation import emulate
from testbed.config.load import load_config, with_overrides
from testbed.routines.calibrate.power import calibrate_power
from testbed.routines.guide import Cancelled, Guide
from testbed.routines.sweep.record import Record
from testbed.routines.sweep.run import SweepFaultError, run_sweep
from testbed_base.errors import InputError
from tests.emulated import WITH_A_PLUTO, amplifier_bench, emulated, still_on
from tests.testbed.small_bench import small_config

QUICK = {"sweep.waveforms": ["fm-ofdm"], "sweep.step_db": 2, "sweep.start_tx_gain_db": -40}


def points_in(folder):
    return Record.load(folder / "sweep.json").points


def test_the_preset_finds_its_amplifier_and_agrees_with_a_float64_model_of_it(tmp_path):
    changes = ["sweep.start_tx_gain_db=-32", "sweep.step_db=1.5", "amplifier.bias.step_s=0"]
    changes += ["sweep.match=b99", 'sweep.waveforms=["fm-ofdm", "ce-ofdm", "cp-ofdm"]']
    summary = run_sweep(load_config("pa-bench", changes), tmp_path)

    assert summary.amplifier.gain_db == pytest.approx(43, abs=0.1)
    assert summary.amplifier.psat == pytest.approx(30, abs=0.1)
    assert summary.amplifier.op1db == pytest.approx(30 - 1.01, abs=0.1)
    record = Record.load(tmp_path / "sweep.json")
    for point in record.points_of("fm-ofdm"):
        assert point.aclr_db == pytest.approx(26.9, abs=1)
        assert point.evm_percent < 0.5
    assert record.signals["cp-ofdm"].rare_papr_db == pytest.approx(9.7, abs=0.3)
    cp, saturated = summary.best["cp-ofdm"], record.points_of("cp-ofdm")[-1]
    assert cp.output_back_off_db == pytest.approx(4.7, abs=1)
    assert 20 * np.log10(cp.evm_percent / 8.4) == pytest.approx(0, abs=1)
    assert cp.limited_by == "ACLR"
    assert saturated.aclr_db == pytest.approx(14.8, abs=1)
    assert 20 * np.log10(saturated.evm_percent / 33) == pytest.approx(0, abs=1)
    watts = 10 ** (saturated.output_dbm / 10) / 1e3
    assert saturated.drain_efficiency_percent == pytest.approx(100 * watts / 12 / saturated.drain_a)
    assert summary.headline[0].startswith("FM-OFDM never meets the ACLR limit of 28 dB")

    with (tmp_path / "points.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["output_dbm"]) for row in rows] == pytest.approx(
        [point.output_dbm for point in record.points], abs=1e-4
    )
    assert json.loads((tmp_path / "report.json").read_text())["headline"] == summary.headline
    page = (tmp_path / "report.html").read_text()
    assert re.findall(r'(?:src|href)="([a-z]+:image/png)?', page) == ["data:image/png"] * 7
    assert summary.headline[2] in page
    assert "N9030B" in page


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("dialect", "changes"),
    [
        ("keysight", WITH_A_PLUTO | {"converter.sideband": "lower"}),
        ("rohde-schwarz", WITH_A_PLUTO | {"instruments.power_meter": None}),
    ],
)
def test_another_amplifier_behind_a_converter(tmp_path, dialect, changes):
    part = {"scene.amplifier": {"gain_db": 38, "psat_dbm": 24, "smoothness": 2}}
    with emulated(dialect, QUICK | part | changes) as emulation:
        summary = run_sweep(emulation.config, tmp_path)
        assert not still_on(emulation)
    assert summary.amplifier.psat == pytest.approx(24, abs=0.3)
    assert summary.amplifier.op1db == pytest.approx(24 - 2.16, abs=0.3)
    assert points_in(tmp_path)[-1].evm_percent < 2
    assert summary.amplifier.gain_db is None
    assert any("gain and PAE were not measured" in note for note in summary.notes)


@pytest.mark.usefixtures("no_figures")
def test_a_drive_calibration_gives_the_true_gain_behind_a_hidden_loss(tmp_path):
    config = amplifier_bench(changes=QUICK | {"scene.tx_loss_db": 3, "sweep.start_tx_gain_db": -30})
    calibrate_power(config, Guide(), drive=True)
    assert run_sweep(config, tmp_path).amplifier.gain_db == pytest.approx(43, abs=0.2)
    last = points_in(tmp_path)[-1]
    assert last.pae_percent == pytest.approx(
        last.drain_efficiency_percent * (1 - 10 ** (-last.gain_db / 10))
    )


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("key", "value", "field"),
    [
        ("amplifier.max_output_dbm", 23, "output_dbm"),
        ("amplifier.max_current_a", 0.1, "drain_a"),
        ("radio.max_tx_gain_db", -25, "tx_gain_db"),
    ],
)
def test_each_limit_stops_the_drive(tmp_path, key, value, field):
    config = amplifier_bench(changes=QUICK | {"sweep.start_tx_gain_db": -32, key: value})
    summary = run_sweep(config, tmp_path)
    values = [getattr(point, field) for point in points_in(tmp_path)]
    assert len(values) > 2
    assert max(values) <= value
    assert key in summary.notes[-1]
    assert summary.amplifier.psat is None


@pytest.mark.usefixtures("no_figures")
def test_an_interrupted_sweep_resumes_where_it_stopped(tmp_path):
    unconverted = {"converter": None, "instruments.lo": None}
    with emulated(changes=QUICK | unconverted | {"amplifier.max_output_dbm": 25}) as emulation:
        config, guide = emulation.config, Guide()
        stopping = replace(guide, progress=lambda step: step.done == 3 and guide.cancel.set())
        with pytest.raises(Cancelled):
            run_sweep(config, tmp_path, stopping)
        assert not still_on(emulation)
        kept = points_in(tmp_path)
        assert len(kept) == 3
        assert len((tmp_path / "points.csv").read_text().splitlines()) == 4

        with pytest.raises(InputError, match=r"waveform\.seed was 1 and is 2"):
            run_sweep(with_overrides(config, {"waveform.seed": 2}), tmp_path)
        run_sweep(config, tmp_path)
        prompts = []
        run_sweep(config, tmp_path, Guide(prompts.append))
        assert prompts == []  # It is finished, so nothing comes on.
        summary = run_sweep(with_overrides(config, {"amplifier.max_output_dbm": 33}), tmp_path)
    points = points_in(tmp_path)
    assert points[:3] == kept
    assert [point.tx_gain_db for point in points] == list(range(-40, -40 + 2 * len(points), 2))
    assert summary.amplifier.psat == pytest.approx(30, abs=0.3)


PLUTO_ALONE = QUICK | {
    "radio.carrier_hz": 2.45e9,
    "radio.timeout_s": 30,
    "waveform.bandwidth_hz": 8e6,
    "scene.snr_db": 50,
    "scene.leakage_db": None,
    "scene.dc_offset_dbfs": -35,
    "scene.cable": {"loss_db": 55},
    "scene.amplifier": {"gain_db": 30, "psat_dbm": 17},
}


@pytest.mark.usefixtures("no_figures")
def test_a_pluto_alone_measures_what_it_can_and_says_what_it_cannot(tmp_path):
    with emulate(small_config(PLUTO_ALONE)) as emulation:
        summary = run_sweep(emulation.config, tmp_path / "one")
        louder = with_overrides(emulation.config, {"radio.rx_gain_db": 35})
        with pytest.raises(SweepFaultError, match="clipped") as fault:
            run_sweep(louder, tmp_path / "two")
        clipped = fault.value.summary
        with pytest.raises(InputError, match="max_output_dbm cannot be kept"):
            run_sweep(with_overrides(louder, {"amplifier.max_output_dbm": 20}), tmp_path / "three")
    assert summary.unit == "dBFS"
    assert summary.amplifier.psat - summary.amplifier.op1db == pytest.approx(1.01, abs=0.3)
    sent = np.load(tmp_path / "one" / "captures" / "fm-ofdm_input.npy")
    power, offset_hz = abs(np.fft.fft(sent)) ** 2, np.fft.fftfreq(len(sent), 1 / 30.72e6)
    lower, own, upper = (power[abs(offset_hz - side * 8.418e6) < 4e6].sum() for side in (-1, 0, 1))
    aclr_db = 10 * np.log10(own / max(lower, upper))
    assert points_in(tmp_path / "one")[-1].aclr_db == pytest.approx(aclr_db, abs=0.5)
    notes = " ".join(summary.notes)
    assert "Output power is relative" in notes
    assert "Efficiency was not measured" in notes
    assert "clipped" in clipped.notes[-1]
    assert clipped.amplifier.psat is None


def test_other_files_in_the_folder_are_not_overwritten(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="no sweep to resume"):
        run_sweep(amplifier_bench(), tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"
