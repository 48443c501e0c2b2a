"""The transmit limit, and what is left on after a fault."""

import re
import threading
from dataclasses import replace

import numpy as np
import pytest

from drivers.visa.profile import built_in_profiles
from testbed.bench import guard
from testbed.bench.devices import off, open_benches, open_devices
from testbed.config.load import load_config, with_overrides
from testbed_base.errors import DeviceError, InputError
from tests.emulated import DIALECTS, TONE, WITH_A_PLUTO, amplifier_bench, emulated, start, still_on

NEEDED = ("lo", "generator", "analyser", "supply")
# A command of each instrument's at start-up, during a run, and at shut-down.
STEPS = {
    "lo": (r"\*IDN", r"STAT\?", "STAT OFF"),
    "generator": ("MMEM:DATA", r"STAT\?", "STAT OFF"),
    "supply": (r"OUTP 1,\(@1", "MEAS:VOLT", r"OUTP 0,\(@1"),
    "analyser": ("WAV:SRAT", "FETC:WAV", None),
}


@pytest.fixture(autouse=True)
def watched_at_every_capture(monkeypatch):
    monkeypatch.setattr(guard, "_WATCH_INTERVAL_S", -1)


def session(config, before=lambda phase: None):
    before(0)
    with open_devices(config) as devices:
        start(devices, config)
        before(1)
        devices.radio.capture(1024)
        before(2)


@pytest.mark.parametrize("driver", ["sim", "visa", "pluto"])
def test_nothing_passes_the_transmit_limit(driver):
    with emulated(changes=WITH_A_PLUTO if driver == "pluto" else {}) as emulation:
        config = with_overrides(emulation.config, {"radio.driver": driver})
        at_limit = replace(config.radio.settings(), tx_gain_db=-3)
        with open_devices(config) as devices:
            radio, chain = devices.radio, devices.chain or emulation.chain
            radio.configure(at_limit)
            radio.transmit(TONE)
            loudest_dbm = chain.tap("radio").power_dbm
            for gain_db in (-2.99, np.nan):
                with pytest.raises(InputError, match="max_tx_gain_db"):
                    radio.configure(replace(at_limit, tx_gain_db=gain_db))
            with pytest.raises(InputError, match="magnitude"):
                radio.transmit(np.full(1024, 1 + 1j, np.complex64))
            assert chain.tap("radio").power_dbm == loudest_dbm <= 7 - 3 + 0.01

            devices.set_transmit_limit(-20)
            assert chain.source is None
            with pytest.raises(InputError, match="max_tx_gain_db"):
                radio.transmit(TONE)


def test_a_bench_file_above_its_own_limit_is_refused():
    with pytest.raises(InputError, match="max_tx_gain_db"):
        load_config("fr2-demo", ["radio.tx_gain_db=0"])


def test_a_simulated_bench_contacts_none_of_its_addresses():
    with emulated() as emulation:
        session(with_overrides(emulation.config, {"radio.driver": "sim"}))
        assert not any(server.log for server in emulation.bench.servers.values())


def test_states_follow_the_bench():
    def states():
        return {state.name: state.state for state in devices.states()}

    with emulated() as emulation:
        with open_devices(emulation.config) as devices:
            assert (devices.simulated, devices.default_sync) == (False, "leakage")
            assert open_benches()[-1] is devices
            assert not still_on(emulation)
            start(devices, emulation.config)
            assert states() == {
                "radio": "on",
                "LO generator": "on",
                "vector generator": "on",
                "analyser": "ready",
                "power meter": "not connected",
                "supply": "on",
            }
            emulation.bench.instruments["lo"].values["output"] = False
            with pytest.raises(DeviceError, match=r"LO generator.*has turned its output off"):
                devices.radio.capture(1024)
            devices.off()
            assert "on" not in states().values()
        assert devices not in open_benches()


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("role", NEEDED)
def test_a_refusal_of_any_setting_names_the_device_and_the_rest_go_off(dialect, role):
    with emulated(dialect) as emulation:
        logs = {}
        server = emulation.bench.servers[role]
        session(emulation.config, lambda phase: logs.update({phase: list(server.log)}))
        headers = {line.split()[0] for line in logs[2] if "?" not in line} - {"*CLS"}
    # The rest are settings that a model may lack: see test_known_state.py.
    profiles = built_in_profiles("generator" if role == "lo" else role).values()
    headers &= set(re.findall(r"[\w:]+", str([profile.commands for profile in profiles])))
    assert len(headers) >= 3
    for header in sorted(headers):
        with emulated(dialect) as emulation:
            server = emulation.bench.servers[role]
            server.inject("refuse", f"^{re.escape(header)}( |$)")
            with pytest.raises(DeviceError, match=server.address):
                session(emulation.config)
            assert not still_on(emulation), header
            assert not emulation.bench.transistor.destroyed


