"""The one way to a transmitter: it holds the limits on level and band, and switches in order."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from threading import RLock
from typing import TypeVar

import numpy as np

from drivers.amplifier import Bias
from drivers.radio import Capture, Radio, RadioInterrupted, RadioSettings, Samples
from drivers.visa.generator import Generator
from drivers.visa.instrument import persist
from testbed.bench.burst import BurstShield
from testbed.bench.shutdown import uninterrupted
from testbed.config.bands import check_bands
from testbed.config.radio import RadioSection, check_transmit_limit
from testbed_base.cleanup import attempt_all
from testbed_base.errors import DeviceError, InputError

T = TypeVar("T")

# The limit is on the envelope. I and Q both at full scale would be 3 dB above it.
_LARGEST_ENVELOPE = 1.001
_WATCH_INTERVAL_S = 1.0
# Switching off waits this long for a switching on that is under way, then goes ahead of it.
_TURN_S = 2.0


class GuardedRadio:
    """A `Radio` that comes up as bias, LO, RF and goes down in reverse.

    When the radio calibrates itself in mid-run, the bench goes down and comes up again.

    Args:
        generators: Those that must stay on during a run.
        on_carrier: Told of each carrier before the radio is.
        on_close: Releases the rest of the bench.

    Attributes:
        rf_on: True from before RF comes on until it is known to be off.
        fault: The last failure, until the next success at transmitting.
    """

    def __init__(
        self,
        radio: Radio,
        section: RadioSection,
        bias: Bias | None,
        generators: Sequence[Generator],
        shield: BurstShield,
        on_carrier: Callable[[float], None],
        on_close: Callable[[], None],
    ) -> None:
        self._radio = radio
        self._limit_db = section.max_tx_gain_db
        self._bands_hz = section.allowed_bands_hz
        self._reconnect_s = section.reconnect_s
        self._bias = bias
        self._generators = generators
        self._shield = shield
        self._on_carrier = on_carrier
        self._on_close = on_close
        self._switching = RLock()
        self._closing = RLock()
        self._settings: RadioSettings | None = None
        self._samples: Samples = np.zeros(0, np.complex64)
        self._may_resume = False
        self._stops = 0
        self._watched_s = 0.0
        self.rf_on = False
        self.closed = False
        self.fault: str | None = None
        if bias:
            bias.mute_rf = self.mute

    def set_limit(self, max_tx_gain_db: float) -> None:
        """Mutes a transmitter that is above the new limit."""
        self._limit_db = max_tx_gain_db
        if self.rf_on and self._settings and not self._settings.tx_gain_db <= max_tx_gain_db:
            self.mute()

    def configure(self, wanted: RadioSettings) -> RadioSettings:
        check_transmit_limit(wanted.tx_gain_db, self._limit_db)
        self._check_open()
        stops = self._stops
        if self.rf_on and self._settings:
            in_the_air = replace(wanted, doppler_sign=self._settings.doppler_sign)
            check_bands(self._bands_hz, self._samples, in_the_air)
        with self._off_on_fault():
            self._on_carrier(wanted.carrier_hz)
            self._settings = chosen = self._radio.configure(wanted)
            if chosen.tx_gain_db > self._limit_db:
                self.mute()
                raise InputError(
                    f"the radio cannot go below a transmit gain of {chosen.tx_gain_db:g} dB here; "
                    "raise radio.max_tx_gain_db to that, and add an attenuator"
                )
        if self._is_interrupted:
            self._start(self._samples, stops)
        return chosen

    def transmit(self, samples: Samples) -> None:
        self._check_open()
        stops = self._stops
        if self._settings is None:
            raise InputError("the radio has no settings; call configure first")
        check_transmit_limit(self._settings.tx_gain_db, self._limit_db)
        if not (peak := np.abs(samples).max(initial=0)) <= _LARGEST_ENVELOPE:
            raise InputError(
                f"samples to transmit must be finite and within 1.0 in magnitude, but reach "
                f"{peak:g}; scale them down"
            )
        check_bands(self._bands_hz, samples, self._settings)
        self._start(np.array(samples), stops)

    def capture(self, n_samples: int) -> Capture:
        self._check_open()
        try:
            capture = self._capture(n_samples)
            if self._bias:
                self._bias.check()
            if self.rf_on and time.monotonic() - self._watched_s > _WATCH_INTERVAL_S:
                persist(self._watch, self._reconnect_s)
                self._watched_s = time.monotonic()
        except DeviceError as error:
            self.fault, self._may_resume = str(error), False
            raise
        return capture

    def mute(self) -> None:
        self._stop(self._mute)

    def off(self) -> None:
        self._stop(self._mute, *self._lowering())

    def close(self) -> None:
        with uninterrupted(), self._closing:
            if not self.closed:
                self.closed = True
                self._stop(self._release, *self._lowering(), self._on_close)

    @property
    def _is_interrupted(self) -> bool:
        return self._may_resume and self._shield.interrupted

    def _capture(self, n_samples: int) -> Capture:
        stops, tries = self._stops, count()

        def attempt() -> Capture:
            is_retry = next(tries) > 0
            if self._is_interrupted and stops == self._stops:
                self._start(self._samples, stops)
            capture = self._radio.capture(n_samples)
            return replace(capture, gaps=max(1, capture.gaps)) if is_retry else capture

        return self._despite_interruptions(attempt)

    def _start(self, samples: Samples, stops: int) -> None:
        """Bring the bench up, unless it has been stopped since `stops` was read."""

        def attempt() -> None:
            if stops == self._stops:
                self._shield.resuming()
            if stops == self._stops and self._bias and not self._bias.is_up:
                self._radio.mute()
                if not self._bias.up():
                    return
            with self._switching:
                if stops == self._stops:
                    self._send(samples)
            if stops != self._stops:  # Another thread asked for off meanwhile, and that wins.
                self.off()

        with self._off_on_fault():
            self._despite_interruptions(attempt)

    def _despite_interruptions(self, attempt: Callable[[], T]) -> T:
        """Try again once, and then until `reconnect_s` is up."""
        deadline_s = None
        while True:
            try:
                return attempt()
            except RadioInterrupted as error:
                if deadline_s and time.monotonic() >= deadline_s:
                    raise DeviceError(f"{error}. RF is off") from error
                deadline_s = deadline_s or time.monotonic() + self._reconnect_s

    def _send(self, samples: Samples) -> None:
        was_on, self.rf_on = self.rf_on, True
        try:
            self._radio.transmit(samples)
        except InputError:
            if not was_on:
                self.off()
            raise
        self._samples, self._may_resume = samples, True
        self._watched_s, self.fault = time.monotonic(), None

    def _lowering(self) -> list[Callable[[], None]]:
        return [self._bias.down] if self._bias else []

    def _mute(self) -> None:
        self._radio.mute()
        self.rf_on = False

    def _release(self) -> None:
        self._radio.close()
        self.rf_on = False

    def _stop(self, *steps: Callable[[], None]) -> None:
        with uninterrupted():
            self._stops += 1
            my_turn = self._switching.acquire(timeout=_TURN_S)
            self._may_resume = False
            try:
                attempt_all(steps)
            except DeviceError as error:
                self.fault = str(error)
                raise
            finally:
                if my_turn:
                    self._switching.release()

    @contextmanager
    def _off_on_fault(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except DeviceError as error:
            self.fault = str(error)
            attempt_all([self.off], after=error)
        except BaseException:
            self.off()
            raise

    def _watch(self) -> None:
        """A lost LO or a tripped supply would otherwise only look like an empty room."""
        for generator in self._generators:
            if generator.is_on and not generator.read_output() and generator.is_on:
                raise DeviceError(f"{generator.name} has turned its output off; see its screen")
        if self._bias and self._bias.is_up:
            self._bias.measure()

    def _check_open(self) -> None:
        if self.closed:
            raise DeviceError("the bench's devices have been closed; open them again")
