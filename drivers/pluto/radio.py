"""An ADALM-Pluto as a `Radio`: one cyclic transmit buffer, and one receive buffer a capture."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from drivers.levels import checked_frame, level_warnings
from drivers.pluto import faults, limits
from drivers.pluto.connection import PlutoConnection
from drivers.pluto.link import Link
from drivers.pluto.options import PlutoOptions, check_uri
from drivers.radio import Capture, RadioSettings, Samples
from testbed_base.errors import DeviceError, InputError
from testbed_base.warning import Code, CodedWarning, Warnings

T = TypeVar("T")

# pyadi-iio's FIR filters are flat over this much of the sample rate.
_FLAT_FRACTION = 0.9
# A fall in received power by this factor suggests that the transmit buffer has been lost.
_COLLAPSE = 4.0


@dataclass
class _InForce:
    """What has been asked of the unit over one link."""

    link: Link | None = None
    tuning: tuple[float, float] | None = None
    rx_gain_db: float | None = None
    frame: Samples | None = None
    tx_gain_db: float | None = None
    received_power: float = 0.0


class PlutoRadio:
    """Connects to `uri` and turns RF off, since a Pluto boots with its transmitter's LO running.

    A lost link is made again, with every setting and the frame, for up to `options.reconnect_s`.

    Attributes:
        serial: The unit's serial number, if it gives one.
    """

    def __init__(self, uri: str | None, options: PlutoOptions | None = None) -> None:
        self._uri = check_uri(uri)
        self._options = options or PlutoOptions()
        self._connection = PlutoConnection(self._uri, self._options)
        self._in_use = threading.Lock()
        self._in_force = _InForce()
        self._wanted: RadioSettings | None = None
        self._frame: Samples | None = None
        self._actual = RadioSettings(0, 0)
        self._filter_hz = 0.0
        try:
            self._connection.run("reading its limits", self._identify)
        except BaseException:
            self._connection.drop()
            raise
        self._use_tdd = self._tdd_on_trial = self._options.tdd and self._has_tdd
        self._notices: list[CodedWarning] = []
        if self._options.tdd and not self._has_tdd:
            self._do_without_tdd("has no TDD engine (it needs firmware 0.39)")

    def describe(self) -> str:
        lo_hz = self._limits.lo_hz
        facts = (
            self._attributes.get("hw_model", "a Pluto"),
            f"firmware {self._attributes.get('fw_version', 'unknown')}",
            f"{lo_hz[0] / 1e6:g} to {lo_hz[1] / 1e6:g} MHz" if lo_hz else "tuning range unknown",
            "with a TDD engine" if self._has_tdd else "no TDD engine",
        )
        return ", ".join(facts)

    def configure(self, wanted: RadioSettings) -> RadioSettings:
        checked = self._limits.check(wanted)
        with self._in_use:
            previous, self._wanted = self._wanted, checked
            try:
                self._run("taking its settings", self._bring_into_force)
            except DeviceError as error:
                self._wanted = previous
                # A unit that does not state its range can only refuse.
                if getattr(error.__cause__, "errno", 0) == faults.INVALID:
                    limits.check_carrier(
                        wanted.carrier_hz, self._limits.lo_hz or limits.AD9363_LO_HZ
                    )
                raise
            return self._actual

    def transmit(self, samples: Samples) -> None:
        frame = checked_frame(samples)
        # Buffers hold an even number of samples, and two periods repeat just as one does.
        frame = np.tile(frame, 1 + len(frame) % 2)
        limits.check_buffer(len(frame), "a frame", "lower waveform.symbols")
        with self._in_use:
            self._require_settings()
            self._frame = frame
            self._run("starting to transmit", self._bring_into_force)

    def capture(self, n_samples: int) -> Capture:
        limits.check_buffer(n_samples, "a CPI", "lower receiver.frames_per_cpi")
        attempts = 0

        def attempt() -> Capture:
            nonlocal attempts
            attempts += 1
            return self._read_while_sending(n_samples)

        with self._in_use:
            self._require_settings()
            capture = self._run("capturing", attempt)
            notices, self._notices = self._notices, []
            warnings = (*notices, *self._doubts(capture))
            return replace(capture, gaps=max(capture.gaps, int(attempts > 1)), warnings=warnings)

    def mute(self) -> None:
        self._frame = None
        self._connection.turn_off()

    def close(self) -> None:
        if self._connection.closing.is_set():
            return
        self._connection.closing.set()
        try:
            self.mute()
        finally:
            self._connection.drop()

    def _identify(self) -> None:
        link = self._connection.link()
        self._limits = link.read_limits()
        self._attributes = link.attributes
        self._has_tdd = link.tdd is not None
        self.serial = link.attributes.get("hw_serial") or None

    def _require_settings(self) -> RadioSettings:
        if self._connection.closing.is_set():
            raise DeviceError(f"the Pluto at {self._uri} has been closed")
        if self._wanted is None:
            raise InputError("the Pluto has no settings; call configure first")
        return self._wanted

    def _run(self, doing: str, operation: Callable[[], T]) -> T:
        def with_tdd_fallback() -> T:
            try:
                return operation()
            except OSError as error:
                on_trial = self._tdd_on_trial and self._frame is not None
                if not (on_trial and error.errno in (*faults.TIMED_OUT, faults.INVALID)):
                    raise
            self._do_without_tdd("did not start on its TDD engine")
            self._connection.drop()
            return operation()

        try:
            return self._connection.run(doing, with_tdd_fallback)
        except BaseException:
            self._frame, self._in_force = None, _InForce()
            raise

    def _do_without_tdd(self, reason: str) -> None:
        self._use_tdd = self._tdd_on_trial = False
        self._notices.append(
            CodedWarning(
                Code.NO_TDD, f"the Pluto {reason}, so the direct path marks each frame's start"
            )
        )

    def _bring_into_force(self) -> Link:
        """Send whatever differs between what is wanted and what this link has been told."""
        connection = self._connection
        with connection.lock:
            wanted = self._require_settings()
            link = connection.link()
            if self._in_force.link is not link:
                self._in_force = _InForce(link)
            state, frame = self._in_force, self._frame
            if connection.quiet:
                state.frame, state.received_power = None, 0.0

            if state.tuning != (tuning := (wanted.sample_rate_hz, wanted.carrier_hz)):
                connection.quiet = False
                self._actual, self._filter_hz = link.tune(wanted, self._limits.bandwidth_hz)
                state = self._in_force = _InForce(link, tuning)
            actual = replace(self._actual, occupied_bandwidth_hz=wanted.occupied_bandwidth_hz)
            if state.rx_gain_db != wanted.rx_gain_db:
                actual = replace(actual, rx_gain_db=link.set_rx_gain(wanted.rx_gain_db))
                state.rx_gain_db, state.received_power = wanted.rx_gain_db, 0.0
            if frame is None:
                actual = replace(actual, tx_gain_db=wanted.tx_gain_db)
            else:
                if state.frame is not frame:
                    connection.quiet = False
                    link.load(frame, actual.sample_rate_hz, self._use_tdd)
                    state.frame, state.tx_gain_db = frame, None
                if state.tx_gain_db != wanted.tx_gain_db:
                    actual = replace(actual, tx_gain_db=link.set_tx_gain(wanted.tx_gain_db))
                    state.tx_gain_db, state.received_power = wanted.tx_gain_db, 0.0
            self._actual = actual
            return link

    def _read_while_sending(self, n_samples: int) -> Capture:
        """The transmit buffer has a socket of its own, whose loss shows only in the samples."""
        capture, power, earlier_power = self._read(n_samples)
        if self._frame is None or power * _COLLAPSE >= earlier_power:
            return capture
        self._in_force.frame = None
        capture, power_after, _ = self._read(n_samples)
        return replace(capture, gaps=int(power_after > power * _COLLAPSE))

    def _read(self, n_samples: int) -> tuple[Capture, float, float]:
        """A capture, its power, and that of the last one under the same settings."""
        with self._connection.lock:
            link = self._bring_into_force()
            settings, state = self._actual, self._in_force
            time_s = time.monotonic()
            link.prepare_read(n_samples, settings.sample_rate_hz)
        samples = link.read(n_samples)
        self._tdd_on_trial &= state.frame is None
        earlier_power, state.received_power = state.received_power, float(np.var(samples[::61]))
        return Capture(samples, settings, time_s), state.received_power, earlier_power

    def _doubts(self, capture: Capture) -> Warnings:
        settings = capture.settings
        span_db = limits.rx_gain_span_db(settings.carrier_hz)
        doubts = level_warnings(capture.samples, settings, span_db)
        flat_hz = min(self._filter_hz, _FLAT_FRACTION * settings.sample_rate_hz)
        if (settings.occupied_bandwidth_hz or 0) > flat_hz:
            doubts += (
                CodedWarning(
                    Code.WIDER_THAN_FILTER,
                    f"the waveform is wider than the {flat_hz / 1e6:.4g} MHz that the Pluto's "
                    "filters pass; lower waveform.bandwidth_hz",
                ),
            )
        return doubts