@pytest.mark.parametrize(
    ("role", "phase", "kind"),
    [
        (role, phase, ("silence", "late", "drop", "busy")[(index + phase) % 4])
        for index, role in enumerate(NEEDED)
        for phase in range(3)
        if STEPS[role][phase]
    ],
)
def test_a_device_lost_at_any_stage_is_named_and_the_rest_go_off(role, phase, kind):
    with emulated(changes={f"instruments.{role}.timeout_s": 0.15}) as emulation:
        server = emulation.bench.servers[role]
        obey = server._fault_for

        def fail_from_the_step_on(line):
            if re.search(STEPS[role][phase], line):
                server.inject(kind)
            return obey(line)

        def arm(reached):
            if reached == phase:
                server._fault_for = fail_from_the_step_on

        with pytest.raises(DeviceError, match=server.address) as caught:
            session(emulation.config, arm)
        assert still_on(emulation) <= {role}
        assert not still_on(emulation) or "may still be" in str(caught.value)
        assert not emulation.bench.transistor.destroyed


@pytest.mark.parametrize("lost", ["pluto", "lo", "supply"])
def test_off_after_a_crash_reaches_all_that_still_answers(lost):
    with emulated(changes=WITH_A_PLUTO) as emulation:
        crashed = open_devices(emulation.config)
        start(crashed, emulation.config)
        server = emulation.radio_server if lost == "pluto" else emulation.bench.servers[lost]
        server.close()
        done = []
        with pytest.raises(DeviceError, match="may still be") as caught:
            off(emulation.config, done.append)
        assert (server.uri if lost == "pluto" else server.address) in str(caught.value)
        assert still_on(emulation) <= {lost}
        assert len(done) == 2
        crashed._rack.disconnect()
        with pytest.raises(DeviceError):
            crashed.close()


@pytest.mark.parametrize("lost", ["pluto", "lo"])
def test_a_failure_to_open_turns_off_what_was_left_on(lost):
    with emulated(changes=WITH_A_PLUTO) as emulation:
        emulation.bench.instruments["lo"].values["output"] = True
        emulation.bench.instruments["supply"].channels[2].selected = True
        assert still_on(emulation) == {"pluto", "lo", "supply"}
        (emulation.radio_server if lost == "pluto" else emulation.bench.servers[lost]).close()
        with pytest.raises(DeviceError):
            open_devices(emulation.config)
        assert still_on(emulation) == {lost}


def test_off_wins_against_a_transmit_on_another_thread():
    with emulated() as emulation, open_devices(emulation.config) as devices:
        server, uploading = emulation.bench.servers["generator"], threading.Event()
        server._fault_for = lambda line: uploading.set() if "MMEM" in line else None
        starter = threading.Thread(target=start, args=(devices, emulation.config))
        starter.start()
        uploading.wait()
        devices.off()
        starter.join()
        assert not still_on(emulation)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"radio.driver": "visa"}, "instruments.generator.address is not set"),
        ({"radio.driver": "visa", "instruments.analyser": None}, "needs .instruments.generator"),
        ({"radio.driver": "pluto"}, "not used with a Pluto"),
        (WITH_A_PLUTO, "radio.uri"),
        ({"converter": None}, "nothing to drive"),
        ({"converter.lo_hz": 6.25e9}, "set by hand"),
        ({"instruments.supply": None}, "needs .instruments.supply"),
        ({"amplifier": None}, "needs .amplifier.bias"),
    ],
)
def test_a_bench_that_is_incomplete_is_refused_before_anything_is_contacted(changes, message):
    with pytest.raises(InputError, match=message):
        open_devices(amplifier_bench(changes=changes))
