"""Sweeps on benches that are not as their files say."""

import io
import json

import numpy as np
import pytest

from calibration.entries import PowerCalibration
from sim_backend.chain import RX_FULL_SCALE_DBM
from testbed.config.save import save_config
from testbed.routines.guide import Guide
from testbed.routines.measurement import measuring
from testbed.routines.sweep.record import Record
from testbed.routines.sweep.run import SweepFaultError, run_sweep
from testbed_base.errors import DeviceError
from tests.emulated import SHORT_FRAME, UNCONVERTED, WITH_A_PLUTO, emulated, still_on
from tests.testbed.cli.in_process import outcome
from tests.testbed.routines.sweep import trial

pytestmark = pytest.mark.usefixtures("no_figures")

DIRECT = UNCONVERTED | {
    "waveform": SHORT_FRAME,
    "sweep": {"waveforms": ["fm-ofdm"], "step_db": 4, "start_tx_gain_db": -36},
    "amplifier.max_output_dbm": 25,
}
TWO_WAVEFORMS = {"sweep.waveforms": ["fm-ofdm", "cp-ofdm"]}
PLUTO = DIRECT | WITH_A_PLUTO | {"radio.carrier_hz": 2.45e9, "sweep.start_tx_gain_db": -30}
METER_ALONE = PLUTO | {"instruments.analyser": None}


def points_in(folder):
    return Record.load(folder / "sweep.json").points


def sweep_command(emulation, folder):
    save_config(emulation.config, folder / "bench.toml")
    return outcome("pa", "sweep", "-b", folder / "bench.toml", "-o", folder / "sweep", "--json")


def change_scene(emulation, **changes):
    emulation.chain.scene = emulation.chain.scene.model_copy(update=changes)


@pytest.mark.parametrize("seed", [11, 129, 142, 324])
def test_a_share_of_the_seeded_benches(seed, tmp_path):
    verdict = trial.judge(trial.draw(seed), tmp_path)
    assert verdict.acceptable, verdict


def test_instruments_a_decibel_apart_raise_no_alarm(tmp_path):
    verdict = trial.judge(trial.draw(1, flawless=True), tmp_path)
    assert (verdict.outcome, verdict.abuses, verdict.codes) == ("right", [], ())


def test_a_meters_loss_ten_decibels_low_stops_it_below_the_first_point(tmp_path):
    wrong = {"instruments.power_meter.loss_db": 10, "emulator.true_meter_loss_db": 20}
    with emulated(changes=DIRECT | wrong) as emulation:
        status, output, errors = sweep_command(emulation, tmp_path)
        assert emulation.bench.highest_output_dbm <= 14
        assert not still_on(emulation)
    assert (status, output) == (1, "")
    assert "the power meter and the analyser disagree by 10.0 dB" in errors
    assert "instruments.power_meter.loss_db (10 dB)" in errors


def test_the_limit_is_held_by_the_higher_of_two_readings(tmp_path):
    apart = {"emulator.meter_error_db": -1, "amplifier.max_output_dbm": 21.5}
    with emulated(changes=DIRECT | apart) as emulation:
        run_sweep(emulation.config, tmp_path)
        assert emulation.bench.highest_output_dbm == pytest.approx(18, abs=0.1)


def test_a_first_drive_past_the_limit_is_never_reached(tmp_path):
    with emulated(changes=DIRECT | {"sweep.start_tx_gain_db": -10}) as emulation:
        with pytest.raises(DeviceError, match=r"max_output_dbm.*lower sweep\.start_tx_gain_db"):
            run_sweep(emulation.config, tmp_path)
        assert emulation.bench.highest_output_dbm <= 25


def test_a_tripped_gate_ends_every_waveform(tmp_path):
    with emulated(changes=DIRECT | TWO_WAVEFORMS) as emulation:
        gate = emulation.config.amplifier.bias.gate_channel

        def trip(point):
            if point.tx_gain_db == -32:
                emulation.bench.instruments["supply"].trip(gate)

        with pytest.raises(SweepFaultError, match="gate") as fault:
            run_sweep(emulation.config, tmp_path, on_point=trip)
        assert not still_on(emulation)
        assert emulation.bench.highest_output_dbm == pytest.approx(18, abs=0.1)
    assert [point.tx_gain_db for point in points_in(tmp_path)] == [-36, -32]
    assert "gate" in fault.value.summary.headline[0]


def test_the_supplys_current_limit_ends_the_sweep_with_status_1_and_a_report(tmp_path):
    limited = {"amplifier.bias.drain_limit_a": 0.07, "amplifier.max_output_dbm": 33}
    with emulated(changes=DIRECT | TWO_WAVEFORMS | limited) as emulation:
        status, output, errors = sweep_command(emulation, tmp_path)
        assert not still_on(emulation)
    *points, summary = map(json.loads, output.splitlines())
    assert status == 1
    assert {point["waveform"] for point in points} == {"fm-ofdm"}
    assert "drain_limit_a" in errors
    assert "drain_limit_a" in summary["fault"]
    assert "A fault ended this sweep" in (tmp_path / "sweep" / "report.html").read_text()


