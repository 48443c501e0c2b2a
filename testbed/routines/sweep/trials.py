"""Repeats and other seeds at the operating point."""

from collections.abc import Iterator
from contextlib import suppress

from testbed.config.sweep import SweepSettings
from testbed.routines.drive.checked import LimitReached
from testbed.routines.sweep.contender import Contender
from testbed.routines.sweep.record import Point, Trial
from testbed.routines.sweep.station import Station


def measure_trials(
    station: Station, contender: Contender, at: Point, settings: SweepSettings, top_db: float
) -> Iterator[Trial]:
    """At the mean drive of `at`. One that a limit forbids is left out."""
    frame = contender.frame
    seeds, repeats = settings.trial_counts
    others = range(1, seeds if frame.waveform.seeded and frame.points.size else 1)
    samples = contender.sent(at.tx_gain_db)
    for step in [*[0] * (repeats - 1), *others]:
        other = contender.with_seed(frame.settings.seed + step) if step else contender
        # Each frame's peak is 1, so its mean goes with the seed.
        louder_db = other.mean_db - contender.mean_db
        gain_db = min(at.tx_gain_db - louder_db, top_db)
        with suppress(LimitReached):
            sent = other.sent(gain_db) if step else samples
            point = station.measure(other.frame, gain_db, (), sent, True, contender.name)[0]
            like_db = point.tx_gain_db + louder_db
            yield Trial(point=point, other_seed=bool(step), like_tx_gain_db=like_db)
