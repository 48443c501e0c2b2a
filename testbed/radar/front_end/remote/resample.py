"""Puts a capture onto the transmitter's carrier and clock."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.dsp.fft import Transform
from testbed_base.compiled import compiled

_TAPS = 12
_PHASES = 4096
_KAISER_BETA = 9.5
_BLOCK = 2**14
# Each block's ends ring, and are left out.
_OVERLAP = 2**10


def retime(samples: Samples, cycles_per_sample: float, clock: float, frame_size: int) -> Samples:
    """y[m] = x(c + (m - c) / (1 + clock)), x[n] = samples[n] exp(-j 2 pi f n); c is the middle.

    A transform gives x halfway between its samples, and a short filter then reads it anywhere, so
    the whole band is kept. Beyond its ends, the capture is taken to repeat with the frame.
    """
    count = len(samples)
    margin = _OVERLAP + _TAPS + int(abs(clock) * count)
    hop = _BLOCK - 2 * _OVERLAP
    padded = np.empty(-(-(count + 2 * margin) // hop) * hop + 2 * _OVERLAP, np.complex64)
    inside = padded[margin : margin + count]
    turn(samples, 0.0, -2 * np.pi * cycles_per_sample, inside)
    repeat = min(round(frame_size / (1 + clock)), count)
    padded[:margin] = inside[np.arange(-margin, 0) % repeat]
    padded[margin + count :] = inside[np.arange(len(padded) - margin - count) % repeat - repeat]

    between = np.zeros_like(padded)
    forward, inverse = Transform((_BLOCK,)), Transform((_BLOCK,), inverse=True)
    advance = (np.exp(1j * np.pi * np.fft.fftfreq(_BLOCK)) / _BLOCK).astype(np.complex64)
    for start in range(0, len(padded) - 2 * _OVERLAP, hop):
        forward.source[:] = padded[start : start + _BLOCK]
        np.multiply(forward.run(), advance, out=inverse.source)
        between[start + _OVERLAP :][:hop] = inverse.run()[_OVERLAP:-_OVERLAP]

    step = 1 / (1 + clock)
    retimed = np.empty(count, np.complex64)
    first = margin + (count - 1) / 2 * (1 - step)
    _interpolate(padded, between, 2 * first, 2 * step, _filters(), retimed)
    return retimed


@cache
def _filters() -> NDArray[np.float32]:
    """Shape (phases + 1, taps): Kaiser-windowed sincs, for points after the middle tap."""
    distance = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * distance / _TAPS) ** 2)) / np.i0(_KAISER_BETA)
    return np.asarray(np.sinc(distance) * window, np.float32)


@compiled
def turn(samples: Samples, first_rad: float, step_rad: float, out: Samples) -> None:
    """out[n] = samples[n] exp(j (first_rad + step_rad n))."""
    step, phasor = np.exp(1j * step_rad), np.exp(1j * first_rad)
    for index in range(samples.size):
        out[index] = samples[index] * phasor
        phasor *= step


@compiled
def _interpolate(
    on: Samples,
    between: Samples,
    first: float,
    step: float,
    filters: NDArray[np.float32],
    out: Samples,
) -> None:
    """Read the signal at first + m step, counted in half-samples."""
    for index in range(out.size):
        position = first + index * step
        whole = int(position)
        taps = filters[int((position - whole) * _PHASES + 0.5)]
        whole -= _TAPS // 2 - 1
        even = (between if whole % 2 else on)[whole // 2 :]
        odd = (on if whole % 2 else between)[(whole + 1) // 2 :]
        real = imag = np.float32(0)
        for pair in range(_TAPS // 2):
            real += taps[2 * pair] * even[pair].real + taps[2 * pair + 1] * odd[pair].real
            imag += taps[2 * pair] * even[pair].imag + taps[2 * pair + 1] * odd[pair].imag
        out[index] = complex(real, imag)