def test_a_glitch_is_never_a_result(tmp_path):
    glitches = {-36: ("power_meter", 0.5), -32: ("analyser", 20)}
    with emulated(changes=DIRECT) as emulation:

        def glitch(point):
            if point.tx_gain_db in glitches:
                role, error_db = glitches[point.tx_gain_db]
                emulation.bench.instruments[role].glitch(error_db)

        run_sweep(emulation.config, tmp_path, on_point=glitch)
    points = points_in(tmp_path)
    for name in ("output_dbm", "analyser_dbm"):
        assert [getattr(point, name) for point in points] == pytest.approx([14, 18, 22], abs=0.1)


def test_more_output_than_the_supply_gives_reveals_the_only_meters_loss(tmp_path):
    wrong = {"instruments.power_meter.loss_db": 35, "emulator.true_meter_loss_db": 20}
    with (
        emulated(changes=METER_ALONE | wrong | {"amplifier.max_output_dbm": 45}) as emulation,
        pytest.raises(DeviceError, match=r"more than the .* W.*power_meter\.loss_db \(35 dB"),
    ):
        run_sweep(emulation.config, tmp_path)


def test_one_instrument_alone_is_warned_of_and_a_calibrated_radio_checks_it(tmp_path):
    wrong = {"emulator.true_meter_loss_db": 24, "sweep.through_loss_db": 60}
    with emulated(changes=METER_ALONE | wrong) as emulation:
        config = emulation.config
        summary = run_sweep(config, tmp_path / "alone")
        assert summary.warning_codes == ("unchecked-level",)
        assert "instruments.power_meter.loss_db" in summary.warnings[0]
        with measuring(config, Guide()) as session:
            full_scale_dbm = RX_FULL_SCALE_DBM - config.radio.rx_gain_db
            entry = PowerCalibration(tx_gain_db=(0,), tx_dbm=(0,), rx_full_scale_dbm=full_scale_dbm)
            session.store(entry)
        with pytest.raises(DeviceError, match=r"meter and the radio's receiver disagree by [34]\."):
            run_sweep(config, tmp_path / "checked")


def test_an_instrument_that_comes_loose_is_named_and_the_drive_stops(tmp_path):
    with emulated(changes=METER_ALONE) as emulation:

        def loosen(point):
            change_scene(emulation, rx_loss_db=3)

        with pytest.raises(SweepFaultError, match=r"the radio's receiver has risen 3\.0 dB less"):
            run_sweep(emulation.config, tmp_path, on_point=loosen)
    assert len(points_in(tmp_path)) == 1


def test_an_open_output_is_found_below_the_first_drive(tmp_path):
    open_ends = {"emulator.true_meter_loss_db": 200, "emulator.true_analyser_loss_db": 200}
    with emulated(changes=DIRECT | open_ends | {"sweep.start_tx_gain_db": -15}) as emulation:
        with pytest.raises(DeviceError, match=r"no signal reaches .*check that it is connected"):
            run_sweep(emulation.config, tmp_path)
        assert emulation.bench.highest_output_dbm < 25


def test_with_no_signal_the_instruments_are_read_back_before_a_cable_is_blamed(tmp_path):
    with emulated(changes=DIRECT) as emulation:

        def switch_off(point):
            generator = emulation.bench.instruments["generator"]
            generator.execute(generator.read(io.BytesIO(b"SOUR:RF1:OUTP OFF\n")))

        with pytest.raises(SweepFaultError, match=r"no signal.*generator") as fault:
            run_sweep(emulation.config, tmp_path, on_point=switch_off)
        assert not still_on(emulation)
    assert "connected" not in str(fault.value)


def test_a_swept_analyser_gives_the_aclr_and_the_pluto_the_captures(tmp_path):
    swept = {"instruments.analyser.emulate_as": "rigol", "instruments.analyser.loss_db": 40}
    with emulated(changes=PLUTO | swept) as emulation:
        run_sweep(emulation.config, tmp_path)
    record = Record.load(tmp_path / "sweep.json")
    assert record.method.sources["ACLR"] == "the analyser"
    assert record.method.sources["EVM and captures"] == "the radio's receiver"
    sent = np.load(tmp_path / "captures" / "fm-ofdm_input.npy")
    power, offset_hz = abs(np.fft.fft(sent)) ** 2, np.fft.fftfreq(len(sent), 1 / 30.72e6)
    lower, own, upper = (power[abs(offset_hz - k * 12.5e6) < 5.94e6].sum() for k in (-1, 0, 1))
    sent_aclr_db = 10 * np.log10(own / max(lower, upper))
    for point in record.points:
        assert point.analyser_dbm == pytest.approx(point.meter_dbm, abs=0.3)
        assert point.aclr_db == pytest.approx(sent_aclr_db, abs=0.5)
        assert point.evm_percent < 5
    assert len(list((tmp_path / "captures").iterdir())) == 1 + len(record.points) == 4
