"""Digital predistortion: a model of the amplifier from one capture, and that model's inverse.

The model is y = h * (u + sum over k of g_k * [u P_k(|u|)]), where * is convolution, and P_k is a
Chebyshev polynomial of degree k, less its value at a weak input. The filter h is the gain at that
input, the receiver's filters included, and is left alone: only the sum is undone. The products are
formed at twice the sample rate, so that a capture need not hold all of the regrowth.

Inputs are periods of repeating signals, in any one unit of amplitude.
"""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field
from scipy import fft

from calibration.alignment import align
from calibration.amplifier.crest import clipped
from calibration.amplifier.normal_equations import NormalEquations
from calibration.metrics import Signal, amplitude, mean_power, nmse_db, oversample
from testbed_base.arrays import Real
from testbed_base.section import Section

# Beyond this much compression, more drive buys next to no output.
MOST_EXPANSION_DB = 4.0
_OVERSAMPLING = 2
_DEGREE = 9
# As a share of the largest. The gain at no input at all would be an extrapolation, and noisy.
_WEAK_INPUT = 0.2
_LINEAR_DELAYS = range(-16, 25)
_BRANCH_DELAYS = range(-2, 3)
_FIT_PASSES = 3
_FITTED_SHARE = 0.85
_RIDGE = 1e-8
_INVERSE_STEPS = 4
_CURVE_POINTS = 512
_TRAINING_SAMPLES = 2**15
# Weak noise over the whole sample rate shows how much of it the bench passes.
_PROBE_DBC = -25.0
_BAND_EDGE_DB = -6.0


class Predistorter(Section):
    """What was learnt of an amplifier.

    Attributes:
        max_input: The largest amplitude that it was fitted on. The output holds beyond it.
        taps: Each g_k, as (real, imaginary) pairs from a delay of -2 samples.
        band: The share of the sample rate that came back from the amplifier, and is corrected.
        nmse_db: The model's error on samples that were left out of the fit.
    """

    max_input: float = Field(gt=0)
    taps: tuple[tuple[tuple[float, float], ...], ...]
    band: float = Field(gt=0, le=1)
    nmse_db: float

    def curve(self) -> tuple[Real, Signal]:
        """A steady carrier's amplitude in, and its output over the small-signal gain."""
        drive = np.linspace(0, self.max_input, _CURVE_POINTS)
        gains = self._taps().sum(axis=1)
        return drive, drive + gains @ np.array(list(_terms(drive + 0j, self.max_input)))

    def most_output(self) -> float:
        """The largest amplitude that can be made linear, over the small-signal gain."""
        return float(abs(self._usable_curve()[1][-1]))

    def apply(self, wanted: Signal) -> Signal:
        """The input that makes the output `wanted` times the small-signal gain, or saturates."""
        drive, output = self._usable_curve()
        target = clipped(oversample(wanted, _OVERSAMPLING), float(abs(output[-1])))
        correction = np.append(1, drive[1:] / output[1:])
        guess = target * np.interp(np.abs(target), np.abs(output), correction)

        size = wanted.size
        seen = np.abs(fft.fftfreq(size)) <= self.band / 2
        taps = self._taps().T.astype(np.complex64)
        goal = _bins(target, size)
        bins = np.where(seen, _bins(guess, size), _bins(wanted.ravel(), size))
        for _ in range(_INVERSE_STEPS):
            sent = fft.ifft(bins, norm="forward").astype(np.complex64)
            held = clipped(oversample(sent, _OVERSAMPLING), self.max_input)
            by_delay = taps @ np.array(list(_terms(held, self.max_input)))
            for delay, term in zip(_BRANCH_DELAYS, by_delay, strict=True):
                held += np.roll(term, _OVERSAMPLING * delay)
            bins = bins + seen * (goal - _bins(held, size))
        return fft.ifft(bins, norm="forward").reshape(wanted.shape)

    def _taps(self) -> Signal:
        return np.array(self.taps) @ np.array([1, 1j])

    def _usable_curve(self) -> tuple[Real, Signal]:
        """As far as the output rises, and is not compressed too deeply."""
        drive, output = self.curve()
        size = np.abs(output)
        spent = (np.diff(size) <= 0) | (size[1:] * amplitude(MOST_EXPANSION_DB) < drive[1:])
        spent &= drive[1:] > _WEAK_INPUT * self.max_input
        end = int(np.argmax(np.append(spent, True))) + 1
        return drive[:end], output[:end]


