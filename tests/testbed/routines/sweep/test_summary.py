"""The headline, from a small stored sweep whose answers can be worked out by hand."""

from pathlib import Path

import pytest

from testbed.routines.sweep.record import Record
from testbed.routines.sweep.summary import summarise

VERSION_1 = Path(__file__).parent / "version-1" / "sweep.json"


def summary_within(min_aclr_db, max_evm_percent):
    limits = {"min_aclr_db": min_aclr_db, "max_evm_percent": max_evm_percent}
    return summarise(Record.load(VERSION_1).changed(**limits))


def test_the_operating_point_lies_where_the_first_limit_is_crossed():
    by_aclr, by_evm = summary_within(25, 50).best["cp-ofdm"], summary_within(25, 8).best["cp-ofdm"]
    assert (by_aclr.output, by_aclr.drain_efficiency_percent) == pytest.approx((24, 30))
    assert (by_aclr.output_back_off_db, by_aclr.input_back_off_db) == pytest.approx((6, 5))
    assert (by_aclr.limited_by, by_evm.limited_by) == ("ACLR", "EVM")
    assert (by_evm.output, by_evm.evm_percent) == pytest.approx((22, 8))


def test_range_goes_as_the_fourth_root_of_power():
    summary = summary_within(25, 50)
    (advantage,) = summary.advantages
    assert (advantage.power_db, advantage.range_factor) == pytest.approx((6, 4**0.25), abs=0.005)
    assert not advantage.relaxed
    assert "6.0 dB more than CP-OFDM" in summary.headline[2]


@pytest.mark.parametrize(
    ("dropped", "leaning"),
    [
        ((), None),
        (("cp-ofdm",), "may be lower."),
        (("fm-ofdm",), "may be higher."),
        (("fm-ofdm", "cp-ofdm"), "may be higher or lower."),
    ],
)
def test_a_comparison_that_the_sweeps_end_decided_says_so(dropped, leaning):
    record = Record.load(VERSION_1)
    points = [p for p in record.points if p.waveform not in dropped or p.output_db <= 20]
    summary = summarise(record.changed(points=tuple(points), min_aclr_db=25))
    assert summary.advantages[0].cut_short == dropped
    assert summary.headline[2].endswith(leaning or "where noise sets it.")


def test_a_limit_that_is_never_met_is_said_so_and_eased_only_openly():
    summary = summary_within(28, 50)
    assert summary.best["fm-ofdm"] is None
    assert "never meets the ACLR limit of 28 dB (its best is 27.0 dB)" in summary.headline[0]
    assert summary.headline[2].startswith("With the ACLR limit eased to the 27 dB")
    assert summary.advantages[0].baseline_output == pytest.approx(23.2)

    strict = summary_within(20, 0.5)
    assert "never meets the EVM limit of 0.5 % (its best is 1.0 %)" in strict.headline[1]
    assert strict.advantages == []


def test_a_stored_sweep_of_version_2_keeps_its_mask_trials_and_predistorter():
    record = Record.load(VERSION_1.parents[1] / "version-2" / "sweep.json")
    assert (record.method.match, len(record.method.mask), len(record.trials)) == ("limits", 3, 2)
    assert record.predistorter.most_output() > 0
    (advantage,) = summarise(record).advantages_over_best_rival
    assert advantage.baseline == "dft-s-ofdm+cfr+dpd"
    assert advantage.power_db == pytest.approx(3.8, abs=0.05)
