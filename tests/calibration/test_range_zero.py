import pytest

from calibration.range_zero import StaticPath, find_standard
from testbed_base.errors import DeviceError


def find(paths, **options):
    return find_standard([StaticPath(*path) for path in paths], 10.0, 1.0, **options)


def test_paths_too_near_to_be_the_standard_and_weak_walls_are_passed_over():
    assert find([(2, 0), (13, -20), (30, -30)]) == 13


@pytest.mark.parametrize(
    ("paths", "options"),
    [
        ([(13, -20), (30, -10)], {}),
        ([(13, -20), (30, -24)], {}),
        ([(13, 0), (23, -30)], {"leakage_unknown": True}),
    ],
)
def test_a_rival_is_never_guessed_at_but_can_be_settled(paths, options):
    with pytest.raises(DeviceError, match=r"13\.00 m.*--near"):
        find(paths, **options)
    assert find(paths, near_m=paths[1][0] + 0.4, **options) == paths[1][0]


def test_an_absent_standard_lists_what_there_is():
    with pytest.raises(DeviceError, match=r"at 10\.00 m or beyond.*4\.00 m at -3 dB"):
        find([(4, -3)])
