import numpy as np
import pytest

from testbed.routines.paper.claims import Cause, Claim, rounded
from testbed.routines.paper.statistics import Estimate, Trials, crossing
from testbed.routines.paper.tables import claim_row


def trials_of(values):
    return Trials([{"x": value} for value in values])


def test_the_jackknife_error_of_a_mean_is_its_standard_error():
    values = np.random.default_rng(1).normal(size=10)
    estimate = trials_of(values).estimate(lambda mean: mean["x"])
    assert estimate.error == pytest.approx(values.std(ddof=1) / 10**0.5)
    assert estimate.margin / estimate.error == pytest.approx(4.09, abs=0.01)  # Student's t, 9.


def test_the_worst_of_many_true_values_stays_inside_its_margin():
    rng = np.random.default_rng(2)
    estimates = [
        trials_of(rng.normal(size=(16, 50))).estimate(lambda mean: mean["x"]) for _ in range(300)
    ]
    assert sum(abs(each.value) > each.margin for each in estimates) <= 4


def test_crossing():
    assert crossing([0, 2, 4], [5, 1, 5], 2) == pytest.approx(1.5)
    assert np.isnan(crossing([0, 1], [3, 4], 2))


@pytest.mark.parametrize(
    ("measured", "relation", "ok"),
    [
        (3.84, "=", True),
        (3.86, "=", False),
        (3.34, "=", False),
        (np.nan, "=", False),
        (9, ">=", True),
        (3.59, ">=", False),
        (3.61, "<=", False),
    ],
)
def test_a_claim_is_judged_by_rounding_plus_margin(measured, relation, ok):
    claim = Claim("gap", 3.6, Estimate(measured, 0.06, 0.2), "dB", rounded(0.1), relation)
    row = claim_row("study", claim, at_table_i=True)
    assert row["ok"] is ok
    assert bool(row.get("reason")) is not ok


def test_a_known_cause_does_not_excuse_a_larger_gap():
    def reason(measured):
        return Claim("gap", 0, Estimate(measured), cause=Cause(1, "Rounding.")).reason

    assert "Rounding" in reason(0.5)
    assert "Rounding" not in reason(5)
