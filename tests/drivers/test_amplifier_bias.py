"""The bias sequence, judged by an emulated transistor that a wrong order destroys."""

import os
import threading
import time

import pytest
from pydantic import ValidationError

from drivers.amplifier import BiasSettings, CurrentLimitError, GateError
from drivers.device_errors import StateError
from sim_backend.scpi.syntax import ScpiMessage
from testbed.bench.devices import off, open_devices
from testbed.bench.instruments import check_wiring
from testbed.config.load import with_overrides
from testbed_base.errors import DeviceError, InputError
from tests.emulated import DIALECTS, TONE, amplifier_bench, emulated, start, still_on

DRAIN, GATE = 1, 2


@pytest.mark.parametrize("dialect", DIALECTS)
def test_rails_and_rf_come_up_and_go_down_in_order(dialect):
    with emulated(dialect) as emulation:
        supply, states = emulation.bench.instruments["supply"], []
        watch = supply.watch

        def note():
            watch()
            rails = {"gate": supply.is_live(GATE), "drain": supply.is_live(DRAIN)}
            states.append("+".join(rail for rail, live in rails.items() if live))
            assert still_on(emulation) <= {"supply"}, "the rails moved with RF on"

        supply.watch = note
        with open_devices(emulation.config) as devices:
            start(devices, emulation.config)
            assert still_on(emulation) == {"supply", "lo", "generator"}
            devices.radio.mute()
            assert 0.04 <= devices.bias.measure().current_a < 0.06
        steps = [now for now, before in zip(states, [None, *states], strict=False) if now != before]
        assert steps == ["", "gate", "gate+drain", "gate", ""]
        assert supply.channels[GATE].voltage_v == 3
        assert not emulation.bench.transistor.destroyed


def test_a_master_switch_does_not_light_a_channel_that_someone_left_selected():
    with emulated("rohde-schwarz") as emulation, open_devices(emulation.config) as devices:
        supply = emulation.bench.instruments["supply"]
        supply.channels[3].selected, supply.channels[3].voltage_v = True, 30.0
        devices.bias.up()
        assert [supply.is_live(channel) for channel in (1, 2, 3)] == [True, True, False]


def test_a_module_with_one_rail_needs_no_gate():
    one_rail = {"amplifier.bias": {"drain_v": 5, "drain_limit_a": 1, "drain_channel": 3}}
    with emulated(changes=one_rail) as emulation:
        with open_devices(emulation.config) as devices:
            start(devices, emulation.config)
            assert devices.bias.measure().voltage_v == 5
        assert not still_on(emulation)


@pytest.mark.parametrize(
    ("load_a", "message"),
    [
        ({GATE: 1.0}, "gives the gate 0.03 V.*short"),
        ({DRAIN: 9.0}, "gives the drain.*short"),
        ({DRAIN: 0.03}, "not pinched off"),
        ({}, "check that the amplifier is connected"),
    ],
)
def test_a_part_that_misbehaves_never_gets_rf(load_a, message):
    with emulated(changes={"amplifier.bias.settle_s": 0.3}) as emulation:
        emulation.bench.instruments["supply"].load = lambda channel: load_a.get(channel, 0.0)
        with open_devices(emulation.config) as devices:
            with pytest.raises(DeviceError, match=message):
                start(devices, emulation.config)
            assert not still_on(emulation)
        assert not any("STAT ON" in line for line in emulation.bench.servers["lo"].log)
        assert not emulation.bench.transistor.destroyed


def test_a_supply_at_its_current_limit_is_noticed_although_it_reports_nothing():
    with emulated(changes={"amplifier.bias.drain_limit_a": 0.1}) as emulation:
        config = with_overrides(emulation.config, {"radio.tx_gain_db": -3})
        with open_devices(config) as devices:
            start(devices, config)
            with pytest.raises(CurrentLimitError, match="drain_limit_a"):
                devices.bias.measure()


def test_the_gate_stays_pinched_off_while_the_drain_cannot_be_turned_off():
    with emulated() as emulation:
        devices = open_devices(emulation.config)
        start(devices, emulation.config)
        emulation.bench.servers["supply"].inject("refuse", r"OUTP 0,\(@1")
        with pytest.raises(DeviceError, match="drain off by hand"):
            devices.close()
        supply = emulation.bench.instruments["supply"]
        assert (supply.is_live(GATE), supply.channels[GATE].voltage_v) == (True, 3)


def test_off_from_another_thread_cuts_a_slow_power_up_short():
    with emulated(changes={"amplifier.bias.step_s": 10}) as emulation:
        drain_on = threading.Event()
        supply = emulation.bench.instruments["supply"]
        supply.watch = lambda: supply.is_live(DRAIN) and drain_on.set()
        with open_devices(emulation.config) as devices:
            starter = threading.Thread(target=start, args=(devices, emulation.config))
            starter.start()
            drain_on.wait()
            devices.off()
            starter.join()
            assert not still_on(emulation)
            assert not devices.rf_on


@pytest.mark.parametrize(
    "keys",
    [
        {"gate_channel": 2},
        {"pinch_off_v": -3},
        {"gate_channel": 2, "pinch_off_v": 3, "quiescent_a": 0.1},
        {"gate_channel": 2, "pinch_off_v": -3, "quiescent_a": 2},
    ],
)
def test_an_unsafe_bias_table_is_refused(keys):
    with pytest.raises(ValidationError):
        BiasSettings(drain_v=12, drain_limit_a=1, **keys)


