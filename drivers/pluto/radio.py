"""An ADALM-Pluto as a `Radio`: one cyclic transmit buffer, and one receive buffer a capture."""

import sys
import threading
import time
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from drivers.levels import checked_frame, level_warnings
from drivers.pluto import faults, limits
from drivers.pluto.connection import PlutoConnection
from drivers.pluto.dropout import has_collapsed, steady_power
from drivers.pluto.identity import identify
from drivers.pluto.options import PlutoOptions, check_uri
from drivers.pluto.setup import InForce, PlutoSetup
from drivers.radio import Capture, RadioInterrupted, RadioSettings, Samples
from testbed_base.errors import DeviceError, InputError
from testbed_base.warning import Code, CodedWarning, Warnings

T = TypeVar("T")

# pyadi-iio's FIR filters are flat over this much of the sample rate.
_FLAT_FRACTION = 0.9


class PlutoRadio:
    """Connects to `uri` and turns RF off, since a Pluto boots with its transmitter's LO running.

    A lost link is made again, with every setting and the frame, for up to `options.reconnect_s`.
    It is a `SelfCalibrating` radio: its transmitter is calibrated when it is next to be used.

    Attributes:
        serial: The unit's serial number, if it gives one.
    """

    def __init__(self, uri: str | None, options: PlutoOptions | None = None) -> None:
        self._uri = check_uri(uri)
        self._options = options or PlutoOptions()
        self._connection = connection = PlutoConnection(self._uri, self._options)
        self._in_use = threading.Lock()
        try:
            connection.once(connection.link)
            connection.turn_off()
            self._identity = connection.run(
                "reading its limits", lambda: identify(connection.link())
            )
        except BaseException:
            connection.drop()
            raise
        # This also keeps libiio's objects from the collector, which frees them in a fatal order.
        self._finalizer = weakref.finalize(self, _close_abandoned, connection)
        self._setup = PlutoSetup(connection, self._identity.limits.bandwidth_hz)
        self.serial = self._identity.serial
        self._setup.use_tdd = self._tdd_on_trial = self._options.tdd and self._identity.has_tdd
        self._notices: list[CodedWarning] = []
        if self._options.tdd and not self._identity.has_tdd:
            self._do_without_tdd("has no usable TDD engine (it needs firmware 0.39)")

    @property
    def before_calibrating(self) -> Callable[[], None] | None:
        return self._setup.before_calibrating

    @before_calibrating.setter
    def before_calibrating(self, protect: Callable[[], None] | None) -> None:
        self._setup.before_calibrating = protect

    def describe(self) -> str:
        return str(self._identity)

    def configure(self, wanted: RadioSettings) -> RadioSettings:
        checked = self._identity.limits.check(wanted)
        with self._in_use:
            previous, self._setup.wanted = self._setup.wanted, checked
            try:
                self._run("taking its settings", self._setup.bring_into_force)
            except (DeviceError, InputError) as error:
                self._setup.wanted = previous
                self._identity.limits.explain_refusal(wanted, error.__cause__)
                raise
            return self._setup.actual

    def calibrate(self) -> None:
        with self._in_use:
            self._run("calibrating", lambda: self._setup.bring_into_force(calibrated=True))

    def transmit(self, samples: Samples) -> None:
        frame = checked_frame(samples)
        # Buffers hold an even number of samples, and two periods repeat just as one does.
        frame = np.tile(frame, 1 + len(frame) % 2)
        limits.check_buffer(len(frame), "a frame", "lower waveform.symbols")
        with self._in_use:
            self._setup.require_settings()
            self._setup.frame = frame
            self._run("starting to transmit", self._setup.bring_into_force)
            if self._setup.announced:
                raise self._interruption("starting to transmit")

    def capture(self, n_samples: int) -> Capture:
        limits.check_buffer(n_samples, "a CPI", "lower receiver.frames_per_cpi")
        attempts = 0

        def attempt() -> Capture | None:
            nonlocal attempts
            attempts += 1
            return self._read_while_sending(n_samples)

        with self._in_use:
            self._setup.require_settings()
            capture = self._run("capturing", attempt)
            if capture is None:
                raise self._interruption("capturing")
            warnings, self._notices = (*self._notices, *capture.warnings), []
            return replace(capture, gaps=max(capture.gaps, int(attempts > 1)), warnings=warnings)

    def mute(self) -> None:
        self._setup.frame = None
        self._connection.turn_off()

    def close(self) -> None:
        if self._finalizer.detach():
            self._setup.frame = None
            self._connection.close()

    def _run(self, doing: str, operation: Callable[[], T]) -> T:
        def with_tdd_fallback() -> T:
            try:
                return operation()
            except OSError as error:
                on_trial = self._tdd_on_trial and self._setup.frame is not None
                if not (on_trial and error.errno in (*faults.TIMED_OUT, faults.INVALID)):
                    raise
            self._do_without_tdd("did not start on its TDD engine")
            self._connection.drop()
            return operation()

        self._setup.announced = False
        try:
            return self._connection.run(doing, with_tdd_fallback)
        except BaseException:
            self._setup.frame, self._setup.in_force = None, InForce()
            raise

    def _do_without_tdd(self, reason: str) -> None:
        self._setup.use_tdd = self._tdd_on_trial = False
        self._notices.append(
            CodedWarning(
                Code.NO_TDD, f"the Pluto {reason}, so the direct path marks each frame's start"
            )
        )

    def _interruption(self, doing: str) -> RadioInterrupted:
        fault = self._connection.survived
        cause = faults.explain(fault) if fault else "".join(self._notices[-1:]) or "it calibrated"
        return RadioInterrupted(f"the Pluto at {self._uri} failed while {doing}: {cause}")

    def _read_while_sending(self, n_samples: int) -> Capture | None:
        """A signal may vanish by a changed setting, or with the transmit buffer's own socket."""
        capture, state = self._read(n_samples), self._setup.in_force
        if capture is None or (frame := self._setup.frame) is None:
            return capture
        power = steady_power(capture.samples, len(frame))
        verdict = state.watch.judge(power)
        # A first capture has nothing to be compared with, so it may be noise alone.
        if verdict != "steady" and self._was_disturbed():
            self._setup.in_force = InForce()
            return (again := self._read(n_samples)) and replace(again, gaps=1)
        if verdict != "collapsed":
            return capture
        state.frame = None
        if again := self._read(n_samples):
            returned = has_collapsed(power, steady_power(again.samples, len(frame)))
            return replace(again, gaps=int(returned))
        return None

    def _was_disturbed(self) -> bool:
        with self._connection.lock:
            if self._setup.frame is None:  # It was muted meanwhile.
                return False
            unit = self._connection.link().state
            changes = ", ".join(dict.fromkeys(unit.differences(unit.expected)))
        if changes:
            text = (
                f"something gave the Pluto {changes}, so it was set up again; "
                "close any other program that is using it"
            )
            self._notices.append(CodedWarning(Code.SETTINGS_DISTURBED, text))
        return bool(changes)

    def _read(self, n_samples: int) -> Capture | None:
        """None if RF went off for a calibration."""
        with self._connection.lock:
            link = self._setup.bring_into_force()
            if self._setup.announced:
                return None
            settings, state = self._setup.actual, self._setup.in_force
            time_s = time.monotonic()
            link.prepare_read(n_samples, settings.sample_rate_hz)
        samples = link.read(n_samples)
        self._tdd_on_trial &= state.frame is None
        return Capture(samples, settings, time_s, warnings=self._doubts(samples, settings))

    def _doubts(self, samples: Samples, settings: RadioSettings) -> Warnings:
        span_db = limits.rx_gain_span_db(settings.carrier_hz)
        doubts = level_warnings(samples, settings, span_db)
        flat_hz = min(self._setup.filter_hz, _FLAT_FRACTION * settings.sample_rate_hz)
        if (settings.occupied_bandwidth_hz or 0) > flat_hz:
            doubts += (
                CodedWarning(
                    Code.WIDER_THAN_FILTER,
                    f"the waveform is wider than the {flat_hz / 1e6:.4g} MHz that the Pluto's "
                    "filters pass; lower waveform.bandwidth_hz",
                ),
            )
        return doubts


def _close_abandoned(connection: PlutoConnection) -> None:
    """For a radio that was never closed, when it is collected or the program ends."""
    try:
        connection.close()
    except DeviceError as error:
        print(f"error: {error}", file=sys.stderr)
