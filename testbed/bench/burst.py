"""Keeps the burst with which a radio calibrates its transmitter away from a powered amplifier."""

from collections.abc import Callable
from functools import partial

from drivers.radio import Radio, SelfCalibrating
from testbed.bench.instruments import BenchInstruments
from testbed.bench.telling import tell_of_burst
from testbed.config.schema import BenchConfig
from testbed_base.cleanup import attempt_all
from testbed_base.warning import Code, CodedWarning


def burst_warning(config: BenchConfig) -> CodedWarning | None:
    """What to tell the owner of an amplifier that we cannot switch off."""
    radio = config.radio.description
    if not (radio.self_calibrating and config.amplifier and not config.amplifier.bias):
        return None
    return CodedWarning(
        Code.CALIBRATION_BURST,
        f"the {radio.title} calibrates its transmitter when it starts, retunes or reconnects, with "
        "a burst near full drive that radio.max_tx_gain_db cannot limit, and the amplifier is "
        "powered by hand; fit an attenuator that makes full drive safe, or add [amplifier.bias]",
    )


class BurstShield:
    """What stands between a `SelfCalibrating` radio and the rest of the bench.

    Attributes:
        interrupted: RF, the LO and the bias were turned off since `resuming`.
    """

    def __init__(self, config: BenchConfig, rack: BenchInstruments) -> None:
        self._steps: list[Callable[[], None]] = [each.off for each in rack.generators]
        self._steps += [partial(rack.bias.down, afresh=True)] if rack.bias else []
        self._warning = burst_warning(config)
        self._radio: SelfCalibrating | None = None
        self.interrupted = False

    def attach(self, radio: Radio) -> None:
        if isinstance(radio, SelfCalibrating):
            self._radio, radio.before_calibrating = radio, self.protect

    def protect(self) -> None:
        """A failure here stops the calibration."""
        if self._warning and not self.interrupted:
            tell_of_burst(self._warning)
        self.interrupted = True
        attempt_all(self._steps)

    def resuming(self) -> None:
        """Get any calibration that is due over with, before the bench comes up."""
        if self._radio:
            self._radio.calibrate()
        self.interrupted = False
