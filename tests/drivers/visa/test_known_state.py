"""Instruments as a last user left them: the readings are right, and the settings go back."""

import copy
import os
from contextlib import contextmanager

import numpy as np
import pytest

from drivers.device_errors import StateError
from sim_backend.scpi.syntax import ScpiMessage
from testbed.bench.devices import open_devices
from tests.emulated import DIALECTS, TONE, emulated, start, still_on

RATE_HZ = 122.88e6
TONE_HZ = RATE_HZ / 16
# -43 dBm into 43 dB of gain, then 20 dB to the meter and 30 dB to the analyser.
AT_METER_DBM, AT_ANALYSER_DBM = -20.0, -30.0
SEEDS = int(os.environ.get("FMOFDM_LEFTOVER_SEEDS", 1))
SIX_GHZ = {
    "radio.carrier_hz": 5.8e9,
    "radio.sample_rate_hz": RATE_HZ,
    "radio.tx_gain_db": -50,
    "waveform.bandwidth_hz": 40e6,
    "converter.if_hz": 2e9,
    "converter.lo_multiplier": 1,
    "amplifier.max_output_dbm": 0,
    "instruments.analyser.loss_db": 30,
    "amplifier.bias.drain_channel": 2,
    "amplifier.bias.gate_channel": 1,
    "amplifier.bias.gate_step_v": 0.34,
}
ROLES = ("lo", "generator", "analyser", "power_meter", "supply")
BENCHES = [
    "keysight keysight keysight keysight keysight",
    "rohde-schwarz rohde-schwarz rohde-schwarz rohde-schwarz rohde-schwarz",
    "windfreak keysight/N5186A keysight keysight/U2000A keysight/E3631A",
    "keysight keysight/N5182B rohde-schwarz rohde-schwarz/NRP-Z55 rohde-schwarz/HMC8043",
    "keysight keysight/M9381A keysight keysight rigol",
    "rohde-schwarz keysight/M9383A keysight keysight aim-tti",
    "keysight keysight keysight keysight keithley",
]


def models(bench):
    changes = {}
    for role, name in zip(ROLES, bench.split(), strict=True):
        maker, _, model = name.partition("/")
        changes |= {f"instruments.{role}.emulate_as": maker}
        changes |= {f"instruments.{role}.emulate_model": model or None}
    return changes


def press(instrument, *lines):
    for line in lines:
        instrument.execute(ScpiMessage(line))


@contextmanager
def running(dialect="keysight", changes=None, **left):
    with emulated(dialect, SIX_GHZ | (changes or {})) as emulation:
        for role, lines in left.items():
            press(emulation.bench.instruments[role], *lines)
        with open_devices(emulation.config) as devices:
            start(devices, emulation.config)
            yield devices, emulation


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("index", range(len(BENCHES)))
def test_whatever_was_left_the_readings_are_right_and_the_options_go_back(index, seed, caplog):
    changes = SIX_GHZ | models(BENCHES[index]) | {"emulator.leftover_seed": 100 * index + seed}
    with emulated(changes=changes) as emulation:
        bench = emulation.bench
        found = {role: copy.deepcopy(each.values) for role, each in bench.instruments.items()}
        with open_devices(emulation.config) as devices:
            devices.radio.configure(emulation.config.radio.settings())
            devices.radio.mute()
            devices.power_meter.zero()
            devices.radio.transmit(TONE)
            assert devices.power_meter.read_dbm(5.8e9) == pytest.approx(AT_METER_DBM, abs=0.02)
            analyser = devices.analyser
            levels_dbm = [
                analyser.trace(5.8e9, 102.4e6, 1e6).power_dbm.max(),
                analyser.channel_power_dbm(5.8e9 + TONE_HZ, 1e6),
                analyser.aclr(5.8e9 + TONE_HZ, 1e6, 2e6).channel_dbm,
                20 * np.log10(abs(np.vdot(TONE, analyser.capture_iq(5.8e9, RATE_HZ, 1024))) / 1024),
            ]
            assert levels_dbm == pytest.approx([AT_ANALYSER_DBM] * 4, abs=0.1)
            assert devices.bias.measure().voltage_v == 12
            assert devices.state_faults() == []
        assert bench.abuses == []
        assert still_on(emulation) <= {"supply"}
        assert not any(map(bench.instruments["supply"].is_live, (1, 2)))
        assert not caplog.records
        for role, instrument in bench.instruments.items():
            kept = found[role].keys() - {"output", "sample_rate_hz", "marker", *"CwcgA/j"}
            if "NRP-Z" in instrument.identity:
                kept = {name for name in kept if "CORR" in name or "offset" in name}
            assert [key for key in kept if instrument.values[key] != found[role][key]] == []


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_level_offset_that_the_read_back_includes_is_cleared_and_put_back(dialect):
    with running(dialect, generator=["POW:OFFS -20"]) as (_, emulation):
        assert emulation.bench.highest_output_dbm == pytest.approx(0, abs=0.02)
    assert emulation.bench.instruments["generator"].values["offset_db"] == -20
    assert not still_on(emulation)


