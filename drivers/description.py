"""How a radio describes itself, so that nothing else needs to know which one it is."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import Field, field_validator

from drivers.radio import Radio, RadioSettings
from testbed_base.errors import DeviceError, InputError
from testbed_base.registry import Description, Registry
from testbed_base.section import Section

Bands = tuple[tuple[float, float], ...]
# It catches a figure in GHz or MHz that has lost its unit.
_LOWEST_CARRIER_HZ = 1e5


class RadioKeys(Section):
    """The keys of `[radio]` that every radio has."""

    driver: str = "sim"
    uri: str | None = Field(
        default=None, description='The radio\'s address. A Pluto\'s is "ip:..." or "usb:..."'
    )
    sample_rate_hz: float = Field(default=245.76e6, gt=0, description="Transmit and receive")
    carrier_hz: float = Field(
        default=28e9, ge=_LOWEST_CARRIER_HZ, description="In the air, after any converter"
    )
    tx_gain_db: float = Field(default=-30.0, le=0, description="0 is the radio's loudest")
    max_tx_gain_db: float = Field(default=-10.0, le=0, description="Nothing transmits above this")
    allowed_bands_hz: Bands | None = Field(
        default=None, description="[[low, high], ...] in the air: no B99 is sent outside these"
    )
    rx_gain_db: float = Field(default=20.0, description="Manual receive gain")
    timeout_s: float = Field(
        default=3.0, ge=0.05, le=600, description="Wait for a reply, beyond a capture's time"
    )
    reconnect_s: float = Field(
        default=10.0, ge=0, le=86400, description="Keep trying a lost link for this long"
    )

    @field_validator("allowed_bands_hz", mode="before")
    @classmethod
    def _pairs(cls, bands: Any) -> Any:
        listed = isinstance(bands, list | tuple)
        if listed and not (bands and all(_is_band(band) for band in bands)):
            raise ValueError(
                "give one or more bands, each a low and a higher frequency in Hz, "
                "as in [[2.4e9, 2.4835e9]]"
            )
        return bands


def _is_band(band: Any) -> bool:
    try:
        low_hz, high_hz = band
        return bool(_LOWEST_CARRIER_HZ <= low_hz < high_hz)
    except (TypeError, ValueError):
        return False


@dataclass(frozen=True)
class Equipment:
    """What the bench lends to a radio that is not a device of its own.

    Attributes:
        instruments: The drivers of the bench's instruments, by role.
        tables: Their settings, by role.
        chain: The simulated RF chain, for a `simulated` radio.
    """

    instruments: Mapping[Any, Any]
    tables: Mapping[Any, Any]
    chain: Any = None


KeysT = TypeVar("KeysT", bound=RadioKeys)


class RadioDriver(Description, Generic[KeysT]):
    """One kind of radio. Every method gets `[radio]` as an instance of `keys`.

    Attributes:
        title: What messages call it.
        needs_uri: Whether `radio.uri` must name it.
        library: The name of what `check_library` checks, if anything.
        simulated: It sits on the simulated chain, and no address in the bench file is contacted.
        made_of: The roles of the instruments that are its transmitter and receiver.
        self_calibrating: What `open` gives is `SelfCalibrating`.
        calibrates_on_opening: `open` itself may calibrate, so the bias goes down before it.
    """

    keys: ClassVar[type[RadioKeys]] = RadioKeys
    title = "radio"
    needs_uri = True
    library = ""
    simulated = False
    made_of: tuple[str, ...] = ()
    self_calibrating = False
    calibrates_on_opening = False

    def open(self, keys: KeysT) -> Radio:
        """Connect, with RF off. Calibrations are kept by the radio's `serial`, if it has one."""
        raise NotImplementedError(f"{type(self).__name__} must define open")

    def open_among(self, keys: KeysT, equipment: Equipment) -> Radio:
        """The same, for a radio that needs more of the bench than its keys."""
        return self.open(keys)

    def check(self, keys: KeysT) -> None:
        """Raise `InputError` for what is wrong with the keys, before any device is contacted."""
        if self.needs_uri and not keys.uri:
            raise InputError(f"radio.uri is missing; give the address of the {self.title}")

    def turn_off(self, keys: KeysT) -> None:
        """Turn RF off from whatever state a crash left."""
        try:
            radio = self.open(keys)
        except DeviceError as error:
            raise DeviceError(f"{error}. Its RF may still be on: unplug it") from error
        radio.close()

    def examine(self, keys: KeysT, wanted: RadioSettings) -> str:
        """For doctor: say what was found, or raise an error of cause and remedy.

        It changes no setting. A `CodedWarning` shows as a warning.
        """
        if self.calibrates_on_opening:
            return "not contacted, since opening it would send a burst"
        with closing(self.open(keys)):
            return f"answers at {keys.uri}" if keys.uri else "answers"

    def check_library(self) -> str:
        """For doctor: the versions that load, or a `DeviceError` that says what to install."""
        return "loads"

    @property
    def is_device(self) -> bool:
        """False for a radio that goes off, and is examined, with the rest of the bench."""
        return not (self.simulated or self.made_of)


RADIOS: Registry[RadioDriver[Any]] = Registry(
    "fmofdm.radios", RadioDriver, "radio", reserved=("description", "own_keys", "settings")
)
