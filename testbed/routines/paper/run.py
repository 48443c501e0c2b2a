"""Runs studies on any executor, with results that do not depend on it."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor

import numpy as np
from threadpoolctl import threadpool_limits

from testbed.routines.paper.setup import StudySetup
from testbed.routines.paper.statistics import Outcome, Trials, average
from testbed.routines.paper.study import Report, Study
from testbed_base.errors import InputError

_MAX_BATCHES = 64


def run_studies(
    studies: Sequence[Study],
    setup: StudySetup,
    executor: Executor,
    *,
    quick: bool = False,
    seed: int = 1,
    progress: Callable[[str, int, int], None] = lambda study, done, total: None,
) -> Iterator[tuple[Study, Report | InputError]]:
    """Yield each study's report in turn, or why it cannot run on this grid.

    All trials are queued at once, so that the workers go on while the caller draws.
    """
    queued = [
        [
            executor.submit(_run_batch, study, setup, seed, batch)
            for batch in _batches(study.quick_trials if quick else study.full_trials)
        ]
        for study in studies
    ]
    total, done = sum(map(len, queued)), 0
    for study, futures in zip(studies, queued, strict=True):
        try:
            for count, future in enumerate(futures, 1):
                future.result()
                progress(study.name, done + count, total)
            outcome: Report | InputError = study.report(
                setup, Trials([future.result() for future in futures])
            )
        except InputError as error:
            outcome = error
        done += len(futures)
        yield study, outcome


def _batches(trials: int) -> list[range]:
    size = -(-trials // _MAX_BATCHES)
    return [range(first, first + size) for first in range(0, trials, size)]


def _run_batch(study: Study, setup: StudySetup, seed: int, trials: range) -> Outcome:
    """Each trial's generator depends only on the seed, the study's name and the trial's number."""
    name = zlib.crc32(study.name.encode())
    with threadpool_limits(1):
        return average([study.trial(setup, np.random.default_rng([seed, name, n])) for n in trials])
