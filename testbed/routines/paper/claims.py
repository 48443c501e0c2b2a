"""A claim of the paper beside our measurement, and the rules that its tolerance comes from."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from testbed.routines.paper.statistics import Estimate


class Allowance(NamedTuple):
    """What the paper's own wording leaves open. Our Monte Carlo margin is added to it."""

    size: float
    basis: str


def rounded(last_digit: float) -> Allowance:
    return Allowance(last_digit / 2, "half the paper's last digit")


def about(last_digit: float) -> Allowance:
    return Allowance(last_digit, 'the paper says "about": one in its last digit')


def stated(agreement: float) -> Allowance:
    return Allowance(agreement, "the agreement that the paper states")


MATCHES_DB = Allowance(
    0.5, "the paper gives no figure: 0.5 dB, the loosest agreement that it states"
)
EXACT = Allowance(0.0, "exact")


class Cause(NamedTuple):
    """Why a claim is known to miss. It is not offered for a gap larger than it can explain."""

    largest_gap: float
    text: str


@dataclass(frozen=True)
class Claim:
    """One row of the table.

    Attributes:
        relation: How `measured` should stand to `paper`. An inequality gets no tolerance.
        any_bench: True where the paper's value follows from its theory, not from its settings.
    """

    text: str
    paper: float
    measured: Estimate
    unit: str = ""
    allowance: Allowance = EXACT
    relation: Literal["=", ">=", "<="] = "="
    any_bench: bool = False
    cause: Cause | None = None

    @property
    def tolerance(self) -> float:
        return self.allowance.size + self.measured.margin if self.relation == "=" else 0.0

    @property
    def basis(self) -> str:
        if self.relation != "=":
            return "an inequality, judged as measured"
        if self.measured.margin == 0:
            return self.allowance.basis
        return f"{self.allowance.basis}, plus {self.measured.margin:.2g} of Monte Carlo error"

    @property
    def ok(self) -> bool:
        gap = self.measured.value - self.paper
        if self.relation == "=":
            return abs(gap) <= self.tolerance
        return gap >= 0 if self.relation == ">=" else gap <= 0

    @property
    def reason(self) -> str | None:
        gap = self.measured.value - self.paper
        if self.ok:
            return None
        if math.isnan(gap + self.tolerance):
            return "It could not be measured: the curve does not reach that level in the sweep."
        size = f"{abs(gap):.2g} {self.unit}".strip()
        opening = f"Ours is {size} {'higher' if gap > 0 else 'lower'}."
        if self.cause and abs(gap) <= self.cause.largest_gap:
            return f"{opening} {self.cause.text}"
        return (
            f"{opening} No known limit of the paper explains that: suspect the waveform or "
            "receiver code, or settings outside the theory's assumptions."
        )


@dataclass(frozen=True)
class Observation:
    """A measurement that the paper does not make."""

    text: str
    measured: Estimate
    unit: str
