"""The reference frame, cut into the blocks that the matched filter correlates with.

Two layouts, with the same interface:

- circular, where a cyclic prefix covers the range gate: one transform of length N a symbol;
- linear, otherwise: the capture's block is zero-padded, and the reference's is extended into the
  neighbouring symbols, so that a far echo loses none of its energy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.dsp.fft import aligned, fast_length
from testbed.radar.dsp.interpolation import MARGIN_LAGS
from testbed.radar.front_end import frame_shape
from testbed.radar.front_end.pulse import Pulse
from testbed_base.arrays import Complex, Real

# With fewer symbols than this there is no floor to measure along the Doppler axis.
FEW_SYMBOLS = 8
# No floor is taken to be further below the strongest path: single precision ends near here.
ROUNDING_POWER = 1e-12
# The window opens this far back in the prefix, leaving room for the filters' precursors.
_BACK_OFF = 8
_FEWEST_LAGS = 48
_FEWEST_CELLS = 24
_TAPER_LENGTH = 24
_TURN_STRETCHES = 32
# Blocks of about this many samples stay in a core's own cache.
_BLOCK_SAMPLES = 2**15


@dataclass(frozen=True, eq=False)
class Blocks:
    """The reference as it lies in one capture.

    Attributes:
        first_sample: Where the first window starts in the capture.
        first_symbol: The row of the spectra that goes with it.
        spectra: Shape (symbols + block_rows, fft_length): the first rows come again at the end,
            so that any block of rows is one slice.
        filters: Their conjugates, scaled so that a path of gain 1 gives a peak of 1.
        envelope: The mean power at each sample of the window, summing to 1.
    """

    first_sample: int
    first_symbol: int
    spectra: Samples
    filters: Samples
    envelope: NDArray[np.float32]


class Reference:
    """Everything that depends only on the frame and the gate, computed once.

    Attributes:
        rows: Symbols processed in a CPI. A capture that starts anywhere holds one whole symbol
            fewer than it lasts, which the circular layout gives up.
        lags: The delays that are kept, in samples: the gate and its margins.
        last_exact_lag: Beyond this, the previous symbol's echo reaches into the window.
        template: The frame without its mean or a carrier: what captures are correlated with.
        cell_lags: Samples of delay in one of its range cells.
        repeats: Whether all symbols are alike, so that there are no data sidelobes.
    """

    def __init__(
        self,
        frame: Samples,
        guard_length: int,
        last_lag: int,
        frames_per_cpi: int,
        *,
        starts_anywhere: bool,
        ignore_dc: bool,
    ) -> None:
        self.frame = frame
        self.symbols, self.period = frame.shape
        self.frames_per_cpi = frames_per_cpi
        self.mean_power = float(np.mean(np.abs(frame) ** 2, dtype=np.float64))
        symbol_length = self.period - guard_length
        self.rows = self.symbols * frames_per_cpi

        self.template = frame_shape.without_carrier(frame)
        self._spectrum = frame_shape.symbol_spectrum(frame)
        self._template_spectrum = frame_shape.symbol_spectrum(self.template)
        self.cell_lags = frame_shape.cell_lags(self._template_spectrum)
        self.repeats = frame_shape.repeats_each_symbol(frame)

        # Paths beyond the map still throw sidelobes onto it, and a floor needs cells to measure.
        fewest = max(_FEWEST_LAGS, round(_FEWEST_CELLS * self.cell_lags) - 2 * MARGIN_LAGS)
        gate = max(last_lag, min(guard_length, self.period // 2), min(fewest, self.period // 4))
        self.lags = np.arange(-MARGIN_LAGS, gate + MARGIN_LAGS + 1)
        self.circular = (
            last_lag <= guard_length
            and len(self.lags) <= symbol_length
            and not (starts_anywhere and self.rows <= FEW_SYMBOLS)
            and _has_cyclic_prefix(frame, guard_length)
        )
        if self.circular:
            self.window = self.fft_length = symbol_length
            self._window_start = guard_length - min(_BACK_OFF, guard_length // 4)
            self.rows -= starts_anywhere
            self.last_exact_lag = self._window_start
        else:
            self.window = self.period
            self.last_exact_lag = int(self.lags[-1])
            self.fft_length = fast_length(self.period + len(self.lags) + 4 * _TAPER_LENGTH)
        n_blocks = -(-self.rows // max(1, _BLOCK_SAMPLES // self.fft_length))
        self.block_rows = -(-self.rows // n_blocks)

        self.mean = complex(frame.mean(dtype=complex))
        self._ignore_dc = ignore_dc or frame_shape.has_carrier(self._spectrum)
        self._template_energy = (
            float(np.sum(self.template.conj() * frame, dtype=complex).real) / self.symbols
        )
        self._start = 0
        self._blocks = self._circular_blocks() if self.circular else self._linear_blocks(0)

    @cached_property
    def pulse(self) -> Pulse:
        return Pulse(self._power_spectrum(), len(self.lags))

    @cached_property
    def symbol_powers(self) -> NDArray[np.float32]:
        """In the circular layout, each symbol's filtered spectrum, shape (symbols, fft_length)."""
        return aligned((self._blocks.spectra * self._blocks.filters)[: self.symbols].real)

    @cached_property
    def noise_gain(self) -> float:
        """The power in one row of the filter's output, for white noise of power 1."""
        filters = self._blocks.filters[: self.symbols]
        return self.window * float(np.vdot(filters, filters).real) / self.symbols

    @cached_property
    def is_improper(self) -> bool:
        """Whether the frame resembles its own conjugate, as a real one does."""
        samples = self.frame.ravel()
        return bool(abs(samples @ samples) > 0.1 * self.mean_power * samples.size)

    @cached_property
    def sidelobe_level(self) -> float:
        """The data's sidelobes on the map. They repeat with the frame, so one frame's worth."""
        level = self.pulse.noise_lags / self.window
        if not self.circular and frame_shape.has_carrier(self._spectrum):
            # Here a carrier is not confined to one bin, and leaks through the template.
            product = self._spectrum * self._template_spectrum
            level = max(level, float(product.sum() / np.sqrt(product).sum() ** 2))
        return level / self.symbols

    @cached_property
    def template_share(self) -> float:
        """The share of a perfect capture's power, less its mean, that the template matches."""
        match = self._template_energy / self.period
        return float(match**2 / self.frame.var() / self.template.var())

    def doppler_gain(self, steps_rad: Real) -> Real:
        """The power that the filter keeps of a path whose phase turns within a symbol."""
        stretches = np.arange(0, self.window, -(-self.window // _TURN_STRETCHES))
        shares = np.add.reduceat(self._blocks.envelope, stretches)
        return np.abs(np.exp(1j / self.period * steps_rad[:, None] * stretches) @ shares) ** 2

    def mover_responses(self, delays: Real, steps_rad: Real) -> Complex:
        """As `Pulse.responses`, but exact at each Doppler shift, for a frame that `repeats`.

        A Doppler shift moves a chirp's peak in delay and distorts it, alike in every symbol. The
        response is over the root of `doppler_gain`, in the layout that `blocks` last gave.
        """
        blocks = self._blocks
        slope = -2j * np.pi * np.fft.fftfreq(self.fft_length)
        delayed = blocks.spectra[0] * np.exp(delays[:, None] * slope)
        echoes = np.fft.ifft([delayed, delayed * slope, delayed * slope**2])[..., : self.window]
        turns = np.exp(1j / self.period * steps_rad[:, None] * np.arange(self.window))
        turns /= (turns @ blocks.envelope)[:, None]
        filtered = np.fft.fft(echoes * turns, self.fft_length) * blocks.filters[0]
        return np.fft.ifft(filtered, norm="forward").take(self.lags, axis=2)

    def blocks(self, start: int) -> Blocks:
        """The layout for a capture in which a frame begins at sample `start`."""
        if not self.circular:
            if start != self._start:
                self._start, self._blocks = start, self._linear_blocks(start)
            return self._blocks
        symbols_before, first_sample = divmod(start + self._window_start, self.period)
        fixed = self._blocks
        first_symbol = -symbols_before % self.symbols
        return Blocks(first_sample, first_symbol, fixed.spectra, fixed.filters, fixed.envelope)

    def _circular_blocks(self) -> Blocks:
        windows = self.frame[:, self._window_start :][:, : self.window]
        spectra = np.fft.fft(windows.astype(complex))
        matched = spectra.copy()
        if self._ignore_dc:
            matched[:, 0] = 0
        energy = np.mean(np.abs(matched) ** 2)
        return self._pack(spectra, matched / energy, windows)

    def _linear_blocks(self, start: int) -> Blocks:
        n_before = self.lags[-1] + 2 * _TAPER_LENGTH
        offsets = np.arange(self.fft_length) - n_before
        # Tapered ends keep a fractional delay from ringing into the window.
        edge = np.minimum(offsets - offsets[0], offsets[-1] - offsets) + 0.5
        taper = np.sin(np.pi / 2 * np.minimum(edge / _TAPER_LENGTH, 1)).astype(np.float32) ** 2
        offsets, taper = np.roll(offsets, -n_before), np.roll(taper, -n_before)
        indices = np.arange(self.symbols)[:, None] * self.period + (offsets - start)
        extended = self.frame.ravel().take(indices, mode="wrap")
        spectra = np.fft.fft(extended * taper)
        matched, energy = spectra, self.mean_power * self.window
        if self._ignore_dc:
            matched = np.fft.fft(self.template.ravel().take(indices, mode="wrap") * taper)
            energy = self._template_energy
        return self._pack(spectra, matched / energy, extended[:, : self.window])

    def _pack(
        self,
        spectra: NDArray[np.complexfloating],
        matched: NDArray[np.complexfloating],
        windows: Samples,
    ) -> Blocks:
        rows = np.arange(self.symbols + self.block_rows) % self.symbols
        envelope = np.mean(np.abs(windows) ** 2, axis=0)
        return Blocks(
            first_sample=0,
            first_symbol=0,
            spectra=spectra.astype(np.complex64, copy=False)[rows],
            filters=aligned((matched.conj() / self.fft_length).astype(np.complex64)[rows]),
            envelope=envelope / envelope.sum(),
        )

    def _power_spectrum(self) -> NDArray[np.float64]:
        if self.circular:
            return np.asarray(self.symbol_powers.mean(axis=0, dtype=np.float64))
        # The frame's own autocorrelation, faded out well beyond the lags that are used.
        spectrum = np.fft.fft(self.frame.ravel().astype(complex))
        matched = np.fft.fft(self.template.ravel().astype(complex)) if self._ignore_dc else spectrum
        autocorrelation = np.fft.ifft((spectrum * matched.conj()).real)
        half = len(self.lags) + 256
        lags = np.fft.ifftshift(np.arange(-half, half))
        fade = np.sin(np.pi / 2 * np.minimum((half - np.abs(lags)) / 192, 1)) ** 2
        return np.fft.fft(autocorrelation.take(lags, mode="wrap") * fade).real


def _has_cyclic_prefix(frame: Samples, guard_length: int) -> bool:
    """Whether each guard copies its symbol's end, to within a 12-bit file's rounding."""
    difference = frame[:, :guard_length] - frame[:, frame.shape[1] - guard_length :]
    return bool(np.abs(difference).max(initial=0) <= 1e-3 * np.abs(frame).max())
