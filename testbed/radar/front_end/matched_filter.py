"""The matched filter: each symbol of a capture against the reference, at the gate's lags."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.dsp.doppler import slow_time
from testbed.radar.dsp.fft import Transform, aligned
from testbed.radar.front_end import kernels
from testbed.radar.front_end.blanking import RowRepairs
from testbed.radar.front_end.int16 import AnySamples, Int16Capture, as_complex
from testbed.radar.front_end.reference import MARGIN_LAGS, Reference

Edit = Callable[[slice, Samples], None]


@dataclass(frozen=True)
class Synchronisation:
    """How a capture lies against the reference.

    Attributes:
        start: The sample at which a frame begins, on the direct path.
        fraction: How much later than that sample it really begins.
        offset_rad: The frequency offset to remove, as a phase step from symbol to symbol.
        fade: The gain's drift to remove, in nepers across the CPI.
        repairs: What was done to the capture's rows, if it was repaired.
    """

    start: int = 0
    fraction: float = 0.0
    offset_rad: float = 0.0
    fade: float = 0.0
    repairs: RowRepairs | None = None


def phasors(phase_rad: NDArray[np.floating]) -> Samples:
    """exp(j phase), several times faster than the complex exponential."""
    turns = phase_rad * (1 / (2 * np.pi))
    wrapped_rad = ((turns - np.rint(turns)) * (2 * np.pi)).astype(np.float32)
    result = np.empty(wrapped_rad.shape, np.complex64)
    result.real, result.imag = np.cos(wrapped_rad), np.sin(wrapped_rad)
    return result


class MatchedFilter:
    """C[u, p] = sum over n of r[u, n] s*[u, n - p], over the energy of a symbol.

    It works through a CPI a block of symbols at a time, in buffers that it keeps.

    Attributes:
        summed_spectrum: The last output's spectra, summed over its rows.
    """

    def __init__(self, reference: Reference) -> None:
        self.reference = reference
        shape = (reference.block_rows, reference.fft_length)
        self.forward = Transform(shape)
        self.inverse = Transform(shape, inverse=True)
        self.summed_spectrum = aligned(np.zeros(reference.fft_length, np.complex64))
        self._frequency_rad = 2 * np.pi * np.fft.fftfreq(reference.fft_length)
        self._no_advance = aligned(np.ones(reference.fft_length, np.complex64))
        # Times in symbols: of each row from the CPI's middle, of each sample from the row's.
        self.row_times = slow_time(reference.rows) * reference.rows
        self.sample_times = slow_time(reference.window) * reference.window / reference.period

    def correlate(
        self, samples: AnySamples, sync: Synchronisation, edits: Sequence[Edit] = ()
    ) -> Samples:
        """Filter one CPI. Returns shape (rows, lags), with the direct path at lag 0.

        Args:
            edits: Called on each block of windows, and the rows that it is, before the filter.
        """
        gated = self.new_output()
        advance = self.advance(sync)
        for rows, filters in self.load(samples, sync, edits):
            self.filter_block(filters, advance, self.inverse.source)
            self.gate(gated[rows])
        return gated

    def new_output(self) -> Samples:
        return np.empty((self.reference.rows, len(self.reference.lags)), np.complex64)

    def load(
        self, samples: AnySamples, sync: Synchronisation, edits: Sequence[Edit]
    ) -> Iterator[tuple[slice, Samples]]:
        """Put each block of windows into the forward transform; yield its rows and filters."""
        reference = self.reference
        blocks = reference.blocks(sync.start)
        fill = self._filler(samples, sync)
        self.summed_spectrum[:] = 0
        for rows in self.block_slices(reference.rows):
            n_rows = rows.stop - rows.start
            block = self.forward.source[:n_rows]
            fill(blocks.first_sample + rows.start * reference.period, rows, block)
            for edit in edits:
                edit(rows, block)
            symbol = (blocks.first_symbol + rows.start) % reference.symbols
            yield rows, blocks.filters[symbol : symbol + n_rows]

    def _filler(
        self, samples: AnySamples, sync: Synchronisation
    ) -> Callable[[int, slice, Samples], None]:
        """What fills a block with the windows that begin at a sample."""
        reference = self.reference
        period, window = reference.period, reference.window
        turning = bool(sync.offset_rad or sync.fade)
        values: NDArray[np.int16 | np.float32]
        if isinstance(samples, Int16Capture) and not turning:
            values, scale = samples.samples.ravel(), np.float32(1 / samples.full_scale)
        else:
            values, scale = as_complex(samples).view(np.float32), np.float32(1)
        if values.shape != (2 * reference.frame.size * reference.frames_per_cpi,):
            raise ValueError(f"{values.size // 2} samples are not one CPI")
        if not turning:
            return lambda first, rows, block: kernels.load_scaled(
                values, first, period, window, scale, block
            )
        within = phasors(-sync.offset_rad * self.sample_times)
        across = phasors(-sync.offset_rad * self.row_times)
        across *= np.exp(-sync.fade / reference.rows * self.row_times)
        return lambda first, rows, block: kernels.load_turned(
            values.view(np.complex64), first, period, within, across[rows], block
        )

    def filter_block(self, filters: Samples, advance: Samples, out: Samples) -> None:
        """The filtered spectra of what is in the forward transform's source."""
        kernels.multiply_and_sum(self.forward.run(), filters, advance, out, self.summed_spectrum)

    def gate(self, out: Samples) -> None:
        """Run the inverse transform and keep the gate's lags."""
        kernels.keep_lags(self.inverse.run(), MARGIN_LAGS, out)

    def advance(self, sync: Synchronisation) -> Samples:
        """The spectrum that moves the direct path onto lag 0."""
        if not sync.fraction:
            return self._no_advance
        return phasors(self._frequency_rad * sync.fraction)

    def block_slices(self, n_rows: int) -> list[slice]:
        step = self.reference.block_rows
        return [slice(first, min(first + step, n_rows)) for first in range(0, n_rows, step)]
