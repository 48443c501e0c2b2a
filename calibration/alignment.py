"""Lines a received signal up with the one that was sent, in delay, frequency and gain."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from calibration.metrics import Signal, mean_power
from testbed_base.arrays import Real
from testbed_base.errors import InputError

# Dropped at each end of a record, where interpolation lacks neighbours.
EDGE_SAMPLES = 32
_FEWEST_SHARED = 6 * EDGE_SAMPLES
_MIRRORED_SAMPLES = 256
_NEWTON_STEPS = 12
_ROUNDS = 6
_SETTLED = 1e-3


@dataclass(frozen=True)
class Alignment:
    """received[n] = gain * sent[n - delay_samples] * exp(2j pi frequency_offset n), roughly.

    Attributes:
        frequency_offset: In cycles per sample.
        coherence: The share of the received power that this explains, from 0 to 1.
        periodic: Whether `sent` is one period of a repeating signal.
    """

    delay_samples: float
    frequency_offset: float = 0.0
    gain: complex = 1.0
    coherence: float = 0.0
    periodic: bool = False

    def shared(self, sent_length: int, received_length: int) -> NDArray[np.int64]:
        """Where the samples that `apply` keeps lie in `sent`, or in its repeats."""
        lag = round(self.delay_samples)
        first, end = -lag, received_length - lag
        if not self.periodic:
            first, end = max(first, 0), min(end, sent_length)
        if end - first < _FEWEST_SHARED:
            raise InputError(
                f"the two records share only {max(end - first, 0)} samples, and {_FEWEST_SHARED} "
                "is the least; use longer records of the same signal"
            )
        return np.arange(first + EDGE_SAMPLES, end - EDGE_SAMPLES)

    def apply(self, sent: Signal, received: Signal) -> tuple[Signal, Signal]:
        """What the two share, with the delay and the offset removed and the gain left in.

        Only `received` is interpolated, so `sent` keeps the envelope that it was made with.
        """
        index = self.shared(sent.size, received.size)
        lag = round(self.delay_samples)
        steady = shifted(received.ravel(), -self.frequency_offset)
        advanced = _delayed_record(steady, lag - self.delay_samples)
        return sent.take(index, mode="wrap").astype(complex), advanced[index + lag]


def shifted(samples: Signal, frequency: float) -> Signal:
    """Higher by a frequency in cycles per sample."""
    return samples * np.exp(2j * np.pi * frequency * np.arange(len(samples)))


def delayed(samples: Signal, delay_samples: float) -> Signal:
    """One period of a repeating signal, later by any fraction of a sample."""
    ramp = np.exp(-2j * np.pi * fft.fftfreq(len(samples)) * delay_samples)
    return fft.ifft(fft.fft(samples) * ramp)


def align(sent: Signal, received: Signal, periodic: bool = False, share: float = 1.0) -> Alignment:
    """Find the delay, frequency offset and complex gain, whatever their size or sign.

    Args:
        periodic: `sent` repeats, and `received` is any stretch of it.
        share: The fine estimates use only this much of the overlap, from its start.
    """
    sent, received = sent.ravel().astype(complex), received.ravel().astype(complex)
    # A plain correlation is the more sensitive, but a frequency offset cancels it. The product of
    # neighbouring samples only turns by a constant under one.
    lags = {
        _peak_lag(sent, received, periodic),
        _peak_lag(_neighbour_products(sent), _neighbour_products(received), periodic),
    }
    _, offset = max(_strongest_offset(sent, received, lag, periodic) for lag in lags)
    lag = _peak_lag(sent, shifted(received, -offset), periodic)
    return _refined(Alignment(lag, offset, periodic=periodic), sent, received, share)


def _refined(coarse: Alignment, sent: Signal, received: Signal, share: float) -> Alignment:
    def shared(alignment: Alignment) -> tuple[Signal, Signal]:
        reference, measured = alignment.apply(sent, received)
        count = int(share * len(reference))
        return reference[:count], measured[:count]

    alignment = coarse
    # Each error biases the other's estimate a little, so they are taken out in turns.
    for _ in range(_ROUNDS):
        reference, measured = shared(alignment)
        delay, offset = residual_delay(reference, measured), residual_offset(reference, measured)
        alignment = replace(
            alignment,
            delay_samples=alignment.delay_samples + delay,
            frequency_offset=alignment.frequency_offset + offset,
        )
        if max(abs(delay), abs(offset) * len(reference)) < _SETTLED:
            break
    reference, measured = shared(alignment)
    gain = complex_gain(reference, measured)
    explained = abs(gain) ** 2 * mean_power(reference)
    return replace(alignment, gain=gain, coherence=explained / (mean_power(measured) or 1.0))


def complex_gain(sent: Signal, received: Signal) -> complex:
    """The least-squares gain between two aligned records."""
    return complex(np.vdot(sent, received) / (np.vdot(sent, sent).real or 1.0))


def residual_delay(sent: Signal, received: Signal) -> float:
    """The delay, in samples, between two records that are aligned to within about one."""
    # Faded ends keep the jump where the transform wraps from pulling the answer to zero.
    index = np.arange(len(sent))
    fade = np.minimum(1.0, np.minimum(index, index[::-1]) / EDGE_SAMPLES)
    length = fft.next_fast_len(len(sent))
    cross = fft.fft(received * fade, length) * fft.fft(sent * fade, length).conj()
    return nearest_peak(cross, -fft.fftfreq(length))


def residual_offset(sent: Signal, received: Signal) -> float:
    """The frequency offset, in cycles per sample, where it is under a cycle over the record."""
    count = len(sent)
    return nearest_peak(received * sent.conj(), np.arange(count) / count - 0.5) / count


def nearest_peak(values: Signal, cycles: Real) -> float:
    """The t near 0 that maximises |sum(values exp(-2j pi cycles t))|, for |cycles| <= 1/2."""
    rate = -2j * np.pi * cycles
    position, longest_step = 0.0, 0.25
    for _ in range(_NEWTON_STEPS):
        terms = values * np.exp(rate * position)
        total, first, second = terms.sum(), terms @ rate, terms @ rate**2
        slope = (total.conjugate() * first).real
        curvature = abs(first) ** 2 + (total.conjugate() * second).real
        step = -slope / curvature if curvature < 0 else np.sign(slope)
        position += float(np.clip(step, -longest_step, longest_step))
        if abs(step) < 1e-6:
            break
    return position


def _delayed_record(samples: Signal, delay_samples: float) -> Signal:
    """`delayed` for a record that does not repeat: its ends are mirrored and faded out first."""
    extra = _MIRRORED_SAMPLES
    padded = np.pad(samples, extra, mode="reflect")
    fade = np.sin(np.pi / 2 * np.arange(extra) / extra) ** 2
    padded[:extra] *= fade
    padded[-extra:] *= fade[::-1]
    padded = np.pad(padded, (0, fft.next_fast_len(len(padded)) - len(padded)))
    return delayed(padded, delay_samples)[extra : extra + len(samples)]


def _neighbour_products(samples: Signal) -> Signal:
    products = samples * np.roll(samples, 1).conj()
    return products - products.mean()


def _peak_lag(sent: Signal, received: Signal, periodic: bool) -> int:
    if periodic:
        length = len(sent)
        received = np.pad(received, (0, -len(received) % length)).reshape(-1, length).sum(axis=0)
    else:
        length = fft.next_fast_len(len(sent) + len(received))
    correlation = fft.ifft(fft.fft(received, length) * fft.fft(sent, length).conj())
    lag = int(np.abs(correlation).argmax())
    return lag if lag < len(received) else lag - length


def _strongest_offset(
    sent: Signal, received: Signal, lag: int, periodic: bool
) -> tuple[float, float]:
    """The height of the tallest line of received x conj(sent) at this lag, and its frequency."""
    index = np.arange(len(received))
    if not periodic:
        index = index[(index >= lag) & (index < len(sent) + lag)]
    length = fft.next_fast_len(2 * len(received))
    lines = np.abs(fft.fft(received[index] * sent.take(index - lag, mode="wrap").conj(), length))
    return float(lines.max()), float(fft.fftfreq(length)[lines.argmax()])
