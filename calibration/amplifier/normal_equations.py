"""Least squares over delayed copies of a few signals, for any choice of the delays.

The correlations are computed once, so each choice costs a solve and no pass over the samples.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg

from calibration.metrics import Signal


class NormalEquations:
    """Fits target[n] = sum over b and m of taps[b][m] signals[b][n - m].

    Only rows for which every delay from -`before` to `after` stays inside the record count.
    """

    def __init__(self, signals: Signal, target: Signal, before: int, after: int) -> None:
        count = len(target)
        self.rows = count - before - after
        self._span = before + after
        length = fft.next_fast_len(count + self._span)
        bins = fft.fft(signals, length)
        lags = np.arange(-self._span, self._span + 1)
        self._among = np.empty((len(bins), len(bins), len(lags)), complex)
        for first, row in enumerate(bins):
            self._among[first, first:] = fft.ifft(row.conj() * bins[first:])[:, lags]
            self._among[first:, first] = self._among[first, first:, ::-1].conj()
        inside = np.zeros(length, complex)
        inside[after : count - before] = target[after : count - before]
        self._with_target = fft.ifft(bins.conj() * fft.fft(inside))
        # Correlations take in the rows that overhang the ends, which `solve` takes out again.
        self._padded = np.pad(signals, ((0, 0), (0, self._span)))
        self._before, self._after, self._count = before, after, count

    def solve(self, delays: Sequence[range], ridge: float) -> list[Signal]:
        """The taps of the first `len(delays)` signals. `ridge` is against a power of 1 a row."""
        signal = np.concatenate([np.full(len(span), b) for b, span in enumerate(delays)])
        delay = np.concatenate([np.array(span, int) for span in delays])
        gram = self._among[signal[:, None], signal, delay[:, None] - delay + self._span]
        overhang = np.r_[
            delay.min() : self._after, self._count - self._before : self._count + delay.max()
        ]
        edge = self._padded[signal, (overhang[:, None] - delay) % self._padded.shape[1]]
        gram -= edge.conj().T @ edge
        gram[np.diag_indices_from(gram)] += ridge * self.rows
        taps = linalg.cho_solve(linalg.cho_factor(gram), self._with_target[signal, delay])
        return np.split(taps, np.cumsum([len(span) for span in delays])[:-1])
