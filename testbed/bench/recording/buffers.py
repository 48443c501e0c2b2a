"""Sample arrays whose memory is used again once nothing refers to them."""

import weakref
from collections import deque

import numpy as np

from drivers.radio import Samples

_MOST_SPARES = 4


class Buffers:
    """Spares the page faults of a new array for each CPI, yet a result may keep its samples."""

    def __init__(self) -> None:
        self._spares: deque[bytearray] = deque(maxlen=_MOST_SPARES)

    def take(self, n_samples: int) -> Samples:
        """An array of any content, from any thread."""
        n_bytes = n_samples * np.dtype(np.complex64).itemsize
        try:
            memory = self._spares.pop()
        except IndexError:
            memory = bytearray()
        if len(memory) != n_bytes:
            memory = bytearray(n_bytes)
        # The memory's owner is no array, so each view keeps this one alive, not just the memory.
        samples = np.frombuffer(memory, np.complex64)
        weakref.finalize(samples, self._spares.append, memory)
        return samples
