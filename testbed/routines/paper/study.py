"""What a study is: a seeded trial, and a report on many of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from testbed.export.figures import Figure
from testbed.routines.paper.claims import Claim, Observation
from testbed.routines.paper.setup import StudySetup
from testbed.routines.paper.statistics import Outcome, Trials


@dataclass(frozen=True)
class Report:
    claims: Sequence[Claim] = ()
    figures: Sequence[Figure] = ()
    findings: Sequence[Observation] = ()


@dataclass(frozen=True)
class Study:
    """`trial` runs on a worker, and every number that it returns is averaged over the trials."""

    name: str
    trial: Callable[[StudySetup, np.random.Generator], Outcome]
    report: Callable[[StudySetup, Trials], Report]
    quick_trials: int
    full_trials: int
