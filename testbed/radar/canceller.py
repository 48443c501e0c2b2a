"""The matched filter with the static channel and known movers taken out, sidelobes and all."""

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.matched_filter import Alignment, MatchedFilter, phasors
from testbed.radar.paths import Paths
from testbed.radar.reference import MARGIN_LAGS, Blocks

Profile = NDArray[np.complex128]

# Keeps the static channel's estimate finite at frequencies that the reference leaves empty.
_LOADING = 1e-8


class _Echo:
    """One mover as it is in the capture's own samples, made a block at a time."""

    def __init__(
        self, matched: MatchedFilter, gain: complex, delay: float, step_rad: float, migration: float
    ) -> None:
        reference = matched.reference
        self._matched = matched
        self._within = phasors(step_rad * matched.sample_times)
        across = phasors(step_rad * matched.row_times) * (gain / reference.fft_length)
        # Every block is the first one, turned and delayed by a constant.
        first_times = matched.row_times[: reference.block_rows, None]
        delays = delay + migration / reference.rows * first_times
        self._spectrum = phasors(-matched.frequency_rad * delays) * across[: len(delays), None]
        block_delay = migration * reference.block_rows / reference.rows
        self._next_block = phasors(
            step_rad * reference.block_rows - matched.frequency_rad * block_delay
        )

    def subtract_next(self, spectra: Samples, block: Samples) -> None:
        inverse, n_rows = self._matched.inverse, len(block)
        np.multiply(spectra, self._spectrum[:n_rows], out=inverse.source[:n_rows])
        echo = inverse.run()[:n_rows, : block.shape[1]]
        echo *= self._within
        block -= echo
        self._spectrum *= self._next_block


class Canceller:
    """Subtracts movers' echoes sample by sample, then whatever does not change across the CPI."""

    def __init__(self, matched: MatchedFilter) -> None:
        self._matched = matched
        reference = matched.reference
        if reference.circular:
            blocks = reference.blocks(0)
            self._symbol_powers = blocks.spectra * blocks.filters
            self._mean_power = self._symbol_powers[: reference.symbols].mean(0, complex).real
            self._kept = np.empty((reference.rows, reference.fft_length), np.complex64)
        else:
            column = reference.pulse.responses(np.zeros(1), reference.lags + MARGIN_LAGS)[0, 0]
            column[0] += 1e-6
            self._autocorrelation = column
            self._kept = np.empty((reference.rows, reference.window), np.complex64)

    def cancel(
        self, samples: Samples, alignment: Alignment, movers: Paths
    ) -> tuple[Samples, Profile]:
        """The output with the movers and the static channel gone, and that channel's profile.

        Returns:
            The residual, shape (rows, lags), and the matched filter's mean output for the static
            channel, shape (lags,).
        """
        matched, reference = self._matched, self._matched.reference
        blocks = reference.blocks(alignment.start)
        steps_rad = 2 * np.pi * movers.cycles / reference.rows
        gains = movers.amplitude / matched.doppler_gain(blocks, steps_rad)
        delays = movers.delay + alignment.fraction
        echoes = [
            _Echo(matched, complex(gain), delay, step_rad, migration)
            for gain, delay, step_rad, migration in zip(
                gains, delays, steps_rad, movers.migration, strict=True
            )
        ]
        total = np.zeros(reference.fft_length, complex)
        for rows, symbols, block in matched.load(samples, blocks, alignment):
            for echo in echoes:
                echo.subtract_next(blocks.spectra[symbols], block)
            if reference.circular:
                product = self._kept[rows]
            else:
                self._kept[rows] = block
                product = matched.inverse.source[: len(block)]
            np.multiply(matched.forward.run()[: len(block)], blocks.filters[symbols], out=product)
            total += product.sum(axis=0)
        remove_static = self._remove_per_bin if reference.circular else self._remove_taps
        return remove_static(total / reference.rows, blocks, matched.advance(alignment))

    def _remove_per_bin(
        self, mean_product: Profile, blocks: Blocks, advance: Samples | None
    ) -> tuple[Samples, Profile]:
        """H[k] = sum of R S* over sum of |S|^2; then H S is taken from every symbol."""
        matched, reference = self._matched, self._matched.reference
        power = self._mean_power
        if reference.rows % reference.symbols:
            left_out = self._symbol_powers[(blocks.first_symbol - 1) % reference.symbols].real
            power = (power * (reference.rows + 1) - left_out) / reference.rows
        channel = mean_product / (power + _LOADING * power.max())
        single = channel.astype(np.complex64)
        residual = matched.new_output()
        for rows, symbols in matched.slices(blocks):
            product = matched.inverse.source[: rows.stop - rows.start]
            np.multiply(self._symbol_powers[symbols], single, out=product)
            np.subtract(self._kept[rows], product, out=product)
            if advance is not None:
                product *= advance
            matched.gate(residual[rows])
        return residual, self._profile(channel * self._mean_power, advance)

    def _remove_taps(
        self, mean_product: Profile, blocks: Blocks, advance: Samples | None
    ) -> tuple[Samples, Profile]:
        """The least-squares filter over the gate's lags, and a constant for the DC offset."""
        from scipy.linalg import solve_toeplitz  # Slow to import, and few benches get here.

        matched, reference = self._matched, self._matched.reference
        profile = self._profile(mean_product, advance)
        taps = np.zeros(reference.fft_length, complex)
        taps[reference.lags] = solve_toeplitz(self._autocorrelation, profile)
        dc_offset = complex(self._kept.mean(dtype=complex) - taps.sum() * reference.mean)
        channel = np.fft.fft(taps, norm="forward").astype(np.complex64)
        if advance is not None:
            channel *= advance.conj()
        residual = matched.new_output()
        for rows, symbols in matched.slices(blocks):
            n_rows = rows.stop - rows.start
            product = matched.inverse.source[:n_rows]
            np.multiply(blocks.spectra[symbols], channel, out=product)
            block = matched.forward.source[:n_rows, : reference.window]
            static = matched.inverse.run()[:n_rows, : reference.window]
            np.subtract(self._kept[rows], static, out=block)
            block -= dc_offset
            np.multiply(matched.forward.run()[:n_rows], blocks.filters[symbols], out=product)
            if advance is not None:
                product *= advance
            matched.gate(residual[rows])
        return residual, profile

    def _profile(self, spectrum: Profile, advance: Samples | None) -> Profile:
        if advance is not None:
            spectrum = spectrum * advance
        return np.fft.ifft(spectrum, norm="forward")[self._matched.reference.lags]
