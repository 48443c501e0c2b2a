"""The static channel as a filter over the gate, fitted to one period of the capture."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drivers.radio import Samples
from testbed.radar.dsp.fft import fast_length
from testbed.radar.front_end.reference import Reference

# Taps beyond the reference's own margins, for the ringing of a radio's filters.
_EXTRA_TAPS = 16
# This keeps the taps finite at frequencies that the frame leaves empty.
_LOADING = 1e-7
_MOST_STEPS = 12
# A step with this share of the residual's power changes nothing that matters.
_CONVERGED = 1e-3

Taps = NDArray[np.complex128]


class StaticFilter:
    """Filters signals that repeat with the frame, by overlap-save.

    Attributes:
        lags: Each tap's delay, in samples.
    """

    def __init__(self, reference: Reference) -> None:
        self.frame = reference.frame.ravel()
        self.mean, self.symbol_period = reference.mean, reference.period
        extra = min(_EXTRA_TAPS, self.frame.size // 64)
        self.lags = np.arange(reference.lags[0] - extra, reference.lags[-1] + extra + 1)
        self._length = fast_length(8 * len(self.lags))
        self._hop = self._length - len(self.lags)
        centred = self.frame - np.complex64(self.mean)
        self._spectra = self.spectra(centred)
        power = np.abs(fft.fft(centred.astype(complex))) ** 2
        self._autocorrelation = fft.ifft(power).take(np.arange(len(self.lags)), mode="wrap")
        self._loading = _LOADING * self._autocorrelation[0].real
        self._autocorrelation[0] += self._loading

    def spectra(self, period: Samples) -> Samples:
        """A signal in the form that `apply` takes."""
        starts = np.arange(0, period.size, self._hop)[:, None] - self.lags[-1]
        return np.asarray(fft.fft(period.take(starts + np.arange(self._length), mode="wrap")))

    def apply(self, taps: Taps, spectra: Samples | None = None) -> Samples:
        """One period of the filter's output; by default, for the frame less its mean."""
        response = fft.fft(taps, self._length).astype(np.complex64)
        product = (self._spectra if spectra is None else spectra) * response
        blocks = fft.ifft(product, overwrite_x=True)[:, len(taps) - 1 : -1]
        return np.asarray(blocks.ravel()[: self.frame.size])

    def fit(
        self, total: Samples, count: NDArray[np.float32], noise: float
    ) -> tuple[Taps, complex, Samples]:
        """Minimise sum count |total / count - h * x - c|^2, by conjugate gradients.

        Args:
            total, count: The sum and the number of the samples at each place in the frame.
            noise: The power in one sample of what no filter explains, if known.

        Returns:
            The taps h, the constant c, and one period of h * x + c.
        """
        from scipy.linalg import solve_toeplitz  # Slow to import, and few captures get here.

        weight = max(float(count.sum(dtype=float)), 1.0)
        constant = complex(total.sum(dtype=complex)) / weight
        gradient = self.correlate(total - count * np.complex64(constant))
        taps = direction = np.zeros(len(self.lags), complex)
        output = np.full_like(total, constant)
        previous, explained = 1.0, 0.0
        for _ in range(_MOST_STEPS):
            # With nothing blanked, this Toeplitz matrix is the Gram matrix itself.
            scaled = solve_toeplitz(self._autocorrelation, gradient) * (total.size / weight)
            energy = float(np.vdot(gradient, scaled).real)
            if energy <= max(_CONVERGED * noise * weight, 1e-9 * explained):
                break
            direction = scaled + energy / previous * direction
            change = self.apply(direction)
            offset = complex(np.sum(change * count)) / weight
            change -= np.complex64(offset)
            curve = self.correlate(change * count) + self._loading * direction
            step = energy / float(np.vdot(direction, curve).real)
            taps, gradient = taps + step * direction, gradient - step * curve
            output += np.float32(step) * change
            constant -= step * offset
            previous, explained = energy, explained + energy
        return taps, constant, output

    def correlate(self, period: Samples) -> Taps:
        """The adjoint of `apply`."""
        padded = np.zeros((len(self._spectra), self._length), np.complex64)
        whole = np.pad(period, (0, -period.size % self._hop))
        padded[:, len(self.lags) - 1 : -1] = whole.reshape(-1, self._hop)
        products = self._spectra.conj() * fft.fft(padded, overwrite_x=True)
        return np.asarray(fft.ifft(products.sum(axis=0, dtype=complex))[: len(self.lags)])
