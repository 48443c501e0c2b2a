"""Behavioural models of an amplifier, from complex envelope in to complex envelope out.

`amplify` takes one period of a repeating signal. Oversample it first, or the regrowth aliases.
"""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from calibration.metrics import Signal
from testbed_base.arrays import Real
from testbed_base.section import Section

# How far a polynomial follows its tangent past the largest input fitted, as a share of that input.
_TANGENT_REACH = 0.15
_CURVE_POINTS = 256
_RESPONSE_POINTS = 2**16


class Rapp(Section):
    """A(r) = g r / (1 + (g r / Asat)^2p)^(1/2p), with no AM/PM: a solid-state amplifier."""

    kind: Literal["rapp"] = "rapp"
    gain: float = Field(default=1.0, gt=0, description="g: small-signal amplitude gain")
    saturation: float = Field(default=1.0, gt=0, description="Asat: the largest output amplitude")
    smoothness: float = Field(default=3.0, gt=0, description="p: larger is a sharper knee")
    phase_rad: float = Field(default=0.0, description="The same at every drive")

    def amplify(self, samples: Signal, sample_rate_hz: float = 1.0) -> Signal:
        drive = np.abs(samples).astype(np.float64) * (self.gain / self.saturation)
        # Dividing through by the larger term keeps a sharp knee from overflowing.
        larger, smaller = np.maximum(drive, 1.0), np.minimum(drive, 1.0)
        exponent = 2 * self.smoothness
        compression = larger * (1 + (smaller / larger) ** exponent) ** (1 / exponent)
        return samples * (self.gain * np.exp(1j * self.phase_rad) / compression)

    def gain_and_saturation(self) -> tuple[float, float]:
        return self.gain, self.saturation


class Saleh(Section):
    """A(r) = aa r / (1 + ba r^2), phase ap r^2 / (1 + bp r^2): a travelling-wave tube."""

    kind: Literal["saleh"] = "saleh"
    alpha_amplitude: float = Field(default=2.1587, gt=0)
    beta_amplitude: float = Field(default=1.1517, gt=0)
    alpha_phase: float = 4.0033
    beta_phase: float = Field(default=9.1040, ge=0)
    phase_rad: float = Field(default=0.0, description="The phase at small signal")

    def amplify(self, samples: Signal, sample_rate_hz: float = 1.0) -> Signal:
        power = np.abs(samples).astype(np.float64) ** 2
        turn_rad = self.phase_rad + self.alpha_phase * power / (1 + self.beta_phase * power)
        gain = self.alpha_amplitude / (1 + self.beta_amplitude * power)
        return samples * gain * np.exp(1j * turn_rad)

    def gain_and_saturation(self) -> tuple[float, float]:
        return self.alpha_amplitude, self.alpha_amplitude / (2 * self.beta_amplitude**0.5)


class Branch(Section):
    """x[n] |x[n - envelope_lag]|^(order - 1), through a filter of (real, imaginary) taps.

    Attributes:
        envelope_memory: If not 0, the envelope is an RMS that decays over this many samples, as
            a bias network's or a junction's temperature does.
    """

    order: int = Field(ge=1, le=32)
    envelope_lag: int = Field(default=0, ge=-1024, le=1024)
    envelope_memory: float = Field(default=0.0, ge=0)
    first_delay: int = Field(default=0, ge=-4096, le=4096)
    taps: tuple[tuple[float, float], ...] = Field(min_length=1, max_length=4096)

    def complex_taps(self) -> Signal:
        return np.array(self.taps) @ np.array([1, 1j])

    def response(self, cycles: Real) -> Signal:
        """The filter at frequencies in cycles per fitted sample, held beyond the fitted band."""
        impulse = np.zeros(_RESPONSE_POINTS, complex)
        impulse[self.first_delay + np.arange(len(self.taps))] = self.complex_taps()
        values = np.fft.fftshift(np.fft.fft(impulse))
        grid = np.linspace(-0.5, 0.5, _RESPONSE_POINTS + 1)
        return np.interp(cycles, grid, np.append(values, values[0])).astype(complex)


class MemoryPolynomial(Section):
    """A sum of branches, in x scaled by `max_input`; generalised if an envelope lags or lingers.

    Past `max_input` a polynomial runs wild, so the model follows its tangent briefly and then
    holds. Delays are in samples at `sample_rate_hz`, and keep their length in seconds at any other.
    """

    kind: Literal["memory_polynomial"] = "memory_polynomial"
    sample_rate_hz: float = Field(gt=0)
    max_input: float = Field(gt=0)
    branches: tuple[Branch, ...] = Field(min_length=1, max_length=256)

    def amplify(self, samples: Signal, sample_rate_hz: float) -> Signal:
        scaled = samples.astype(complex) / self.max_input
        ratio = sample_rate_hz / self.sample_rate_hz
        cycles = np.fft.fftfreq(len(scaled)) * ratio
        bins = np.zeros(len(scaled), complex)
        for branch in self.branches:
            lag, memory = branch.envelope_lag * ratio, branch.envelope_memory * ratio
            term = polynomial_term(scaled, branch.order, lag, memory)
            bins += np.fft.fft(term) * branch.response(cycles)
        return np.fft.ifft(bins)

    def gain_and_saturation(self) -> tuple[float, float]:
        """Of a steady carrier: the gain 20 dB below `max_input`, and the largest output."""
        drive = np.linspace(0, 1 + 3 * _TANGENT_REACH, _CURVE_POINTS)
        output = sum(
            branch.complex_taps().sum() * polynomial_term(drive + 0j, branch.order)
            for branch in self.branches
        )
        amplitude = np.abs(output)
        gain = np.interp(0.1, drive, amplitude) / (0.1 * self.max_input)
        return float(gain), float(amplitude.max())


Model = Annotated[Rapp | Saleh | MemoryPolynomial, Field(discriminator="kind")]


def polynomial_term(
    scaled: Signal, order: int, envelope_lag: float = 0, envelope_memory: float = 0
) -> Signal:
    """x[n] |x[n - envelope_lag]|^(order - 1) for |x| <= 1; a tangent that levels off beyond."""
    amplitude = np.abs(scaled)
    envelope = amplitude
    if envelope_memory:
        pole = np.exp(-1 / envelope_memory)
        decay = (1 - pole) / (1 - pole * np.exp(-2j * np.pi * np.fft.rfftfreq(len(scaled))))
        power = np.fft.irfft(np.fft.rfft(np.minimum(amplitude, 1) ** 2) * decay, len(scaled))
        envelope = np.sqrt(np.clip(power, 0, 1))
    if envelope_lag:
        index = np.arange(len(scaled))
        envelope = np.interp((index - envelope_lag) % len(scaled), index, envelope)
    if amplitude.max() <= 1:
        return scaled * envelope ** (order - 1)

    def excess(values: Real) -> Real:
        return _TANGENT_REACH * np.tanh(np.maximum(values - 1, 0) / _TANGENT_REACH)

    held = np.minimum(envelope, 1) ** (order - 1)
    tangent = held * (1 + excess(amplitude)) + (order - 1) * excess(envelope)
    return scaled / np.maximum(amplitude, 1) * tangent


def normalised(model: Model) -> Callable[[Signal, float], Signal]:
    """The model's shape alone: a small-signal gain of 1, and a saturated amplitude of 1."""
    gain, saturation = model.gain_and_saturation()

    def amplify(samples: Signal, sample_rate_hz: float) -> Signal:
        return model.amplify(samples * (saturation / gain), sample_rate_hz) / saturation

    return amplify
