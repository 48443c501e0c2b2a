"""From a transmitter's samples to the antenna: converter and amplifier, at absolute levels."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibration.metrics import amplitude, mean_power
from calibration.periodic import resample
from drivers.radio import Samples

# An amplifier's regrowth would otherwise alias into the channel.
OVERSAMPLING = 4

# Takes one period in sqrt(mW) and its sample rate; gives the same period, amplified.
Amplifier = Callable[[Samples, float], Samples]


@dataclass(frozen=True, eq=False)
class Source:
    """What a transmitter repeats. A sample of magnitude 1.0 leaves it at `full_scale_dbm`."""

    samples: Samples
    sample_rate_hz: float
    carrier_hz: float
    full_scale_dbm: float


@dataclass(frozen=True)
class Conversion:
    """What the mixers do. A lower sideband is `inverted` on the way up and again coming down."""

    rf_hz: float
    inverted: bool
    up_gain_db: float = 0.0
    down_gain_db: float = 0.0


@dataclass(frozen=True, eq=False)
class Signal:
    """One period of the complex envelope at some point of the bench, in sqrt(mW)."""

    samples: Samples
    sample_rate_hz: float
    carrier_hz: float

    @cached_property
    def power_dbm(self) -> float:
        power_mw = mean_power(self.samples)
        return 10 * math.log10(power_mw) if power_mw else -math.inf


@dataclass(frozen=True)
class TransmitPath:
    """One state of the transmit side. Each signal is computed when it is first asked for."""

    source: Source
    loss_db: float
    conversion: Conversion
    amplifier: Amplifier | None
    bias: float
    iq_error: tuple[float, float] = (0.0, 0.0)  # Gain in dB, and phase in degrees.

    @cached_property
    def _baseband(self) -> Samples:
        return unbalance_iq(self.source.samples.copy(), *self.iq_error)

    @cached_property
    def radio(self) -> Signal:
        source = self.source
        samples = resample(self._baseband, OVERSAMPLING * len(source.samples))
        scale = amplitude(source.full_scale_dbm - self.loss_db)
        return Signal(scale * samples, OVERSAMPLING * source.sample_rate_hz, source.carrier_hz)

    @cached_property
    def amplifier_in(self) -> Signal:
        samples = amplitude(self.conversion.up_gain_db) * self._mirror(self.radio.samples)
        return Signal(samples, self.radio.sample_rate_hz, self.conversion.rf_hz)

    @cached_property
    def amplifier_out(self) -> Signal:
        drive = self.amplifier_in
        if self.amplifier is None:
            return drive
        samples = self.bias * self.amplifier(drive.samples, drive.sample_rate_hz)
        return Signal(np.asarray(samples, np.complex64), drive.sample_rate_hz, drive.carrier_hz)

    def looped_back(self, sample_rate_hz: float) -> Samples:
        """One period as a receiver would see it over a path with no loss, in sqrt(mW)."""
        source, conversion = self.source, self.conversion
        if self.amplifier is None:
            level_db = source.full_scale_dbm - self.loss_db + conversion.up_gain_db
            samples = amplitude(level_db) * self._baseband
        else:
            samples = self._mirror(self.amplifier_out.samples)
        length = max(1, round(len(source.samples) * sample_rate_hz / source.sample_rate_hz))
        return amplitude(conversion.down_gain_db) * resample(samples, length)

    def gain_db(self, drive_dbm: float) -> float:
        """From the radio's output to its input over that path, for a carrier, with the bias on."""
        conversion = self.conversion
        tone = np.full(256, amplitude(drive_dbm + conversion.up_gain_db), np.complex64)
        rate_hz = OVERSAMPLING * self.source.sample_rate_hz
        output = self.amplifier(tone, rate_hz) if self.amplifier else tone
        return Signal(output, rate_hz, 0.0).power_dbm + conversion.down_gain_db - drive_dbm

    def _mirror(self, samples: Samples) -> Samples:
        return samples.conj() if self.conversion.inverted else samples


def unbalance_iq(samples: Samples, gain_db: float, phase_deg: float) -> Samples:
    """Q becomes g (Q cos(phi) - I sin(phi))."""
    if gain_db or phase_deg:
        error = amplitude(gain_db) * complex(np.exp(-1j * np.radians(phase_deg)))
        samples.imag = (samples * error).imag
    return samples
