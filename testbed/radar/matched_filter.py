"""The matched filter: each symbol of a capture against the reference, at the gate's lags."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.fft import Transform
from testbed.radar.paths import slow_time
from testbed.radar.reference import MARGIN_LAGS, Blocks, Reference


@dataclass(frozen=True)
class Alignment:
    """How a capture lies against the reference.

    Attributes:
        start: The sample at which a frame begins, on the direct path.
        fraction: How much later than that sample it really begins.
        offset_rad: The frequency offset to remove, as a phase step from symbol to symbol.
        fade: The gain's drift to remove, in nepers across the CPI.
    """

    start: int = 0
    fraction: float = 0.0
    offset_rad: float = 0.0
    fade: float = 0.0


def phasors(phase_rad: NDArray[np.float64]) -> Samples:
    """exp(j phase), several times faster than the complex exponential."""
    turns = phase_rad * (1 / (2 * np.pi))
    wrapped_rad = ((turns - np.rint(turns)) * (2 * np.pi)).astype(np.float32)
    result = np.empty(wrapped_rad.shape, np.complex64)
    result.real, result.imag = np.cos(wrapped_rad), np.sin(wrapped_rad)
    return result


class MatchedFilter:
    """C[u, p] = sum over n of r[u, n] s*[u, n - p], over the energy of a symbol.

    It works through a CPI a block of symbols at a time, in buffers that it keeps. `correlate` is
    the whole filter; the canceller uses its steps one by one.
    """

    def __init__(self, reference: Reference) -> None:
        self.reference = reference
        shape = (reference.block_rows, reference.fft_length)
        self.forward = Transform(shape)
        self.inverse = Transform(shape, inverse=True)
        self.frequency_rad = 2 * np.pi * np.fft.fftfreq(reference.fft_length)
        # Times in symbols: of each row from the CPI's middle, of each sample from the row's.
        self.row_times = slow_time(reference.rows) * reference.rows
        self.sample_times = slow_time(reference.window) * reference.window / reference.period

    def correlate(self, samples: Samples, alignment: Alignment) -> Samples:
        """Shape (rows, lags), with the direct path at lag 0."""
        blocks = self.reference.blocks(alignment.start)
        advance = self.advance(alignment)
        gated = self.new_output()
        for rows, symbols, _ in self.load(samples, blocks, alignment):
            n_rows = rows.stop - rows.start
            product = self.inverse.source[:n_rows]
            np.multiply(self.forward.run()[:n_rows], blocks.filters[symbols], out=product)
            if advance is not None:
                product *= advance
            self.gate(gated[rows])
        return gated

    def new_output(self) -> Samples:
        return np.empty((self.reference.rows, len(self.reference.lags)), np.complex64)

    def advance(self, alignment: Alignment) -> Samples | None:
        """The spectrum that moves the direct path onto lag 0, if it is off the grid."""
        return phasors(self.frequency_rad * alignment.fraction) if alignment.fraction else None

    def slices(self, blocks: Blocks) -> Iterator[tuple[slice, slice]]:
        """Each block's rows in the CPI, and the rows of the spectra that go with them."""
        reference = self.reference
        for first in range(0, reference.rows, reference.block_rows):
            n_rows = min(reference.block_rows, reference.rows - first)
            symbol = (blocks.first_symbol + first) % reference.symbols
            yield slice(first, first + n_rows), slice(symbol, symbol + n_rows)

    def load(
        self, samples: Samples, blocks: Blocks, alignment: Alignment
    ) -> Iterator[tuple[slice, slice, Samples]]:
        """Put each block's windows into the forward transform; yields the slices and the block."""
        reference = self.reference
        windows = as_strided(
            samples[blocks.first_sample :],
            (reference.rows, reference.window),
            (reference.period * samples.itemsize, samples.itemsize),
            writeable=False,
        )
        turning = bool(alignment.offset_rad or alignment.fade)
        if turning:
            within = phasors(-alignment.offset_rad * self.sample_times)
            across = phasors(-alignment.offset_rad * self.row_times)[:, None]
            across *= np.exp(-alignment.fade / reference.rows * self.row_times)[:, None]
        for rows, symbols in self.slices(blocks):
            block = self.forward.source[: rows.stop - rows.start, : reference.window]
            if turning:
                np.multiply(windows[rows], within, out=block)
                block *= across[rows]
            else:
                block[...] = windows[rows]
            yield rows, symbols, block

    def gate(self, out: Samples) -> None:
        """Run the inverse transform and keep the gate's lags."""
        correlation = self.inverse.run()[: len(out)]
        out[:, :MARGIN_LAGS] = correlation[:, -MARGIN_LAGS:]
        out[:, MARGIN_LAGS:] = correlation[:, : out.shape[1] - MARGIN_LAGS]

    def doppler_gain(self, blocks: Blocks, step_rad: NDArray[np.float64]) -> Samples:
        """What turning within a symbol does to the peak of a path, for each phase step."""
        return np.asarray(phasors(np.multiply.outer(step_rad, self.sample_times)) @ blocks.envelope)
