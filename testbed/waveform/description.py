"""How a waveform describes itself: its keys, its frame, and its demodulator if it carries data."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.waveform import bandwidth, qam
from testbed.waveform.keys import WaveformKeys
from testbed_base.arrays import Complex, Indices
from testbed_base.errors import InputError
from testbed_base.registry import Description, Registry
from testbed_base.warning import Warnings


@dataclass(frozen=True, eq=False)
class Modulated:
    """One frame's samples, and the data in them if there is any.

    Attributes:
        samples: Shape (symbols, guard_length + symbol_length), guard first, with a peak of 1.0.
        subcarriers: The bins, of a transform of length N, that carry data.
        points: The QAM points on them, shape (symbols, len(subcarriers)).
        warnings: Doubts about the samples, which go with every result.
    """

    samples: NDArray[np.complexfloating]
    subcarriers: Indices | None = None
    points: Complex | None = None
    modulation_index: float | None = None
    warnings: Warnings = ()

    @cached_property
    def b99(self) -> float:
        """As a fraction of the sample rate."""
        return bandwidth.measure_b99(np.asarray(self.samples, np.complex64))


KeysT = TypeVar("KeysT", bound=WaveformKeys)


class Waveform(Description, ABC, Generic[KeysT]):
    """One kind of waveform. Its methods get `[waveform]` as an instance of `keys`.

    Attributes:
        constant_envelope: Whether its sweep gives the amplifier's own compression curve.
        coherent: Whether the carrier's phase turns its data, so that the link must follow it.
        precoded: Whether it has its own `precode` and `decode`.
        seeded: Whether its keys alone fix its frame. If not, as with a file, `modulate` is asked
            each time, and chooses the bandwidth and the number of symbols itself.
    """

    keys: ClassVar[type[WaveformKeys]] = WaveformKeys
    constant_envelope = False
    coherent = True
    precoded = False
    seeded = True

    @abstractmethod
    def modulate(self, keys: KeysT, sample_rate_hz: float, points: Complex | None) -> Modulated:
        """The same keys must give the same frame. Raise `InputError` for one that cannot be.

        Args:
            points: Data to carry in place of the seed's, in the same shape.
        """

    def demodulate(self, keys: KeysT, windows: Samples, subcarriers: Indices) -> Complex:
        """The subcarriers of each symbol before equalisation, shape (symbols, len(subcarriers)).

        Args:
            windows: Shape (symbols, N + 1): the sample before each symbol, then the symbol. They
                may open a few samples back in the prefix, which the link undoes.
        """
        raise InputError(f"{keys.kind} has no demodulator; choose another waveform.kind")

    def precode(self, keys: KeysT, points: Complex) -> Complex:
        """What the subcarriers carry for these points, in the same shape and with their power."""
        return points

    def decode(self, keys: KeysT, values: Complex) -> Complex:
        """The inverse of `precode`, applied after equalisation."""
        return values


def seeded_points(keys: WaveformKeys, per_symbol: int) -> Complex:
    """The QAM points that `keys.seed` gives, shape (symbols, per_symbol), of unit mean power."""
    count = keys.symbols * per_symbol * qam.bits_per_symbol(keys.qam_order)
    return qam.map_bits(qam.seeded_bits(keys.seed, count), keys.qam_order).reshape(keys.symbols, -1)


WAVEFORMS: Registry[Waveform[Any]] = Registry("fmofdm.waveforms", Waveform, "waveform")  # type: ignore[type-abstract]
