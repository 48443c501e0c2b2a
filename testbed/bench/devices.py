"""Opens the devices of a bench file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, Self

from drivers.amplifier import Bias
from drivers.converter import ConvertedRadio, plan_frequencies
from drivers.description import Equipment
from drivers.radio import Radio
from drivers.visa.analyser import Analyser
from drivers.visa.generator import Generator
from drivers.visa.instrument import Instrument
from drivers.visa.power_meter import PowerMeter
from drivers.visa.settings import ROLE_NAMES, Role
from sim_backend.bench import SimBench
from sim_backend.chain import SimChain
from sim_backend.scene import Scene
from testbed.bench import shutdown
from testbed.bench.burst import BurstShield
from testbed.bench.emulation import serve_instruments
from testbed.bench.guard import GuardedRadio
from testbed.bench.instruments import BenchInstruments, check_wiring
from testbed.config.schema import BenchConfig
from testbed_base.cleanup import attempt_all, joined
from testbed_base.errors import DeviceError, InputError

State = Literal["not connected", "ready", "off", "on", "fault"]


@dataclass(frozen=True)
class DeviceState:
    """What was last heard of one device. `detail` tells of a fault."""

    name: str
    address: str
    identity: str
    state: State
    detail: str = ""


class Devices:
    """A bench's open devices, from `open_devices`. Any thread may turn them off or close them.

    Attributes:
        radio: `transmit` powers the bench up in order, and `mute` leaves the bias on.
        simulated: False where RF may really come out, as far as this program can tell.
        serial: The radio's serial number, if it has one.
        analyser, power_meter, bias: None if the bench has none. They connect at first use.
    """

    def __init__(self, config: BenchConfig) -> None:
        check_wiring(config)
        if config.converter:
            plan_frequencies(config.converter, config.radio.carrier_hz)
        self.simulated = config.radio.description.simulated
        self.serial: str | None = None
        self._sim: SimBench | None = None
        if self.simulated:
            self._sim, config = serve_instruments(config)
        self._config = config
        self._rack = rack = BenchInstruments(config)
        self.analyser: Analyser | None = rack.analyser
        self.power_meter: PowerMeter | None = rack.power_meter
        self.bias: Bias | None = rack.bias
        self._shield = BurstShield(config, rack)
        radio = self._connect()
        self._shield.attach(radio)
        if config.converter:
            radio = ConvertedRadio(radio, config.converter, rack.lo)
        retune = self._sim.retune if self._sim else lambda carrier_hz: None
        self._guard = GuardedRadio(
            radio, config.radio, rack.bias, rack.generators, self._shield, retune, self._release
        )
        self.radio: Radio = self._guard
        shutdown.close_at_exit(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def rf_on(self) -> bool:
        """Also true where it could not be turned off."""
        return self._guard.rf_on

    @property
    def chain(self) -> SimChain | None:
        """The simulator's RF chain; None with any other radio."""
        return self._sim.chain if self._sim else None

    @property
    def default_sync(self) -> Literal["none", "leakage"]:
        """Only the simulator's captures can start with the frame."""
        scene = self._sim.chain.scene if self._sim else None
        aligned = scene and not (scene.random_start or scene.start_offset_samples)
        return "none" if aligned else "leakage"

    def set_scene(self, scene: Scene) -> None:
        if not self._sim:
            raise InputError('only the simulator has a scene to change; set radio.driver = "sim"')
        self._sim.chain.scene = scene

    def set_transmit_limit(self, max_tx_gain_db: float) -> None:
        """Follow a change of `radio.max_tx_gain_db` in the bench's settings."""
        self._guard.set_limit(max_tx_gain_db)

    def states(self) -> tuple[DeviceState, ...]:
        """The radio, then each instrument. Asks none of them, so it never blocks."""
        radio, guard = self._config.radio, self._guard
        others = [self._state_of(*item) for item in self._rack.instruments.items()]
        state: State = "on" if guard.rf_on else "not connected" if guard.closed else "off"
        fault = guard.fault or ""
        if any(other.detail and other.detail in fault for other in others):
            fault = ""
        address = (radio.uri or "") if radio.description.needs_uri else ""
        name = radio.description.title
        return DeviceState("radio", address, name, "fault" if fault else state, fault), *others

    def state_faults(self) -> list[str]:
        """Read back the instruments in use, and tell in words of each setting that is not ours."""
        in_use = [each for each in self._rack.instruments.values() if each.identity]
        return [fault for instrument in in_use for fault in instrument.state_faults()]

    def off(self) -> None:
        """Turn off RF, the LO and the supplies, in that order. A failure stops none of the rest.

        Raises one `DeviceError` that names each device that may still be on.
        """
        if not self._guard.closed:
            self._guard.off()

    def close(self) -> None:
        """Turn everything off, as `off` does, and release it. Safe to call twice."""
        self._guard.close()

    def _connect(self) -> Radio:
        """Reach what every run needs. If any of it fails, turn off what can still be reached."""
        config, rack = self._config, self._rack
        needed = [*rack.generators, rack.supply, rack.gate_supply, rack.generator and rack.analyser]
        driver, keys = config.radio.description, config.radio.own_keys
        driver.check(keys)
        for instrument in filter(None, needed):
            instrument.check_settings()
        steps: list[Callable[[], None]] = []
        try:
            equipment = Equipment(rack.instruments, config.instruments.named(), self.chain)
            if driver.calibrates_on_opening:
                self._shield.protect()
            radio = driver.open_among(keys, equipment)
            steps.append(radio.close)
            for instrument in filter(None, needed):
                instrument.identify()
            if rack.bias:
                rack.bias.check_supplies()
        except BaseException as error:
            steps += [generator.off for generator in rack.generators]
            steps += [rack.bias.down] if rack.bias else []
            with shutdown.uninterrupted():
                attempt_all([*steps, self._release], after=error)
            raise
        parts = [part for role, part in rack.instruments.items() if role in driver.made_of]
        serials = "+".join(part.identify().serial for part in parts)
        self.serial = serials or getattr(radio, "serial", None)
        return radio

    def _release(self) -> None:
        shutdown.forget(self)
        self._rack.close()
        if self._sim:
            self._sim.close()

    def _state_of(self, role: Role, instrument: Instrument) -> DeviceState:
        state: State = "ready"
        if instrument.fault:
            state = "fault"
        elif not instrument.identity or self._guard.closed:
            state = "not connected"
        elif isinstance(instrument, Generator) and instrument.is_on is not None:
            state = "on" if instrument.is_on else "off"
        elif role in ("supply", "gate_supply") and self.bias:
            state = "on" if self.bias.may_be_on else "off"
        address = "simulated" if self.simulated else instrument.address or ""
        identity = str(instrument.identity or "")
        return DeviceState(ROLE_NAMES[role], address, identity, state, instrument.fault or "")