def training_signal(band: float, seed: int) -> tuple[Signal, Signal]:
    """Gaussian noise that fills a share of the sample rate, as OFDM does, and a probe to add.

    The noise has a mean power of 1.
    """
    rng = np.random.default_rng(seed)
    bins, probe = rng.standard_normal((2, 2 * _TRAINING_SAMPLES)).view(complex)
    noise = fft.ifft(bins * (np.abs(fft.fftfreq(_TRAINING_SAMPLES)) <= band / 2))
    return noise / mean_power(noise) ** 0.5, probe * amplitude(_PROBE_DBC) / 2**0.5


def learn(sent: Signal, received: Signal) -> Predistorter:
    """From one period of the input, and a capture of the output that starts anywhere in it."""
    alignment = align(sent, received, periodic=True)
    index = alignment.shared(sent.size, received.size)
    output = alignment.apply(sent, received)[1] / alignment.gain
    fine = oversample(sent, _OVERSAMPLING)
    max_input = float(np.abs(fine).max())
    bins = np.array([_bins(term, sent.size) for term in (fine, *_terms(fine, max_input))])
    scale = mean_power(sent) ** 0.5
    fitted = slice(int(_FITTED_SHARE * len(index)))
    delays = [_LINEAR_DELAYS, *[_BRANCH_DELAYS] * _DEGREE, range(1)]

    # The branches pass through h, which is not known at first, so the two are found in turns.
    response = np.ones(sent.size, complex)
    for _ in range(_FIT_PASSES):
        signals = fft.ifft(np.vstack([bins[0], bins[1:] * response]), norm="forward")
        # The constant is a mixer's leakage, or the receiver's DC offset.
        signals = np.vstack([signals.take(index, axis=1, mode="wrap") / scale, np.ones(len(index))])
        equations = NormalEquations(
            signals[:, fitted], output[fitted] / scale, -_LINEAR_DELAYS[0], _LINEAR_DELAYS[-1]
        )
        taps = equations.solve(delays, _RIDGE)
        impulse = np.zeros(sent.size, complex)
        impulse[_LINEAR_DELAYS] = taps[0]
        response = fft.fft(impulse)

    predicted = sum(
        tap * np.roll(signal, delay)
        for signal, own_taps, own_delays in zip(signals, taps, delays, strict=True)
        for tap, delay in zip(own_taps, own_delays, strict=True)
    )
    unseen = slice(fitted.stop, _LINEAR_DELAYS[0])
    return Predistorter(
        max_input=max_input,
        taps=tuple(tuple((tap.real, tap.imag) for tap in branch) for branch in taps[1:-1]),
        band=_passed_band(response, np.abs(bins[0]) ** 2),
        nmse_db=nmse_db(output[unseen] / scale, np.asarray(predicted)[unseen]),
    )


def improvement_ceiling_db(band: float, signal_band: float, neighbour_from: float) -> float:
    """The most by which a correction over `band` can lower a neighbouring channel's power.

    Third-order regrowth of a flat signal of width B falls as (1.5 B - f)^2, so what lies beyond f
    goes as the cube. All three arguments are in one unit; `neighbour_from` is an offset.
    """
    reach = 1.5 * signal_band
    if band / 2 >= reach or neighbour_from >= reach:
        return math.inf
    return max(30 * math.log10((reach - neighbour_from) / (reach - band / 2)), 0.0)


def _terms(samples: Signal, max_input: float) -> Iterator[Signal]:
    """u P_k(|u|) for each k, by Chebyshev's recurrence."""
    place = 2 * np.abs(samples) / max_input - 1
    before, now = np.ones_like(place), place
    for degree in range(1, _DEGREE + 1):
        yield samples * (now - math.cos(degree * math.acos(2 * _WEAK_INPUT - 1)))
        before, now = now, 2 * place * now - before


def _bins(samples: Signal, size: int) -> Signal:
    """The spectrum of an oversampled period, within the band of one that has `size` samples."""
    bins = fft.fft(samples, norm="forward")
    return np.concatenate([bins[: size - size // 2], bins[len(bins) - size // 2 :]])


def _passed_band(response: Signal, power: Real) -> float:
    """Twice the lowest frequency at which h is well below its mean over the signal."""
    least = amplitude(_BAND_EDGE_DB) * np.average(np.abs(response), weights=power)
    lost = np.abs(fft.fftfreq(len(response)))[np.abs(response) < least]
    return max(2 * float(lost.min(initial=0.5)), 2 / len(response))
