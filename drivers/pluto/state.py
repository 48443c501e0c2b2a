"""The settings that outlast a program: which ones matter, and how they are set and put back."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from drivers.pluto.faults import Mismatch, optional

PHY, ADC, DAC = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
_DEBUG = "debug"


class IioAttribute(NamedTuple):
    """Where a setting lives. `channel` is empty for a device's own."""

    device: str
    name: str
    channel: str = ""
    output: bool = False

    def __str__(self) -> str:
        side = "transmit" if self.output else "receive"
        if self.channel == "altvoltage0":
            side = "receive"
        return self.name if self.channel in ("", _DEBUG) else f"{side} {self.name}"


def _of_los(name: str) -> tuple[IioAttribute, IioAttribute]:
    return IioAttribute(PHY, name, "altvoltage0", True), IioAttribute(
        PHY, name, "altvoltage1", True
    )


RX_LO, TX_LO = _of_los("frequency")
RX_LO_DOWN, TX_LO_DOWN = _of_los("powerdown")
LO_RANGES = _of_los("frequency_available")
FASTLOCKS = _of_los("fastlock_recall")
RATE = IioAttribute(PHY, "sampling_frequency", "voltage0")
RATE_RANGE = RATE._replace(name="sampling_frequency_available")
GAIN_MODE = IioAttribute(PHY, "gain_control_mode", "voltage0")
RX_GAIN = IioAttribute(PHY, "hardwaregain", "voltage0")
TX_GAIN, SECOND_TX_GAIN = (IioAttribute(PHY, "hardwaregain", f"voltage{n}", True) for n in (0, 1))
ENSM_MODE, CALIB_MODE = IioAttribute(PHY, "ensm_mode"), IioAttribute(PHY, "calib_mode")
XO_CORRECTION = IioAttribute(PHY, "xo_correction")
TRACKING = tuple(
    IioAttribute(PHY, f"{loop}_tracking_en", "voltage0")
    for loop in ("quadrature", "rf_dc_offset", "bb_dc_offset")
)
# No attribute has these names: see `UnitState.read` and `write`.
_FPGA_STAGES = (
    IioAttribute(ADC, "x8 filter", "voltage0"),
    IioAttribute(DAC, "x8 filter", "voltage0", True),
)
KERNEL_BUFFERS = IioAttribute(ADC, "kernel buffers")

# They feed the transmitter, so they are never put back. Only their first word reads back.
SELF_TESTS = {
    IioAttribute(PHY, "bist_tone", _DEBUG): "0 0 0 0",
    IioAttribute(PHY, "bist_prbs", _DEBUG): "0",
}
# A write to one of these retunes the transmitter.
_RETUNING = (XO_CORRECTION, *_of_los("external"))
_HELD = "manual_tx_quad"

# As a unit boots.
PLAIN_SETTINGS = {
    **SELF_TESTS,
    IioAttribute(PHY, "loopback", _DEBUG): "0",
    **dict.fromkeys((*_of_los("external"), RX_LO_DOWN, *_FPGA_STAGES), "0"),
    IioAttribute(PHY, "rf_port_select", "voltage0"): "A_BALANCED",
    IioAttribute(PHY, "rf_port_select", "voltage0", True): "A",
    IioAttribute(PHY, "trx_rate_governor"): "nominal",
    **{
        IioAttribute(device, name, channel, device == DAC): value
        for device in (ADC, DAC)
        for channel in ("voltage0", "voltage1")
        for name, value in (("calibscale", "1.0"), ("calibphase", "0.0"), ("calibbias", "0"))
    },
    ENSM_MODE: "fdd",
}

Found = dict[IioAttribute, str]


