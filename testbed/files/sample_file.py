"""An open capture, whatever its format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from drivers.radio import Samples
from testbed.files.limits import MAX_READ_SAMPLES
from testbed.files.store import Store
from testbed_base.errors import InputError
from testbed_base.textfile import reading
from testbed_base.warning import Warnings


@dataclass(frozen=True)
class Segment:
    """A stretch of samples with one tuning.

    Attributes:
        start: Counted from the file's first sample.
        time: Of its first sample, in UTC.
        fields: The SigMF capture object that begins it.
    """

    start: int
    n_samples: int
    carrier_hz: float | None = None
    time: datetime | None = None
    fields: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Contents:
    """What a format's reader finds. None and empty stand for what the file does not say."""

    store: Store
    is_type_certain: bool = False
    sample_rate_hz: float | None = None
    carrier_hz: float | None = None
    full_scale: float | None = None
    segments: tuple[Segment, ...] = ()
    metadata: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SampleFile:
    """One channel of a file, read by sample range from any thread.

    Attributes:
        datatype: How it is stored, as SigMF names it.
        full_scale: The stored value that reads as 1.0.
        segments: One for each SigMF capture that has samples; one in all for other formats.
        runs: The segments, joined where neither a gap nor a retune lies between them.
        metadata: SigMF's global object.
        is_scale_guessed: Whether `full_scale` was inferred from the values.
    """

    path: Path
    n_samples: int
    datatype: str
    full_scale: float
    sample_rate_hz: float | None
    segments: tuple[Segment, ...]
    runs: tuple[Segment, ...]
    metadata: Mapping[str, Any]
    warnings: Warnings
    _store: Store = field(repr=False)
    is_scale_guessed: bool = False

    @property
    def carrier_hz(self) -> float | None:
        """The first one that is known."""
        return next((each.carrier_hz for each in self.segments if each.carrier_hz), None)

    def require_sample_rate(self) -> float:
        if self.sample_rate_hz is None:
            raise InputError(f"{self.path}: gives no sample rate; state it with --sample-rate")
        return self.sample_rate_hz

    def require_carrier(self) -> float:
        if self.carrier_hz is None:
            raise InputError(f"{self.path}: gives no carrier frequency; state it with --carrier")
        return self.carrier_hz

    def read(self, start: int = 0, count: int | None = None, out: Samples | None = None) -> Samples:
        """`count` samples from `start`, or all the rest, at full scale 1.0, in `out` if given."""
        if count is None:
            count = self.n_samples - start if out is None else len(out)
        if not 0 <= start <= start + count <= self.n_samples:
            raise InputError(
                f"{self.path}: is too short: it has {self.n_samples:,} samples, and "
                f"{count:,} from sample {start:,} are needed"
            )
        if out is None and count > MAX_READ_SAMPLES:
            raise InputError(
                f"{self.path}: {count:,} samples at once is over the limit of "
                f"{MAX_READ_SAMPLES:,}; use a shorter file"
            )
        out = np.empty(count, np.complex64) if out is None else out
        if out.shape != (count,) or out.dtype != np.complex64 or not out.flags.c_contiguous:
            raise ValueError(f"out must be a contiguous complex64 array of {count} samples")
        with reading(self.path):
            self._store.read(start, out, self.full_scale)
        return out

    def close(self) -> None:
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def holds_int16(file: SampleFile) -> bool:
    return file._store.holds_int16


def read_int16(file: SampleFile, start: int, out: np.ndarray) -> None:
    """Fill `out`, shape (samples, 2), with a file's 16-bit words as they are stored."""
    with reading(file.path):
        file._store.read_stored(start, out)
