"""No calibration of a radio's transmitter reaches a powered amplifier."""

import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from drivers.pluto.driver import PlutoDriver
from drivers.pluto.radio import PlutoRadio
from testbed import Bench
from testbed.bench import devices as bench_devices
from testbed.bench.devices import open_devices
from testbed.bench.instruments import BenchInstruments
from testbed.bench.telling import CalibrationBurstWarning, telling
from testbed.cli import bursts
from testbed.cli.app import run_command
from testbed.config.save import save_config
from testbed.routines.doctor import check_devices, check_settings
from testbed_base.errors import DeviceError, InputError
from tests.emulated import TONE, WITH_A_PLUTO, emulated, start, still_on
from tests.sim_backend.iiod.emulated import adi_or_skip, eventually, plain_pluto
from tests.sim_backend.signals import power_db

SESSIONS = int(os.environ.get("FMOFDM_PLUTO_SESSIONS", 3))
DIRECT = {"converter": None, "instruments.lo": None, "radio.carrier_hz": 2.4e9}
NO_SUPPLY = DIRECT | {"instruments.supply": None}
BY_HAND = NO_SUPPLY | {"amplifier.bias": None}


@contextmanager
def pluto_bench(changes=None):
    adi_or_skip()
    with emulated(changes=WITH_A_PLUTO | {"radio.reconnect_s": 30} | (changes or {})) as emulation:
        yield emulation


def crash_with_the_bias_up(emulation):
    rack = BenchInstruments(emulation.config)
    rack.bias.up()
    rack.bias._watch_over.set()  # Its thread would die with the program.
    for instrument in rack.instruments.values():
        instrument.disconnect()
    assert "supply" in still_on(emulation)


def test_the_emulated_amplifier_records_a_plain_scripts_retune():
    with pluto_bench() as emulation, plain_pluto(emulation.radio_server) as sdr:
        crash_with_the_bias_up(emulation)
        sdr.tx_lo = 3_000_000_000
        assert [abuse.kind for abuse in emulation.bench.abuses] == ["calibration-burst"]


@pytest.mark.parametrize("seed", range(SESSIONS))
def test_whatever_happens_in_a_session_the_bias_is_down_for_each_burst_and_comes_back(seed):
    rng = np.random.default_rng(seed)
    model = [{}, {"minimal": True}, {"firmware": "tezuka"}, {"firmware": "0.38"}][seed % 4]
    with pluto_bench({"emulator.pluto": model} | (DIRECT if seed % 3 else {})) as emulation:
        server, config = emulation.radio_server, emulation.config
        crash_with_the_bias_up(emulation)
        with open_devices(config) as devices:
            radio, wanted = devices.radio, config.radio.settings()
            start(devices, config)
            level_db = power_db(radio.capture(2048).samples)
            for event in rng.permutation(["retune", "rate", "drop", "drop in transmit", "off"]):
                if event == "retune":
                    wanted = replace(wanted, carrier_hz=wanted.carrier_hz + 120e6)
                    radio.configure(wanted)
                elif event == "rate":
                    radio.configure(wanted := replace(wanted, sample_rate_hz=20e6))
                elif event == "drop":
                    server.drop_links()
                elif event == "drop in transmit":
                    server.inject("drop", "WRITEBUF", count=1)
                    radio.transmit(TONE)
                else:
                    devices.off()
                    radio.transmit(TONE)
                capture = radio.capture(2048)
                assert power_db(capture.samples) == pytest.approx(level_db, abs=0.5), event
                assert capture.gaps == (event == "drop")
                assert server.unit.chip.quadrature.holds
        assert len(server.unit.bursts_hz) >= 4
        assert not (emulation.bench.abuses or still_on(emulation))


def test_gains_and_small_retunes_leave_the_bias_up(monkeypatch):
    with pluto_bench(DIRECT) as emulation, Bench.open(emulation.config) as bench:
        next(results := bench.run())
        with monkeypatch.context() as patch:
            patch.setattr(bench.devices.bias, "up", None)
            bench.set({"radio.tx_gain_db": -35, "radio.carrier_hz": 2.45e9})
        bench.set({"radio.carrier_hz": 3e9, "radio.sample_rate_hz": 25e6})
        assert still_on(emulation) >= {"pluto", "supply"}
        assert emulation.radio_server.unit.bursts_hz == pytest.approx([2.4e9, 3e9])
        results.close()
        assert not emulation.bench.abuses


def test_the_bias_goes_down_while_a_unit_that_lost_power_is_still_away():
    with pluto_bench() as emulation, open_devices(emulation.config) as devices:
        server = emulation.radio_server
        start(devices, emulation.config)
        server.inject("drop")
        with ThreadPoolExecutor(1) as pool:
            capture = pool.submit(devices.radio.capture, 2048)
            assert eventually(lambda: not devices.bias.may_be_on)
            server.unit.reboot()
            server.clear_faults()
            assert capture.result().gaps == 1
        assert still_on(emulation) >= {"pluto", "supply"}
        assert not emulation.bench.abuses


