"""The instruments that labs own, each against its emulator."""

import re

import numpy as np
import pytest

from drivers.visa.generator import Generator
from drivers.visa.profile import Identity, built_in_profile, built_in_profiles
from drivers.visa.settings import GeneratorSettings, InstrumentSettings
from drivers.visa.supply import Supply
from sim_backend.scpi import models
from sim_backend.scpi.server import ScpiServer
from testbed.bench.devices import open_devices
from testbed.config.load import load_config, with_overrides
from testbed_base.errors import DeviceError, InputError
from tests.drivers.visa.test_known_state import SIX_GHZ, TONE_HZ, press, running
from tests.emulated import TONE, WITH_A_PLUTO, emulated, start

CLAIMS = {
    ("generator", "Keysight Technologies", "N5186A"): "keysight-n5186a",
    ("generator", "Agilent Technologies", "M9381A"): "keysight-m938xa",
    ("generator", "Agilent Technologies", "N5182B"): "keysight",
    ("generator", "Agilent Technologies", "33522A"): None,
    ("generator", "Rohde&Schwarz", "FSW-26"): None,
    ("analyser", "Rohde&Schwarz", "FSV-3"): "rohde-schwarz",
    ("analyser", "Rohde&Schwarz", "FSH8"): None,
    ("analyser", "Keysight Technologies", "N9917A"): None,
    ("analyser", "Siglent Technologies", "SSA3032X Plus"): "siglent",
    ("power_meter", "ROHDE&SCHWARZ", "NRP-Z21"): "rohde-schwarz-nrp-z",
    ("power_meter", "ROHDE&SCHWARZ", "NRP18S-10"): None,
    ("supply", "Rohde&Schwarz", "HMC8043"): "rohde-schwarz-hmc",
    ("supply", "Rohde&Schwarz", "NGE103B"): "rohde-schwarz-ng",
    ("supply", "HEWLETT-PACKARD", "E3631A"): "keysight-e3631a",
    ("supply", "Agilent Technologies", "E3646A"): None,
    ("supply", "RIGOL TECHNOLOGIES", "DP832A"): "rigol",
    ("supply", "RIGOL TECHNOLOGIES", "DL3021"): None,
    ("supply", "Siglent Technologies", "SPD3303X-E"): "siglent",
    ("supply", "Keithley instruments", "2400"): None,
}


@pytest.mark.parametrize(("who", "name"), CLAIMS.items(), ids=str)
def test_a_profile_claims_only_its_own_models_and_names_its_source(who, name):
    kind, maker, model = who
    profile = built_in_profile(kind, Identity(maker, model, "0", "1"))
    assert profile is built_in_profiles(kind).get(name)
    assert all(each.source for each in built_in_profiles(kind).values())


@pytest.mark.parametrize(
    ("reply", "model"),
    [
        ("KORADKA3005PV2.0", "KA3005P"),
        ("KORAD KD3005P V6.8 SN:03379314", "KD3005P"),
        ("RND 320-KA3005P V5.5", "320-KA3005P"),
        ("TENMA72-2540V2.0", "72-2540"),
        ("VELLEMANLABPS3005DV2.0", "LABPS3005D"),
    ],
)
def test_a_korad_is_known_under_each_of_its_names(reply, model):
    korad = built_in_profiles("supply")["korad"]
    identity = Identity.parse(reply, korad.identity_pattern)
    assert identity.model == model
    assert korad.claims(identity)


def test_an_unknown_model_of_a_known_maker_is_told_so_and_not_driven():
    with emulated() as emulation:
        emulation.bench.instruments["supply"].identity = "Agilent Technologies,E3646A,0,1.7"
        with pytest.raises(InputError, match=r'E3646A, an unknown model.*based_on = "keysight"'):
            open_devices(emulation.config)
        assert set(emulation.bench.servers["supply"].log) == {"*IDN?"}


@pytest.mark.parametrize("maker", ["korad", "rigol"])
def test_a_supply_is_found_on_a_serial_port_whether_or_not_its_lines_end(maker):
    pytest.importorskip("serial")
    with ScpiServer(models.supply("supply", InstrumentSettings(emulate_as=maker), {})) as server:
        address = f"ASRLsocket://127.0.0.1:{server.port}::INSTR"
        supply = Supply(InstrumentSettings(address=address, timeout_s=30))
        supply.prepare(1, 5, 0.5)
        supply.switch(1, True)
        assert supply.measure(1).voltage_v == 5
        supply.release()


def test_a_windfreak_on_a_serial_port_never_hears_scpi():
    pytest.importorskip("serial")
    synthesiser = models.oscillator(InstrumentSettings(emulate_as="windfreak"))
    with ScpiServer(synthesiser) as server:
        address = f"ASRLsocket://127.0.0.1:{server.port}::INSTR"
        lo = Generator("lo", GeneratorSettings(address=address, timeout_s=30))
        assert lo.tune(6_250_000_100.0, -3) == pytest.approx(6_250_000_100.0, abs=0.1)
        lo.on()
        assert (synthesiser.is_on, synthesiser.output_dbm) == (True, -3)
        with pytest.raises(DeviceError, match="frequency to 15000000000 Hz"):
            lo.tune(16e9, 0)
        lo.close()
        assert not synthesiser.is_on
        assert not re.search(r"IDN|\n", "".join(server.log))


