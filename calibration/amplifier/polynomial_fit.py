"""Fits memory polynomials, choosing their size on samples held out of the fit."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import linalg

from calibration.alignment import complex_gain
from calibration.amplifier.models import Branch, MemoryPolynomial, polynomial_term
from calibration.amplifier.normal_equations import NormalEquations
from calibration.metrics import Signal, db, mean_power

MAX_ORDER = 13
MAX_DELAY = 384
MAX_ADVANCE = 96
_DEPTHS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 80, 96, 128, 192, 256, MAX_DELAY)
_RIDGES = tuple(10.0**power for power in range(-10, -1))
_CROSS_ORDERS = (2, 3, 4)
_MAX_ENVELOPE_LAG = 4
_ENVELOPE_MEMORIES = (4, 10, 25, 60, 150, 400)
_MOST_TERMS = 900
_ROWS_PER_TERM = 5
_HELD_OUT = 0.25
# A hundred more terms must lower the held-out error by this much to be worth having.
_DB_PER_TERM = 0.03 / 100
# Rounding in the samples lies here; improvements below it mean nothing.
_EXACT = 1e-11


@dataclass(frozen=True)
class Size:
    """How large a model is. The lower orders are the stronger, and may reach further back.

    Attributes:
        low_after: The longest delay of orders 2 and 3; `after` is that of the higher ones.
        generalised: Whether slow averages of the envelope, and `lags`, are terms too.
        lags: Envelopes this many samples either side of the signal.
        ridge: Pulls the taps towards a plain gain where the input says nothing about them.
    """

    order: int = 5
    linear_before: int = 8
    linear_after: int = 16
    before: int = 2
    after: int = 4
    low_after: int = 0
    generalised: bool = False
    lags: int = 0
    cross_before: int = 0
    cross_after: int = 0
    ridge: float = 1e-7

    def delays(self) -> list[range]:
        """Of each branch: the orders first, then the slow and the lagged envelopes."""
        low_after = max(self.low_after, self.after)
        linear = range(-max(self.linear_before, self.before), max(self.linear_after, low_after) + 1)
        low = range(-self.before, low_after + 1)
        high = range(-self.before, self.after + 1)
        cross = range(-min(self.cross_before, self.before), min(self.cross_after, self.after) + 1)
        orders = [linear, low, low, *[high] * (self.order - 3)][: self.order]
        crossed = len(_ENVELOPE_MEMORIES) + 2 * self.lags * len(_CROSS_ORDERS)
        return orders + [cross] * (crossed if self.generalised else 0)


def fit_polynomials(
    sent: Signal, received: Signal, sample_rate_hz: float
) -> tuple[MemoryPolynomial, MemoryPolynomial]:
    """The best memory polynomial, and the best with slow and lagged envelopes added to it."""
    plain = _Basis(sent, received, MAX_ORDER)
    start = Size(order=min(Size.order, plain.order))
    size, _ = plain.choose(
        start,
        linear_after=_DEPTHS,
        linear_before=_DEPTHS,
        order=tuple(range(1, plain.order + 1)),
        after=_DEPTHS,
        low_after=_DEPTHS,
        before=_DEPTHS,
        ridge=_RIDGES,
    )
    crossed = _Basis(sent, received, size.order, generalised=True)
    larger, _ = crossed.choose(
        replace(size, generalised=True),
        lags=tuple(range(_MAX_ENVELOPE_LAG + 1)),
        generalised=(False, True),
        cross_after=_DEPTHS,
        cross_before=_DEPTHS,
        after=_DEPTHS,
        ridge=_RIDGES,
    )
    return plain.model(size, sample_rate_hz), crossed.model(larger, sample_rate_hz)


def fit_rough_polynomial(sent: Signal, received: Signal) -> tuple[MemoryPolynomial, float]:
    """A quick model at a sample rate of 1, good enough to sharpen an alignment, and its cost."""
    basis = _Basis(sent, received, 7)
    depths = _DEPTHS[::2]
    size, cost_db = basis.choose(Size(basis.order), linear_after=depths, linear_before=depths)
    return basis.model(size, 1), cost_db


class _Basis:
    """The terms of one record, made orthonormal: powers of |x| are too alike to solve for."""

    def __init__(
        self, sent: Signal, received: Signal, order: int, generalised: bool = False
    ) -> None:
        self._peak = float(np.abs(sent).max())
        scaled = sent / self._peak
        self._gain = complex_gain(scaled, received)
        self._target = received - self._gain * scaled
        self._floor = _EXACT * mean_power(received)

        self._kinds = [(k, 0, 0) for k in range(1, order + 1)]
        if generalised:
            self._kinds += [(3, 0, memory) for memory in _ENVELOPE_MEMORIES]
            lags = [side * lag for lag in range(1, _MAX_ENVELOPE_LAG + 1) for side in (1, -1)]
            self._kinds += [(k, lag, 0) for lag in lags for k in _CROSS_ORDERS]
        terms = np.array([polynomial_term(scaled, *kind) for kind in self._kinds])
        orthogonal, triangle = linalg.qr(terms.T, mode="economic")
        # With a constant envelope every order is the same signal: keep those before a repeat.
        novel = np.abs(np.diag(triangle)) > 1e-9 * np.abs(triangle[0, 0])
        novel[1:] &= np.abs(scaled).std() > 1e-3
        usable = len(novel) if novel.all() else int(novel.argmin())
        self.order = min(order, usable)
        self._signals = orthogonal.T[:usable] * np.sqrt(len(sent))
        self._triangle = triangle[:usable, :usable] / np.sqrt(len(sent))
        self._before = min(MAX_ADVANCE, len(sent) // 32)
        self._after = min(MAX_DELAY, len(sent) // 12)

    def choose(self, start: Size, **choices: tuple[float, ...]) -> tuple[Size, float]:
        """Vary one dimension at a time until none lowers the cost: held-out error, in dB."""
        split = int((1 - _HELD_OUT) * len(self._target))
        equations = self._equations(split)
        held_out = slice(split, len(self._target) - self._before)

        @cache
        def cost_db(delays: tuple[range, ...], ridge: float) -> float:
            terms = sum(map(len, delays))
            if terms > min(_MOST_TERMS, equations.rows / _ROWS_PER_TERM):
                return 1e3 + terms
            error = self._target[held_out].copy()
            for signal, span, taps in zip(
                self._signals, delays, equations.solve(delays, ridge), strict=False
            ):
                reach = slice(held_out.start - span[-1], held_out.stop - span[0])
                error -= np.convolve(signal[reach], taps, "valid")
            return db(mean_power(error) + self._floor) + _DB_PER_TERM * terms

        def cost(size: Size) -> float:
            return cost_db(self._delays(size), size.ridge)

        size, earlier = start, None
        while size != earlier:
            earlier = size
            for name, values in choices.items():
                size = min([size, *(replace(size, **{name: v}) for v in values)], key=cost)  # type: ignore[arg-type]
        return size, cost(size)

    def model(self, size: Size, sample_rate_hz: float) -> MemoryPolynomial:
        """Fitted on the whole record, and turned back into plain powers of |x|."""
        delays = self._delays(size)
        first = delays[0].start
        grid = np.zeros((len(delays), len(delays[0])), complex)
        solved = self._equations(len(self._target)).solve(delays, size.ridge)
        for row, span, taps in zip(grid, delays, solved, strict=True):
            row[span.start - first : span.stop - first] = taps
        # A branch borrows only from earlier ones, whose delays include its own.
        grid = linalg.solve_triangular(self._triangle[: len(grid), : len(grid)], grid)
        grid[0, -first] += self._gain
        branches = tuple(
            Branch(
                order=order,
                envelope_lag=lag,
                envelope_memory=memory,
                first_delay=span.start,
                taps=tuple((t.real, t.imag) for t in row[span.start - first : span.stop - first]),
            )
            for (order, lag, memory), span, row in zip(self._kinds, delays, grid, strict=False)
        )
        return MemoryPolynomial(
            sample_rate_hz=sample_rate_hz, max_input=self._peak, branches=branches
        )

    def _delays(self, size: Size) -> tuple[range, ...]:
        return tuple(
            range(max(span.start, -self._before), min(span.stop, self._after + 1))
            for span in size.delays()[: len(self._signals)]
        )

    def _equations(self, count: int) -> NormalEquations:
        return NormalEquations(
            self._signals[:, :count], self._target[:count], self._before, self._after
        )
