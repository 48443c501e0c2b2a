"""A fitted mover's echo, rebuilt from the frame so that it can be taken out of the capture.

It is the model's term a s(u, n - d - m t) exp(j 2 pi f t), with t running on within each symbol.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.clean.cancel_kernels import ECHO_TAPS, subtract_echo
from testbed.radar.clean.paths import Paths
from testbed.radar.front_end.matched_filter import MatchedFilter, Synchronisation, phasors
from testbed_base.arrays import Real

_POLYNOMIAL_TERMS = 8
_DESIGN_BANDS = 64


class EchoMaker:
    """Delays a signal by interpolating a copy of it sampled twice as fast.

    The interpolator is fitted to the frame's own spectrum, and is a polynomial in the delay, so
    that every symbol of a migrating target can have its own.
    """

    def __init__(self, matched: MatchedFilter) -> None:
        self._matched = matched
        reference = matched.reference
        frame = reference.frame.ravel()
        spectrum = np.fft.fft(frame.astype(complex))
        between = np.fft.ifft(spectrum * _half_sample_advance(frame.size))
        wrapped = np.arange(frame.size + reference.period + ECHO_TAPS) % frame.size
        self._frame = np.array([frame[wrapped], between[wrapped]], np.complex64).view(np.float32)
        self._tap_polynomials = _design_interpolator(np.abs(spectrum) ** 2)
        self._rows = np.arange(reference.rows)

        if reference.circular:
            # Each symbol's autocorrelation less the mean pulse, laid end to end.
            mean = reference.symbol_powers.mean(axis=0, dtype=float)
            powers = (reference.symbol_powers - mean).astype(np.float32)
            # Estimated bin by bin from one frame, the static channel absorbs this much of a mover.
            scatter = np.sum(powers.var(axis=0) / (mean + 1e-8 * mean.max())) / reference.rows
            self._restore = (
                1 / (1 - min(float(scatter), 0.5)) if reference.frames_per_cpi == 1 else 1.0
            )
            self._reach = len(reference.lags) + ECHO_TAPS
            lags = np.arange(-self._reach, self._reach + 1) % reference.fft_length
            both = [powers, powers * _half_sample_advance(reference.fft_length)]
            sidelobes = np.fft.ifft(np.array(both, np.complex64), norm="forward").take(lags, axis=2)
            self._sidelobes = sidelobes.reshape(2, -1).view(np.float32)
            self._unturned = np.ones(len(reference.lags), np.complex64)

    def echoes(self, movers: Paths, sync: Synchronisation) -> list["Echo"]:
        """The movers as they are in the matched filter's windows."""
        return self._echoes(movers, sync, self._rows, self._matched.reference.window, 0.0)

    def in_capture(self, movers: Paths, sync: Synchronisation) -> Samples | None:
        """The movers' part of the whole capture, guards and frequency offset included."""
        if not len(movers):
            return None
        reference = self._matched.reference
        rows = np.arange(-1, reference.symbols * reference.frames_per_cpi)
        symbols = np.zeros((len(rows), reference.period), np.complex64)
        negated = replace(movers, amplitude=-movers.amplitude)
        for echo in self._echoes(negated, sync, rows, reference.period, sync.offset_rad):
            echo(slice(None), symbols)
        first = reference.period - reference.blocks(sync.start).first_sample
        return symbols.ravel()[first:][: symbols.size - reference.period]

    def _echoes(
        self,
        movers: Paths,
        sync: Synchronisation,
        rows: NDArray[np.int64],
        length: int,
        offset_rad: float,
    ) -> list["Echo"]:
        """For `length` samples from the start of each of these rows' windows."""
        matched, reference = self._matched, self._matched.reference
        blocks = reference.blocks(sync.start)
        row_times = matched.row_times[0] + rows
        sample_times = matched.sample_times[0] + np.arange(length) / reference.period
        steps_rad = 2 * np.pi / reference.rows * movers.cycles[:, None] + offset_rad
        within = phasors(steps_rad * sample_times)
        seen = phasors((steps_rad - offset_rad) * matched.sample_times) if offset_rad else within
        # The fit saw the peak, which turning within a symbol has weakened.
        gains = movers.amplitude / (seen[:, : reference.window] @ blocks.envelope)
        across = phasors(steps_rad * row_times) * gains.astype(np.complex64)[:, None]

        drift = np.multiply.outer(movers.migration / reference.rows, row_times)
        shifts, taps = self._interpolators(sync.fraction + movers.delay[:, None] + drift)
        windows = blocks.first_sample - sync.start + reference.period * rows
        starts = (2 * windows + shifts) % (2 * reference.frame.size)
        return [
            Echo(self._frame, *parts) for parts in zip(starts, taps, within, across, strict=True)
        ]

    def without_sidelobes(self, residual: Samples, movers: Paths, sync: Synchronisation) -> Samples:
        """The gated output less the movers' data sidelobes, for the circular layout.

        It leaves out their turning within a symbol, so it gains only about 20 dB. That costs a
        tenth of a pass over the capture and usually saves one.
        """
        matched, reference = self._matched, self._matched.reference
        steps_rad = 2 * np.pi / reference.rows * movers.cycles[:, None]
        across = phasors(steps_rad * matched.row_times)
        across -= across.sum(axis=1, keepdims=True) / reference.rows
        across *= movers.amplitude[:, None]
        shifts, taps = self._interpolators(movers.delay[:, None])
        symbols = (reference.blocks(sync.start).first_symbol + self._rows) % reference.symbols
        starts = 2 * (symbols * (2 * self._reach + 1) + self._reach + reference.lags[0]) + shifts
        cleaner = residual * self._restore
        for path in range(len(movers)):
            same_taps = np.repeat(taps[path], reference.rows, axis=0)
            echo = Echo(self._sidelobes, starts[path], same_taps, self._unturned, across[path])
            echo(slice(None), cleaner)
        return cleaner

    def _interpolators(self, delays: Real) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        """For each delay, how many half-samples on its first tap lies, and its taps."""
        whole = np.floor(-2 * delays)
        powers = np.vander((-2 * delays - whole - 0.5).ravel(), _POLYNOMIAL_TERMS)
        taps = (powers @ self._tap_polynomials).astype(np.float32)
        return whole.astype(np.int64) - (ECHO_TAPS // 2 - 1), taps.reshape(*whole.shape, ECHO_TAPS)


@dataclass(frozen=True, eq=False)
class Echo:
    """The arguments of `subtract_echo`, for a whole CPI."""

    phases: NDArray[np.float32]
    starts: NDArray[np.int64]
    taps: NDArray[np.float32]
    within: Samples
    across: Samples

    def __call__(self, rows: slice | NDArray[np.intp], block: Samples) -> None:
        subtract_echo(
            self.phases, self.starts[rows], self.taps[rows], self.within, self.across[rows], block
        )


def _half_sample_advance(length: int) -> NDArray[np.complex128]:
    return np.exp(1j * np.pi * np.fft.fftfreq(length))


def _design_interpolator(power_spectrum: NDArray[np.float64]) -> NDArray[np.float64]:
    """Shape (terms, taps): least-squares taps for a point 3.5 + x taps in, as polynomials in x."""
    frequencies = np.abs(np.fft.fftfreq(len(power_spectrum)))
    power, edges = np.histogram(frequencies, _DESIGN_BANDS, (0, 0.5), weights=power_spectrum)
    weights = np.sqrt(power / power.max() + 1e-8)[:, None]
    step_rad = np.pi * (edges[1:] + edges[:-1])[:, None] / 2
    points = np.linspace(-0.5, 0.5, 33)
    have = weights * np.exp(1j * step_rad * (np.arange(ECHO_TAPS) - 3.5))
    want = weights * np.exp(1j * step_rad * points)
    taps = np.linalg.lstsq(np.vstack([have.real, have.imag]), np.vstack([want.real, want.imag]))[0]
    return np.polyfit(points, taps.T, _POLYNOMIAL_TERMS - 1)