def test_a_windfreak_that_does_not_lock_goes_off_again():
    changes = {"instruments.lo.emulate_as": "windfreak", "instruments.lo.external_reference": True}
    with emulated(changes=changes) as emulation, open_devices(emulation.config) as devices:
        emulation.bench.instruments["lo"].reference_connected = False
        with pytest.raises(DeviceError, match="phase lock"):
            start(devices, emulation.config)
        assert not emulation.bench.instruments["lo"].is_on


@pytest.mark.parametrize("maker", ["rigol", "siglent"])
def test_a_swept_analyser_gives_aclr_beside_a_pluto_and_says_that_it_has_no_iq(maker):
    changes = {"instruments.analyser.emulate_as": maker, "emulator.leftover_seed": 5}
    changes = SIX_GHZ | WITH_A_PLUTO | changes | {"instruments.analyser.loss_db": 20}
    with emulated(changes=changes) as emulation, open_devices(emulation.config) as devices:
        levels_db = {0: -4, -1: -24, 1: -14}
        samples = sum(10 ** (db / 20) * TONE**n for n, db in levels_db.items())
        start(devices, emulation.config, samples.astype(np.complex64))
        truth_dbm = emulation.chain.tap("amplifier_out").power_dbm - 20 - 10 * np.log10(1.11)
        aclr = devices.analyser.aclr(5.8e9, 1.8e6, 1.92e6)
        assert aclr.channel_dbm == pytest.approx(truth_dbm, abs=0.05)
        assert (aclr.lower_db, aclr.upper_db) == pytest.approx((20, 10), abs=0.05)
        assert not devices.analyser.has_iq
        with pytest.raises(InputError, match="no IQ capture"):
            devices.analyser.capture_iq(5.8e9, 30.72e6, 1024)
        with pytest.raises((InputError, DeviceError), match=r"beyond this model|within its range"):
            devices.analyser.aclr(28e9, 1e7, 1e7)


def test_a_sensor_is_not_believed_beyond_its_band():
    changes = {"instruments.power_meter.emulate_model": "U2000A"}
    with (
        emulated(changes=changes) as emulation,
        open_devices(emulation.config) as devices,
        pytest.raises(InputError, match=r"U2000A.*18 GHz and not at 28 GHz"),
    ):
        devices.power_meter.read_dbm(28e9)


def test_an_analyser_that_takes_the_rate_but_not_the_bandwidth_is_named():
    fsw = {"instruments.analyser.emulate_model": "FSW-43"}
    with emulated("rohde-schwarz", fsw) as emulation, open_devices(emulation.config) as devices:
        with pytest.raises(InputError, match=r"IQ bandwidth of 80 MHz at 245\.76 MS/s"):
            devices.radio.configure(emulation.config.radio.settings(95e6))
        # This fits, but its skirts do not: a radar can do without them, and EVM cannot.
        devices.radio.configure(emulation.config.radio.settings(70e6))
        devices.radio.capture(1024)
        with pytest.raises(InputError, match="IQ bandwidth of 80 MHz"):
            devices.analyser.capture_iq(28e9, 245.76e6, 1024)


def test_an_analyser_that_is_deaf_while_it_aligns_is_waited_for():
    changes = {"instruments.analyser.timeout_s": 0.3, "radio.reconnect_s": 60}
    with running(changes=changes) as (devices, emulation):
        emulation.bench.instruments["analyser"].go_deaf(2.2)
        power_dbm = devices.analyser.channel_power_dbm(5.8e9 + TONE_HZ, 1e6)
        assert power_dbm == pytest.approx(-30, abs=0.05)
        assert devices.analyser.connections > 1


def test_a_reply_of_another_layout_is_no_reading_and_the_next_one_is_right():
    with running("rohde-schwarz") as (devices, emulation):
        first = devices.analyser.aclr(5.8e9 + TONE_HZ, 1e6, 2e6)
        press(emulation.bench.instruments["analyser"], "POW:ACH:TXCH:COUN 2")
        with pytest.raises(DeviceError, match="sent 5 values, not 3"):
            devices.analyser.aclr(5.8e9 + TONE_HZ, 1e6, 2e6)
        assert devices.analyser.aclr(5.8e9 + TONE_HZ, 1e6, 2e6) == first


def test_the_preset_runs_on_an_e36312a_whose_first_output_ends_at_6_v():
    preset = with_overrides(load_config("pa-bench"), {"amplifier.bias.step_s": 0})
    with open_devices(preset) as devices:
        assert devices.bias.up()
        assert devices.states()[-1].identity.endswith("E36312A")
    released = {"amplifier.bias.drain_channel": 1, "amplifier.bias.gate_channel": 2}
    with open_devices(with_overrides(preset, released)) as devices:
        assert devices.bias.up()
    with pytest.raises(InputError, match=r"output 1 ends at 6\.18 V.*wire it to output 2 or 3"):
        open_devices(
            with_overrides(preset, released | {"instruments.supply.emulate_model": "E36312A"})
        )


def test_with_no_visa_library_only_the_library_is_named():
    with emulated() as emulation:
        roles = emulation.config.instruments.named()
        absent = {f"instruments.{role}.visa_library": "@absent" for role in roles}
        with pytest.raises(DeviceError) as caught:
            open_devices(with_overrides(emulation.config, absent))
    assert re.fullmatch(r"the VISA library '@absent' cannot be loaded; [^.]*", str(caught.value))
