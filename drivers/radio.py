"""What every radio looks like from above: simulator, Pluto, converter, instruments or a file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from testbed_base.errors import DeviceError
from testbed_base.warning import Warnings, coded

Samples = NDArray[np.complex64]


@dataclass(frozen=True)
class RadioSettings:
    """Settings asked of a radio, or read back from it.

    Attributes:
        carrier_hz: In the air, after any converter.
        tx_gain_db: Relative to the radio's loudest, so never above 0.
        occupied_bandwidth_hz: The waveform's B99, which analogue filters must be wider than.
        doppler_sign: Read back only. -1 where a lower sideband reverses the Doppler shift.
    """

    sample_rate_hz: float
    carrier_hz: float
    tx_gain_db: float = -30.0
    rx_gain_db: float = 20.0
    occupied_bandwidth_hz: float | None = None
    doppler_sign: int = 1


@dataclass(frozen=True, eq=False)
class Capture:
    """Contiguous received samples. Two captures are not contiguous with each other.

    Attributes:
        samples: Shape (n_samples,), full scale 1.0 in each of I and Q.
        settings: As read back when the samples were taken.
        time_s: The first sample's time on the radio's steady clock, whose zero is arbitrary.
        gaps: How many captures were lost to a fault just before this one.
        warnings: The radio's own doubts about these samples.
    """

    samples: Samples
    settings: RadioSettings
    time_s: float = 0.0
    gaps: int = 0
    warnings: Warnings = ()

    def __post_init__(self) -> None:
        if self.warnings:  # Someone else's radio may give plain texts.
            object.__setattr__(self, "warnings", coded(self.warnings))


class Radio(Protocol):
    """One transmit and one receive channel.

    Methods raise `InputError` for what the radio cannot do, before anything is sent, and
    `DeviceError` for a fault. `mute` and `close` may be called from any thread at any time.
    """

    def configure(self, wanted: RadioSettings) -> RadioSettings:
        """Apply settings and return what the device really chose. RF never comes on here."""

    def transmit(self, samples: Samples) -> None:
        """Turn RF on and repeat `samples`, shape (n_samples,), until replaced or muted."""

    def capture(self, n_samples: int) -> Capture:
        """Return exactly `n_samples` fresh samples, in an array that the caller may keep."""

    def mute(self) -> None:
        """Turn RF off, until the next `transmit`."""

    def close(self) -> None:
        """Turn RF off and release the device. Safe to call twice."""


class RadioInterrupted(DeviceError):
    """The radio had to be set up again, for this reason. The bench brings RF back and retries."""


@runtime_checkable
class SelfCalibrating(Protocol):
    """What a `Radio` adds if it calibrates its transmitter by sending, whatever its gain.

    Attributes:
        before_calibrating: The bench sets it. Before anything that may calibrate, in any method,
            the radio turns RF off and calls it, and goes on only if it returns. RF then stays off
            until the next `transmit`, so a `transmit` or `capture` under way raises
            `RadioInterrupted`. A lost link counts, since the radio may be restarting.
    """

    before_calibrating: Callable[[], None] | None

    def calibrate(self) -> None:
        """Make now any calibration that `transmit` would. With none due, do nothing."""
