"""Doctor's checks of a bench file and of the devices that it names."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial

from drivers.converter import plan_frequencies
from drivers.radio import RadioSettings
from drivers.visa.analyser import Analyser
from drivers.visa.generator import Generator
from drivers.visa.power_meter import PowerMeter
from drivers.visa.settings import ROLE_NAMES, Role
from drivers.visa.supply import Supply
from testbed.bench.burst import burst_warning
from testbed.bench.emulation import serve_instruments
from testbed.bench.instruments import BenchInstruments, check_wiring
from testbed.bench.live import frame_for
from testbed.config.schema import BenchConfig
from testbed.routines.doctor.diagnosis import Diagnosis, probe, with_remedy
from testbed.waveform.frame import make_frame
from testbed_base.errors import InputError

_LEFT_ON = "run `fmofdm off` on this bench, unless it is in use"


def check_settings(config: BenchConfig) -> Iterator[Diagnosis]:
    yield probe("bench file", partial(_waveform, config))
    if config.converter:
        yield probe("converter", partial(_plan, config))
    if warning := burst_warning(config):
        yield probe("amplifier", lambda: warning)


def check_devices(config: BenchConfig) -> Iterator[Diagnosis]:
    """Each on its own, so that one fault hides no other."""
    with ExitStack() as stack:
        if config.radio.description.simulated:
            yield Diagnosis("radio", "ok", "simulated, as is any instrument: nothing is contacted")
            try:
                bench, config = serve_instruments(config)
            except InputError as error:
                plan = config.converter and probe("converter", partial(_plan, config))
                if not plan or plan.status != "fault":  # Else it has had its diagnosis.
                    yield with_remedy("instruments", "fault", str(error))
                return
            stack.enter_context(closing(bench))
        elif config.radio.description.is_device:
            yield probe(config.radio.description.title, partial(_radio, config))
        rack = BenchInstruments(config)
        stack.callback(rack.close)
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
    """Ask who it is and how it was left. No setting is changed."""
    instrument = rack.instruments[role]
    found = f"{instrument.identify()}, at {instrument.address}"
    channels = _channels(config, role)
    leftovers = instrument.inspect(*channels)
    left_on, is_the_receiver = "", role in config.radio.description.made_of
    if isinstance(instrument, Generator) and instrument.read_output():
        left_on = "its RF"
    elif isinstance(instrument, Supply):
        if rack.bias:
            rack.bias.check_supplies()
        left_on = " and ".join(f"channel {each}" for each in filter(instrument.is_on, channels))
    elif isinstance(instrument, PowerMeter):
        instrument.check_frequency(config.radio.carrier_hz)
    elif isinstance(instrument, Analyser) and is_the_receiver and not instrument.has_iq:
        raise InputError(f"{found}, has no IQ capture; use it beside a radio, such as a Pluto")
    if leftovers:
        found += f" (a run will set right: {', '.join(leftovers)})"
    if left_on:
        return Diagnosis(ROLE_NAMES[role], "warning", f"{found}, has {left_on} on", _LEFT_ON)
    return found


def _channels(config: BenchConfig, role: Role) -> list[int]:
    """Those that the amplifier takes from this instrument."""
    if not (config.amplifier and (bias := config.amplifier.bias)):
        return []
    gate_role = "gate_supply" if config.instruments.gate_supply else "supply"
    rails = (("supply", bias.drain_channel), (gate_role, bias.gate_channel))
    return [channel for source, channel in rails if channel and source == role]
