"""How much of a residual is echoes of the frame, and from where."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from testbed.radar.front_end.blanking import SEGMENT
from testbed.radar.front_end.reference import MARGIN_LAGS, Reference
from testbed.radar.front_end.repair.residual import Residual

_EXCERPTS = 12
_LONGEST_EXCERPT = 2048
_FURTHEST_SYMBOLS = 4


class EchoShares(NamedTuple):
    """Shares of the residual's power in the signal's band.

    Attributes:
        lag: Of the strongest echo beyond the gate, if there is one.
    """

    within: float = 0.0
    beyond: float = 0.0
    lag: int | None = None


def echo_shares(residual: Residual, reference: Reference) -> EchoShares:
    """Correlate half-symbols, which are short enough for any Doppler shift on the map.

    Everything adds to the correlation's floor. Only an echo adds a peak, whose area over the floor
    is its share times the excerpt's length.
    """
    length = SEGMENT * max(1, min(reference.period // 2, _LONGEST_EXCERPT) // SEGMENT)
    firsts, excerpts = residual.excerpts(length, _EXCERPTS)
    # A change in the radio's gain is no echo.
    static = residual.static_at(firsts, length) * (excerpts != 0)
    excerpts -= (
        static * (np.vecdot(static, excerpts) / (np.vecdot(static, static) + 1e-30))[:, None]
    )

    # Frames whose symbols repeat show every echo again a symbol later.
    reach = reference.period if reference.repeats else _FURTHEST_SYMBOLS * reference.period
    last = min(reach, residual.period) - 2 * MARGIN_LAGS
    size = fft.next_fast_len(last + MARGIN_LAGS + length)
    sent = residual.at(reference.template, firsts - last, size)
    correlation = fft.ifft(fft.fft(sent) * fft.fft(excerpts, size).conj())
    power = np.mean(np.abs(correlation[:, last + MARGIN_LAGS :: -1]) ** 2, axis=0)
    ratio = power / (np.median(power) + 1e-30)
    shares = np.where(ratio > 1 + 25 / math.sqrt(len(firsts)), ratio - 1, 0) / length
    # The fit stops short of the last lags, which are a margin.
    within, beyond = np.split(shares, [len(reference.lags) - MARGIN_LAGS + 2])
    lag = len(within) - MARGIN_LAGS + int(beyond.argmax()) if beyond.any() else None
    return EchoShares(float(within.sum()), float(beyond.sum()), lag)
