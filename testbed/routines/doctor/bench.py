"""Doctor's checks of a bench file and of the devices that it names."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial

from drivers.converter import plan_frequencies
from drivers.radio import RadioSettings
from drivers.visa.settings import ROLE_NAMES, Role
from testbed.bench.emulation import serve_instruments
from testbed.bench.instruments import BenchInstruments, check_wiring
from testbed.bench.live import frame_for
from testbed.config.schema import BenchConfig
from testbed.routines.doctor.diagnosis import Diagnosis, probe
from testbed.waveform.frame import make_frame
from testbed_base.errors import InputError

_PROBE_SAMPLES = 4096
_LEFT_ON = "run `fmofdm off` on this bench, unless it is in use"


def check_settings(config: BenchConfig) -> Iterator[Diagnosis]:
    yield probe("bench file", partial(_waveform, config))
    if config.converter:
        yield probe("converter", partial(_plan, config))


def check_devices(config: BenchConfig) -> Iterator[Diagnosis]:
    """Each on its own, so that one fault hides no other."""
    with ExitStack() as stack:
        if config.radio.description.simulated:
            yield Diagnosis("radio", "ok", "simulated, as is any instrument: nothing is contacted")
            try:
                bench, config = serve_instruments(config)
            except InputError:  # The frequency plan, which has had its diagnosis.
                return
            stack.enter_context(closing(bench))
        elif config.radio.description.is_device:
            yield probe(config.radio.description.title, partial(_radio, config))
        rack = BenchInstruments(config)
        stack.callback(rack.disconnect)
        for role in rack.instruments:
            yield probe(ROLE_NAMES[role], partial(_instrument, config, rack, role))


def _waveform(config: BenchConfig) -> str:
    check_wiring(config)
    radio = config.radio
    frame = frame_for(config)
    return (
        f"{config.waveform.kind}, {frame.b99_hz / 1e6:.3g} MHz "
        f"at {radio.carrier_hz / 1e9:.6g} GHz, "
        f"transmit gain {radio.tx_gain_db:g} dB with a limit of {radio.max_tx_gain_db:g} dB"
    )


def _plan(config: BenchConfig) -> str | Diagnosis:
    assert config.converter
    plan = plan_frequencies(config.converter, config.radio.carrier_hz)
    if config.instruments.lo or config.radio.description.simulated:
        return str(plan)
    advice = f"set the LO to {plan.lo_hz / 1e9:.10g} GHz by hand, and switch it off yourself"
    return Diagnosis("converter", "ok" if config.converter.lo_hz else "warning", str(plan), advice)


def _at_the_radio(config: BenchConfig) -> RadioSettings:
    settings = config.radio.settings()
    with suppress(InputError):  # The waveform has had its diagnosis.
        settings = config.radio.settings(
            make_frame(config.waveform, settings.sample_rate_hz).b99_hz
        )
    return replace(settings, carrier_hz=config.converter.if_hz) if config.converter else settings


def _radio(config: BenchConfig) -> str:
    driver, keys = config.radio.description, config.radio.own_keys
    driver.check(keys)
    return driver.examine(keys, _at_the_radio(config))


def _instrument(config: BenchConfig, rack: BenchInstruments, role: Role) -> str | Diagnosis:
    """Ask who it is, then for the least that shows it able to do its part."""
    instrument, carrier_hz = rack.instruments[role], config.radio.carrier_hz
    found = f"{instrument.identify()}, at {instrument.address}"
    radio = _at_the_radio(config)
    if generator := {"lo": rack.lo, "generator": rack.generator}.get(role):
        if generator.read_output():
            return Diagnosis(ROLE_NAMES[role], "warning", f"{found}, has its RF on", _LEFT_ON)
        if role == "generator":
            generator.set_frequency(radio.carrier_hz)
        elif converter := config.converter:
            generator.tune(plan_frequencies(converter, carrier_hz).lo_hz, converter.lo_power_dbm)
    elif role == "analyser" and rack.analyser and role in config.radio.description.made_of:
        rack.analyser.record(
            radio.carrier_hz, radio.sample_rate_hz, _PROBE_SAMPLES, -radio.rx_gain_db
        )
    elif role == "analyser" and rack.analyser:
        rack.analyser.trace(carrier_hz, radio.sample_rate_hz)
    elif role == "power_meter" and rack.power_meter:
        found += f", reads {rack.power_meter.read_dbm(carrier_hz):.0f} dBm"
    elif rack.supply and config.amplifier and (bias := config.amplifier.bias):
        for channel in filter(None, (bias.drain_channel, bias.gate_channel)):
            if rack.supply.is_on(channel):
                return Diagnosis(
                    "supply", "warning", f"{found}, has channel {channel} on", _LEFT_ON
                )
    return found