class UnitState:
    """A unit's attributes over one link. Any that it lacks is passed over.

    Args:
        devices: By name.
        found: What each setting was before we first changed it. It outlasts the link.

    Attributes:
        expected: What has been set over this link.
    """

    def __init__(self, devices: Mapping[str, Any], found: Found) -> None:
        self._devices = devices
        self._found = found
        self.expected: dict[IioAttribute, str] = {}

    def text(self, attribute: IioAttribute) -> str | None:
        with optional():
            return str(self._handle(attribute).value)
        return None

    def read(self, attribute: IioAttribute) -> str | None:
        """The value's first word, so without its unit."""
        if attribute not in _FPGA_STAGES:
            return next(iter((self.text(attribute) or "").split()), None)
        rates = self._fpga_rates(attribute)
        now = rates and self.read(attribute._replace(name=RATE.name))
        return str(int(now == rates[1])) if now else None

    def write(self, attribute: IioAttribute, value: str) -> None:
        if attribute == KERNEL_BUFFERS:
            self._devices[ADC].set_kernel_buffers_count(int(value))
        elif attribute in _FPGA_STAGES:
            self.write(attribute._replace(name=RATE.name), self._fpga_rates(attribute)[int(value)])
        else:
            self._handle(attribute).value = value

    def remember(self, attribute: IioAttribute, value: str | None = None) -> None:
        """Have `put_back` restore this value, or the present one, unless it has an earlier one."""
        if attribute not in self._found and (value := value or self.read(attribute)):
            self._found[attribute] = value

    def ensure(self, attribute: IioAttribute, value: str) -> None:
        """Set it if it differs, and raise `Mismatch` if it stays so."""
        if (now := self.read(attribute)) is None:
            return
        if not _same(now, value):
            if attribute not in SELF_TESTS:
                self.remember(attribute, now)
            with optional():
                self.write(attribute, value)
            if not _same(now := self.read(attribute) or value, value):
                raise Mismatch(f"its {attribute} stays at {now}, not {value}")
        self.expected[attribute] = value

    def differences(self, wanted: Mapping[IioAttribute, str]) -> list[str]:
        readings = ((attribute, self.read(attribute)) for attribute in wanted)
        return [f"{each} = {now}" for each, now in readings if now and not _same(now, wanted[each])]

    @contextmanager
    def calibration_held(self) -> Iterator[bool]:
        """Stops the chip from calibrating its transmitter by itself. Gives whether it can be.

        The hold is brief, since a crash during it leaves other programs uncalibrated.
        """
        self.remember(CALIB_MODE)
        with optional():
            self.write(CALIB_MODE, _HELD)
        yield self.read(CALIB_MODE) == _HELD
        self._restore(CALIB_MODE)

    def put_back(self) -> None:
        """Undo our changes, last first. Any that could set off a calibration needs the hold."""
        if retuning := [each for each in _RETUNING if each in self._found]:
            with self.calibration_held() as held:
                for attribute in retuning:
                    if held:
                        self._restore(attribute)
                    self._found.pop(attribute, None)
        for attribute in reversed(list(self._found)):
            self._restore(attribute)

    def _restore(self, attribute: IioAttribute) -> None:
        if attribute in self._found:
            with optional():
                self.write(attribute, self._found[attribute])
            del self._found[attribute]

    def _fpga_rates(self, stage: IioAttribute) -> list[str]:
        """Without the stage and with it, or nothing if the FPGA has none."""
        rates = (self.text(stage._replace(name=RATE_RANGE.name)) or "").split()
        return rates if len(rates) == 2 else []

    def _handle(self, attribute: IioAttribute) -> Any:
        device = self._devices[attribute.device]
        if attribute.channel == _DEBUG:
            return device.debug_attrs[attribute.name]
        if attribute.channel:
            device = device.find_channel(attribute.channel, attribute.output)
        return device.attrs[attribute.name]


def _same(reading: str, wanted: str) -> bool:
    wanted = wanted.split()[0]
    try:
        return math.isclose(float(reading), float(wanted), abs_tol=1e-4)
    except ValueError:
        return reading == wanted
