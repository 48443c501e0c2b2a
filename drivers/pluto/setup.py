"""Keeps a Pluto at what is wanted of it, over whichever link there is, and calibrates it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from drivers.pluto.connection import PlutoConnection
from drivers.pluto.dropout import DropoutWatch
from drivers.pluto.link import Link
from drivers.radio import RadioSettings, Samples
from testbed_base.errors import InputError

# Left to itself, the chip calibrates again this far from the last calibration.
_CALIBRATION_REACH_HZ = 100e6


@dataclass
class InForce:
    """What has been asked of the unit over one link."""

    link: Link | None = None
    rate_hz: float | None = None
    carrier_hz: float | None = None
    calibrated_hz: float | None = None
    rx_gain_db: float | None = None
    frame: Samples | None = None
    tx_gain_db: float | None = None
    watch: DropoutWatch = field(default_factory=DropoutWatch)


class PlutoSetup:
    """Set `wanted` and `frame`, then `bring_into_force`.

    Attributes:
        frame: None for RF off.
        actual, filter_hz: As read back.
        announced: `before_calibrating` has been called since this was last cleared.
    """

    def __init__(self, connection: PlutoConnection, widest_hz: float) -> None:
        self._connection = connection
        self._widest_hz = widest_hz
        self.wanted: RadioSettings | None = None
        self.frame: Samples | None = None
        self.use_tdd = False
        self.in_force = InForce()
        self.actual = RadioSettings(0, 0)
        self.filter_hz = 0.0
        self.before_calibrating: Callable[[], None] | None = None
        self.announced = False

    def require_settings(self) -> RadioSettings:
        self._connection.check_open()
        if self.wanted is None:
            raise InputError("the Pluto has no settings; call configure first")
        return self.wanted

    def bring_into_force(self, calibrated: bool = False) -> Link:
        """Send whatever differs between what is wanted and what this link has been told."""
        connection = self._connection
        with connection.lock:
            wanted = self.require_settings()
            if not connection.is_linked:  # It may be restarting, and it calibrates as it boots.
                self._announce_calibration()
            link = connection.link()
            if self.in_force.link is not link:
                self.in_force = InForce(link)
            self._tune(link, wanted)
            state = self.in_force
            if state.calibrated_hz is None and (calibrated or self.frame is not None):
                self._announce_calibration()
                connection.quiet = False
                link.calibrate()
                state.calibrated_hz = wanted.carrier_hz
            frame = self.frame
            if connection.quiet:
                state.frame = None

            actual = replace(self.actual, occupied_bandwidth_hz=wanted.occupied_bandwidth_hz)
            if state.rx_gain_db != wanted.rx_gain_db:
                actual = replace(actual, rx_gain_db=link.set_rx_gain(wanted.rx_gain_db))
                state.rx_gain_db, state.watch = wanted.rx_gain_db, DropoutWatch()
            if frame is None:
                actual = replace(actual, tx_gain_db=wanted.tx_gain_db)
            else:
                if state.frame is not frame:
                    connection.quiet = False
                    link.load(frame, actual.sample_rate_hz, self.use_tdd)
                    state.frame, state.tx_gain_db = frame, None
                if state.tx_gain_db != wanted.tx_gain_db:
                    actual = replace(actual, tx_gain_db=link.set_tx_gain(wanted.tx_gain_db))
                    state.tx_gain_db, state.watch = wanted.tx_gain_db, DropoutWatch()
            self.actual = actual
            return link

    def _tune(self, link: Link, wanted: RadioSettings) -> None:
        state, rate_hz, carrier_hz = self.in_force, wanted.sample_rate_hz, wanted.carrier_hz
        if (state.rate_hz, state.carrier_hz) == (rate_hz, carrier_hz):
            return
        only_los = link.holds_calibration and state.rate_hz == rate_hz
        calibrated_hz = state.calibrated_hz if only_los else None
        if calibrated_hz is None or abs(carrier_hz - calibrated_hz) > _CALIBRATION_REACH_HZ:
            calibrated_hz = None
            self._announce_calibration()  # Whether the chip will wait is not known yet.
        self._connection.quiet, self.in_force = False, InForce(link)
        self.actual, self.filter_hz = link.tune(wanted, self._widest_hz, only_los)
        calibrated_hz = calibrated_hz if link.holds_calibration else carrier_hz
        self.in_force = InForce(link, rate_hz, carrier_hz, calibrated_hz)

    def _announce_calibration(self) -> None:
        if self.before_calibrating and not self.announced:
            self.frame = None
            self._connection.try_turning_off()
            self.before_calibrating()
            self.announced = True
