"""Finds where a file's samples are contiguous, since Doppler processing must not cross a gap."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from testbed.files.sample_file import Segment

# Hosts stamp a buffer when it arrives, so even contiguous ones are this far from where expected.
_STAMP_JITTER_S = 1e-3


def join_runs(segments: Sequence[Segment], sample_rate_hz: float | None) -> tuple[Segment, ...]:
    runs = [segments[0]]
    for before, after in pairwise(segments):
        if _follows_on(before, after, runs[-1].carrier_hz, sample_rate_hz):
            carrier_hz = runs[-1].carrier_hz or after.carrier_hz
            n_samples = runs[-1].n_samples + after.n_samples
            runs[-1] = replace(runs[-1], n_samples=n_samples, carrier_hz=carrier_hz)
        else:
            runs.append(after)
    return tuple(runs)


def _follows_on(
    before: Segment, after: Segment, carrier_hz: float | None, sample_rate_hz: float | None
) -> bool:
    if carrier_hz and after.carrier_hz and carrier_hz != after.carrier_hz:
        return False
    first, second = (each.fields.get("core:global_index") for each in (before, after))
    if second is not None:
        first = before.fields.get("core:sample_start", 0) if first is None else first
        return second == first + before.n_samples
    if before.time and after.time and sample_rate_hz:
        decimals = re.search(r"\.(\d+)", str(after.fields.get("core:datetime")))
        resolution_s = 10.0 ** -len(decimals[1] if decimals else "")
        late_s = (after.time - before.time).total_seconds() - before.n_samples / sample_rate_hz
        return late_s < max(resolution_s, _STAMP_JITTER_S)
    return True