def open_devices(config: BenchConfig) -> Devices:
    """Connect to a bench, turning nothing on. It is closed at exit and on SIGTERM at the latest."""
    return Devices(config)


def open_benches() -> tuple[Devices, ...]:
    """All the devices that this program has opened and not yet closed."""
    return tuple(devices for devices in shutdown.still_open() if isinstance(devices, Devices))


def off(config: BenchConfig, on_done: Callable[[str], None] = lambda name: None) -> None:
    """Turn a bench's RF and supplies off from whatever state a crash left them in.

    Tells `on_done` of each device that is off, and raises one error about all that may not be.
    """
    if config.radio.description.simulated:
        return
    rack = BenchInstruments(config)
    done: list[str] = []
    failures: list[Exception] = []
    with shutdown.uninterrupted():
        for name, step in _steps_to_off(config, rack):
            try:
                step()
                done.append(name)
            except (InputError, DeviceError) as error:
                failures.append(error)
            except Exception as error:  # A plug-in's bug must not leave the supplies on.
                failures.append(DeviceError(f"{name} failed ({error!r}), and may still be on"))
        rack.close()
    for name in done:  # Only now, since printing can fail.
        on_done(name)
    if failures:
        mistakes_only = all(isinstance(error, InputError) for error in failures)
        raise (InputError if mistakes_only else DeviceError)(joined(failures))


def _steps_to_off(
    config: BenchConfig, rack: BenchInstruments
) -> Iterator[tuple[str, Callable[[], None]]]:
    driver, keys = config.radio.description, config.radio.own_keys

    def turn_radio_off() -> None:
        driver.check(keys)
        if driver.calibrates_on_opening:
            BurstShield(config, rack).protect()
        driver.turn_off(keys)

    if driver.is_device:
        yield f"the {driver.title}" + (f" at {keys.uri}" if keys.uri else ""), turn_radio_off
    for generator in rack.generators:
        yield generator.name, generator.off
    if rack.supply:
        # With no bias table the safe order is unknown, and `check_wiring` says so.
        names = " and ".join(each.name for each in (rack.supply, rack.gate_supply) if each)
        yield names, rack.bias.down if rack.bias else lambda: check_wiring(config)