@pytest.mark.parametrize("command", ["WRITEBUF", "READBUF"])
def test_a_link_that_drops_after_every_reconnection_ends_the_run_with_its_cause(command):
    with pluto_bench({"radio.reconnect_s": 0.3, "amplifier": None} | NO_SUPPLY) as emulation:
        emulation.radio_server.inject("drop", command)
        cause = f"{emulation.radio_server.uri} failed while .*the link dropped.*RF is off"
        with pytest.raises(DeviceError, match=cause), Bench.open(emulation.config) as bench:
            next(bench.run(1))
        assert not still_on(emulation)


def test_a_reconnection_never_brings_back_rf_that_could_not_be_turned_off():
    with pluto_bench({"radio.reconnect_s": 0, "amplifier": None} | NO_SUPPLY) as emulation:
        server, config = emulation.radio_server, emulation.config
        with open_devices(config) as devices:
            start(devices, config)
            server.inject("drop")
            with pytest.raises(DeviceError, match="may still be on"):
                devices.off()
            server.clear_faults()
            devices.radio.configure(config.radio.settings())
            devices.radio.capture(64)
            assert not still_on(emulation)


def test_a_supply_that_will_not_go_down_stops_the_calibration():
    with pluto_bench({"instruments.supply.timeout_s": 1}) as emulation:
        crash_with_the_bias_up(emulation)
        refusal = pytest.raises(DeviceError, match="still be powered")
        with refusal, open_devices(emulation.config) as devices:
            emulation.bench.servers["supply"].close()
            start(devices, emulation.config)
        assert not emulation.radio_server.unit.bursts_hz


@pytest.mark.parametrize("calibrates_on_opening", [False, True])
def test_opening_off_and_doctor_spare_an_amplifier_that_a_crash_left_on(
    calibrates_on_opening, monkeypatch
):
    def open_as_a_usrp_does(self, keys):
        emulation.radio_server.unit.reboot()
        return PlutoRadio(keys.uri, keys)

    if calibrates_on_opening:
        monkeypatch.setattr(PlutoDriver, "calibrates_on_opening", True)
        monkeypatch.setattr(PlutoDriver, "open", open_as_a_usrp_does)
    with pluto_bench() as emulation:
        for action in (
            lambda config: list(check_devices(config)),
            bench_devices.off,
            lambda config: Bench.open(config).close(),
        ):
            crash_with_the_bias_up(emulation)
            action(emulation.config)
        assert len(emulation.radio_server.unit.bursts_hz) == 2 * calibrates_on_opening
        assert not emulation.bench.abuses


@pytest.mark.parametrize("minimal", [False, True])
def test_with_an_amplifier_powered_by_hand_a_warning_comes_before_every_burst(minimal):
    with pluto_bench(BY_HAND | {"emulator.pluto.minimal": minimal}) as emulation:
        server, config, events = emulation.radio_server, emulation.config, []
        server.on_burst = lambda level_dbm, carrier_hz: events.append("burst")
        with telling(lambda text: events.append(text.code)), open_devices(config) as devices:
            for action in (
                lambda: start(devices, config),
                lambda: devices.radio.configure(replace(config.radio.settings(), carrier_hz=1e9)),
                lambda: (server.drop_links(), devices.radio.capture(64)),
            ):
                events.clear()
                action()
                assert events[0] == "calibration-burst" and set(events[1:]) == {"burst"}
        assert ("amplifier", "warning") in [(d.subject, d.status) for d in check_settings(config)]


def test_from_python_it_is_a_warning_that_can_refuse_the_burst():
    with pluto_bench(BY_HAND) as emulation:
        with warnings.catch_warnings(), pytest.raises(InputError, match="powered by hand"):
            warnings.simplefilter("error", CalibrationBurstWarning)
            Bench.open(emulation.config)
        assert not (emulation.radio_server.unit.bursts_hz or still_on(emulation))
        with pytest.warns(CalibrationBurstWarning), Bench.open(emulation.config) as bench:
            next(bench.run(1))


@pytest.mark.parametrize("at_a_terminal", [False, True])
def test_the_command_warns_and_gives_a_person_time_to_stop(
    at_a_terminal, tmp_path, capsys, monkeypatch
):
    def ctrl_c(seconds):
        raise KeyboardInterrupt

    for stream in (bursts.sys.stdin, bursts.sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: at_a_terminal)
    monkeypatch.setattr(bursts, "sleep", ctrl_c)
    with pluto_bench(BY_HAND) as emulation:
        save_config(emulation.config, path := tmp_path / "bench.toml")
        status = run_command(["run", "-b", str(path), "--frames", "1", "--json"])
        made = len(emulation.radio_server.unit.bursts_hz)
    assert (status, made) == ((130, 0) if at_a_terminal else (0, 1))
    assert capsys.readouterr().err.count("warning: the Pluto calibrates") == 1
