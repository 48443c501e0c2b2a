"""The matched filter with the static channel and known movers taken out, sidelobes and all."""

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.clean.cancel_kernels import subtract_static
from testbed.radar.clean.echo import EchoMaker
from testbed.radar.clean.paths import Paths
from testbed.radar.dsp.doppler import slow_time
from testbed.radar.dsp.fft import Transform, aligned
from testbed.radar.front_end.int16 import AnySamples
from testbed.radar.front_end.matched_filter import Edit, MatchedFilter, Synchronisation, phasors
from testbed.radar.front_end.reference import MARGIN_LAGS, Blocks
from testbed_base.arrays import Complex, Real

# These keep the static channel's estimate finite at frequencies that the reference leaves empty.
_BIN_LOADING = 1e-8
_TAP_LOADING = 1e-6
_RIDGE_WIDTHS = 3.5
_EMPTY = 0.02


class Canceller:
    """Subtracts movers' echoes sample by sample, then whatever does not change across the CPI.

    The static channel's response repeats with the frame, so it is worked out for one frame and
    taken from the gated output of each. A CPI of one frame keeps its spectra instead, and takes
    the static channel from those, which saves a transform.
    """

    def __init__(self, matched: MatchedFilter) -> None:
        self._matched = matched
        self.echo_maker = EchoMaker(matched)
        reference = matched.reference
        self._static = np.empty((reference.symbols, len(reference.lags)), np.complex64)
        self._to_lags = Transform((reference.fft_length,), inverse=True)
        self._spectra: Samples | None = None
        if reference.circular and reference.frames_per_cpi == 1:
            self._spectra = aligned(np.zeros((reference.rows, reference.fft_length), np.complex64))
        if reference.circular:
            mean_power = reference.symbol_powers.mean(axis=0, dtype=float)
            self._mean_power = (mean_power + _BIN_LOADING * mean_power.max()).astype(np.float32)
        else:
            lags = reference.lags + MARGIN_LAGS
            self._autocorrelation = reference.pulse.responses(np.zeros(1), lags)[0, 0]
            self._autocorrelation[0] += _TAP_LOADING

    def cancel(
        self, samples: AnySamples, sync: Synchronisation, movers: Paths
    ) -> tuple[Samples, Complex]:
        """The output with the movers and the static channel gone, and that channel's profile.

        Returns:
            The residual, shape (rows, lags), and the matched filter's mean output for the static
            channel, shape (lags,).
        """
        edits: list[Edit] = [*self.echo_maker.echoes(movers, sync)] if len(movers) else []
        if (repairs := sync.repairs) is None:
            return self._cancel(samples, sync, edits)
        weights = repairs.weights
        if weights is not None and edits:
            edits = [self._around_blanks(edits, movers, sync, repairs.blanked, weights)]
        residual, profile = self._cancel(samples, sync, edits)
        if weights is not None:
            if edits:
                _level_blanks(residual, profile, repairs.shares)
            residual *= np.float32(1 / repairs.shares.mean())
        if repairs.ridge is not None:
            self._add_ridge(residual, profile, repairs.ridge, weights)
        return residual, profile

    def _around_blanks(
        self,
        echoes: list[Edit],
        movers: Paths,
        sync: Synchronisation,
        blanked: NDArray[np.bool_],
        weights: Real,
    ) -> Edit:
        """Blanked samples hold the CPI's mean, so they lose only the mean of each echo."""
        tones = phasors(2 * np.pi * movers.cycles[:, None] * slow_time(len(weights)))
        means = (movers.amplitude * (tones @ weights) / len(weights)).astype(complex)
        zeros = np.zeros(len(movers))
        stills = self.echo_maker.echoes(Paths(means, movers.delay, zeros, zeros), sync)

        def edit(rows: slice, block: Samples) -> None:
            gaps = blanked[rows]
            hit = np.flatnonzero(gaps.any(axis=1))
            filled = block[hit]
            windows = block[:, : gaps.shape[1]]
            for echo in echoes:
                echo(rows, block)
            if len(hit):
                for still in stills:
                    still(rows.start + hit, filled)
                windows[hit] = np.where(gaps[hit], filled[:, : gaps.shape[1]], windows[hit])

        return edit

    def _add_ridge(
        self, residual: Samples, profile: Complex, ridge: Complex, weights: Real | None
    ) -> None:
        """Give the strongest path its phase noise back, but none of the sidelobes that it threw."""
        peak = int(np.abs(profile).argmax())
        offsets = np.arange(len(profile)) - peak
        taper = np.exp(-((offsets / (_RIDGE_WIDTHS * self._matched.reference.pulse.width)) ** 8))
        near = slice(*np.flatnonzero(taper > 1e-4)[[0, -1]] + [0, 1])
        series = ridge - np.average(ridge, weights=weights)
        series *= 1 if weights is None else weights
        residual[:, near] += np.outer(series, (profile * taper)[near]).astype(np.complex64)

    def _cancel(
        self, samples: AnySamples, sync: Synchronisation, edits: list[Edit]
    ) -> tuple[Samples, Complex]:
        matched, reference = self._matched, self._matched.reference
        blocks = reference.blocks(sync.start)
        if self._spectra is not None:
            return self._cancel_in_spectra(samples, sync, edits, self._spectra)
        if reference.circular:
            residual = matched.correlate(samples, sync, edits)
            profile = self._respond_per_bin(blocks)
        else:
            sums: list[complex] = []
            residual = matched.correlate(
                samples, sync, [*edits, lambda rows, block: sums.append(block.sum())]
            )
            mean_sample = sum(sums) / (reference.rows * reference.window)
            profile = self._respond_with_taps(blocks, sync, mean_sample)

        static = (
            np.roll(self._static, -blocks.first_symbol, 0) if blocks.first_symbol else self._static
        )
        for first in range(0, reference.rows, reference.symbols):
            frame = residual[first : first + reference.symbols]
            frame -= static[: len(frame)]
        return residual, profile

    def _cancel_in_spectra(
        self, samples: AnySamples, sync: Synchronisation, edits: list[Edit], spectra: Samples
    ) -> tuple[Samples, Complex]:
        matched, reference = self._matched, self._matched.reference
        advance = matched.advance(sync)
        for rows, filters in matched.load(samples, sync, edits):
            matched.filter_block(filters, advance, spectra[rows])
        blocks = reference.blocks(sync.start)
        channel = self._channel(blocks)
        residual = matched.new_output()
        for rows in matched.block_slices(reference.rows):
            first = blocks.first_symbol + rows.start
            subtract_static(
                spectra[rows], reference.symbol_powers, first, channel, matched.inverse.source
            )
            matched.gate(residual[rows])
        return residual, self._profile(channel * self._mean_power)

    def _channel(self, blocks: Blocks) -> Samples:
        """H[k] = sum_u R[u, k] S*[u, k] / sum_u |S[u, k]|^2, the least-squares channel.

        Symbol u's filtered spectrum holds H[k] |S[u, k]|^2 of it, sidelobes included.
        """
        reference = self._matched.reference
        total_power = self._mean_power * (reference.symbols * reference.frames_per_cpi)
        if reference.rows % reference.symbols:
            total_power -= reference.symbol_powers[(blocks.first_symbol - 1) % reference.symbols]
        return np.asarray(self._matched.summed_spectrum * (1 / total_power))

    def _respond_per_bin(self, blocks: Blocks) -> Complex:
        matched, reference = self._matched, self._matched.reference
        channel = self._channel(blocks)
        for rows in matched.block_slices(reference.symbols):
            product = matched.inverse.source[: rows.stop - rows.start]
            np.multiply(reference.symbol_powers[rows], channel, out=product)
            matched.gate(self._static[rows])
        return self._profile(channel * self._mean_power)

    def _respond_with_taps(
        self, blocks: Blocks, sync: Synchronisation, mean_sample: complex
    ) -> Complex:
        """The least-squares filter over the gate's lags, and a constant for the DC offset.

        Its taps solve the normal equations sum_q rho(p - q) h[q] = g[p], which are Toeplitz.
        """
        from scipy.linalg import solve_toeplitz  # Slow to import, and few benches get here.

        matched, reference = self._matched, self._matched.reference
        profile = self._profile(matched.summed_spectrum / reference.rows)
        taps = np.zeros(reference.fft_length, complex)
        taps[reference.lags] = solve_toeplitz(self._autocorrelation, profile)
        dc_offset = complex(mean_sample - taps.sum() * reference.mean)
        advance = matched.advance(sync)
        channel = np.fft.fft(taps, norm="forward").astype(np.complex64) * advance.conj()
        for rows in matched.block_slices(reference.symbols):
            n_rows = rows.stop - rows.start
            np.multiply(blocks.spectra[rows], channel, out=matched.inverse.source[:n_rows])
            static = matched.inverse.run()[:n_rows, : reference.window]
            np.add(static, dc_offset, out=matched.forward.source[:n_rows, : reference.window])
            matched.filter_block(blocks.filters[rows], advance, matched.inverse.source)
            matched.gate(self._static[rows])
        return profile

    def _profile(self, spectrum: Samples) -> Complex:
        self._to_lags.source[:] = spectrum
        return self._to_lags.run()[self._matched.reference.lags].astype(complex)


def _level_blanks(residual: Samples, profile: Complex, shares: Real) -> None:
    """Undo any error in what the blanks were filled with, which a strong mover puts there.

    A row that is all blank should leave nothing, so what it does leave measures that error.
    """
    if (empty := shares < _EMPTY).any() and not empty.all():
        pattern = (shares - shares.mean()).astype(np.float32)
        error = residual[empty].mean(axis=0) / pattern[empty].mean()
        residual -= np.outer(pattern, error)
        profile += (1 - shares.mean()) * error