def test_an_offset_that_cannot_be_cleared_is_refused_before_any_rf():
    with emulated(changes=SIX_GHZ) as emulation:
        press(emulation.bench.instruments["generator"], "POW:OFFS -20")
        emulation.bench.servers["generator"].inject("refuse", "OFFS 0")
        with open_devices(emulation.config) as devices, pytest.raises(StateError) as caught:
            start(devices, emulation.config)
    assert "level offset: SOUR:POW:OFFS? gives -2" in str(caught.value)
    assert emulation.bench.highest_output_dbm == -np.inf


def test_a_level_limit_that_no_reply_shows_is_obeyed_and_not_raised():
    with (
        pytest.raises(StateError, match="level limit of -50 dBm"),
        running("rohde-schwarz", generator=["POW:LIM -50"]),
    ):
        pass


def test_a_setting_is_cleared_even_if_it_cannot_be_read_and_no_reply_comes():
    with emulated(changes=SIX_GHZ) as emulation:
        press(emulation.bench.instruments["generator"], "POW:OFFS -20")
        emulation.bench.servers["generator"].inject("silence", r"POW:OFFS\?")
        emulation.bench.servers["generator"].inject("late", r"POW:MODE\?", count=1)
        emulation.bench.instruments["generator"].withdraw(":SOUR:PULM:STAT")
        with open_devices(emulation.config) as devices:
            start(devices, emulation.config)
    assert emulation.bench.highest_output_dbm == pytest.approx(0, abs=0.02)


def test_the_state_is_read_back_and_names_what_someone_changed():
    changed = {
        "generator": ("SIGN:STAT OFF", "waveform player"),
        "lo": ("FREQ 1e9", "frequency to 1000000000 Hz"),
        "analyser": ("CORR:SA:GAIN 10", "external gain"),
        "power_meter": ("CORR:DCYC:STAT ON", "duty-cycle correction"),
        "supply": ("OUTP:DEL:FALL 1,(@2)", "delay in switching off"),
    }
    with running() as (devices, emulation):
        devices.power_meter.read_dbm(5.8e9)
        for role, (line, _) in changed.items():
            press(emulation.bench.instruments[role], line)
        faults = devices.state_faults()
    assert len(faults) == len(changed)
    for role, (_, words) in changed.items():
        assert any(
            emulation.bench.servers[role].address in each and words in each for each in faults
        )


def test_a_generator_that_was_changed_under_a_run_goes_off_before_it_is_corrected():
    with running() as (devices, emulation):
        press(emulation.bench.instruments["generator"], "POW:OFFS 20")
        devices.state_faults()
        with pytest.raises(StateError, match="during the run"):
            devices.radio.transmit(TONE)
        assert not still_on(emulation)


def test_inspecting_names_a_leftover_and_changes_nothing():
    with emulated() as emulation, open_devices(emulation.config) as devices:
        press(emulation.bench.instruments["power_meter"], "CALC:REL:STAT ON")
        (fault,) = devices.power_meter.inspect()
        assert "relative mode" in fault
        assert all(
            "?" in line or line == "*CLS" for line in emulation.bench.servers["power_meter"].log
        )


def test_what_could_not_be_put_back_is_told(caplog):
    with running(generator=["POW:OFFS -20"]) as (_, emulation):
        emulation.bench.servers["generator"].inject("refuse", "OFFS -")
    (record,) = caplog.records
    assert record.msg.code == "not-put-back"
    assert "SOUR:POW:OFFS -2" in record.msg
