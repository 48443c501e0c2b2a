"""Notices that the receiver has stopped hearing the transmitter."""

from collections import deque
from typing import Literal

import numpy as np

from drivers.radio import Samples

_COLLAPSE = 4.0
_REMEMBERED = 8
_MOST_SLICES = 32
_SAMPLES_PER_SLICE = 1024


def steady_power(samples: Samples, frame_samples: int) -> float:
    """The power, less DC, in the quietest run of whole frames, which a burst cannot lift."""
    length = min(len(samples), frame_samples * -(-len(samples) // (_MOST_SLICES * frame_samples)))
    slices = samples[: len(samples) // length * length].reshape(-1, length)
    # An odd stride does not fall in step with a symbol.
    return float(np.var(slices[:, :: length // _SAMPLES_PER_SLICE | 1], axis=1).min())


def has_collapsed(power: float, before: float) -> bool:
    return power * _COLLAPSE < before


class DropoutWatch:
    """Compares each capture with the weakest of the last few: a whole one may be interference."""

    def __init__(self) -> None:
        self._powers: deque[float] = deque(maxlen=_REMEMBERED)

    def judge(self, power: float) -> Literal["first", "collapsed", "steady"]:
        lowest = min(self._powers, default=None)
        self._powers.append(power)
        if lowest is None:
            return "first"
        return "collapsed" if has_collapsed(power, lowest) else "steady"