def test_one_channel_cannot_be_both_rails_of_one_supply():
    with pytest.raises(InputError, match="must differ"):
        check_wiring(amplifier_bench(changes={"amplifier.bias.gate_channel": 1}))


def supplies(drain, gate=None, drain_channel=2, gate_channel=1):
    changes = {
        "amplifier.bias.drain_channel": drain_channel,
        "amplifier.bias.gate_channel": gate_channel,
        "amplifier.bias.gate_step_v": 0.34,
    }
    for role, name in {"supply": drain, "gate_supply": gate}.items():
        if name:
            maker, _, model = name.partition("/")
            table = {"emulate_as": maker, "emulate_model": model or None, "timeout_s": 30}
            changes[f"instruments.{role}"] = table
    return changes


@pytest.mark.parametrize("seed", range(int(os.environ.get("FMOFDM_LEFTOVER_SEEDS", 1))))
@pytest.mark.parametrize(
    "changes",
    [
        supplies("keysight", drain_channel=3, gate_channel=2),
        supplies("keysight/E3631A", gate_channel=3),
        supplies("rigol/DP831", gate_channel=3),
        supplies("siglent"),
        supplies("korad", "aim-tti/PL303QMD-P", drain_channel=1),
    ],
    ids=["E36312A", "E3631A", "DP831", "SPD3303X", "KA3005P and PL303QMD-P"],
)
def test_each_supply_biases_the_part_from_whatever_state_it_was_left_in(changes, seed):
    with emulated(changes=changes | {"emulator.leftover_seed": seed}) as emulation:
        part = emulation.bench.transistor
        with open_devices(emulation.config) as devices:
            start(devices, emulation.config)
            assert (part.drain_v, part.gate_v) == pytest.approx((12, -1.64))
            assert devices.bias.measure().voltage_v == 12
        assert (part.is_powered, part.gate_v, emulation.bench.abuses) == (False, 0, [])


def test_coupled_outputs_are_uncoupled_and_coupled_again_once_both_are_off():
    with emulated(changes=supplies("keysight")) as emulation:
        supply = emulation.bench.instruments["supply"]
        supply.execute(ScpiMessage("OUTP:COUP:CHAN CH1,CH2;*RST"))
        with open_devices(emulation.config) as devices:
            start(devices, emulation.config)
        assert (emulation.bench.abuses, supply.values["coupled"]) == ([], ("CH1", "CH2"))


def test_off_after_a_crash_uncouples_live_rails_before_it_switches_either():
    with emulated(changes=supplies("keysight")) as emulation:
        emulation.bench.transistor.leave_biased()
        emulation.bench.instruments["supply"].execute(ScpiMessage("OUTP:COUP:CHAN ALL"))
        off(emulation.config)
        assert (emulation.bench.abuses, still_on(emulation)) == ([], set())


def test_tracking_that_only_a_knob_can_undo_is_refused_with_both_rails_off():
    with emulated(changes=supplies("aim-tti/PL303QMD-P")) as emulation:
        emulation.bench.instruments["supply"].values["mode"] = 0
        with open_devices(emulation.config) as devices, pytest.raises(StateError, match="tracking"):
            start(devices, emulation.config)
        assert not any(line.endswith(" 1") for line in emulation.bench.servers["supply"].log)


@pytest.mark.parametrize("asked", [True, False], ids=["at a reading", "with nobody asking"])
def test_a_tripped_gate_takes_rf_and_the_drain_off_for_good(asked):
    with emulated() as emulation, open_devices(emulation.config) as devices:
        start(devices, emulation.config)
        emulation.bench.instruments["supply"].trip(GATE)
        if asked:
            with pytest.raises(GateError, match=r"gives the gate .* channel 2 has tripped"):
                devices.bias.measure()
        while still_on(emulation):  # A failure is the test's time-out.
            time.sleep(0.01)
        for again in (lambda: devices.radio.transmit(TONE), lambda: devices.radio.capture(64)):
            with pytest.raises(GateError):
                again()
        assert not still_on(emulation)


def test_one_wrong_reading_of_a_rail_is_no_fault_wherever_it_falls():
    with emulated() as emulation:
        supply = emulation.bench.instruments["supply"]
        with open_devices(emulation.config) as devices:
            for after in [*range(10), *range(38, 54)]:
                supply.glitch((-40, 20)[after // 2 % 2], after)
                devices.bias.up()
                assert devices.bias.measure().voltage_v == 12
                assert emulation.bench.transistor.gain_factor() == 1
                devices.bias.down()
        assert emulation.bench.abuses == []


def test_a_gate_supply_that_stops_answering_counts_as_a_lost_gate():
    changes = supplies("keysight", "keysight") | {"instruments.gate_supply.timeout_s": 0.5}
    with emulated(changes=changes) as emulation, open_devices(emulation.config) as devices:
        start(devices, emulation.config)
        emulation.bench.servers["gate_supply"].inject("garble", "MEAS")
        with pytest.raises(GateError, match="the gate cannot be read"):
            devices.bias.measure()
        assert not still_on(emulation)
