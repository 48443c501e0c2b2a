from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gui.models.framing import in_view
from gui.models.history import Trails, Waterfall
from gui.models.signal import CCDF_LEVELS_DB, describe

AXIS = np.arange(2.0)


def waterfall_of(times_s, rows=300):
    waterfall = Waterfall(rows)
    for time_s in times_s:
        waterfall.add(time_s, np.full(2, time_s, np.float32), AXIS)
    return waterfall


@given(st.integers(1, 5000), st.integers(1, 700), st.data())
def test_a_peak_in_view_survives_any_shrinking_and_stays_in_place(count, pixels, data):
    peak = data.draw(st.integers(0, count - 1))
    place = -7 + 0.25 * (peak + 0.5)
    view = (place - data.draw(st.floats(0.01, 2000)), place + data.draw(st.floats(0.01, 2000)))
    level_db = np.zeros((3, count))
    level_db[1, peak] = 40
    cells, (low, high) = in_view(level_db, 1, (-7, -7 + 0.25 * count), view, pixels)
    assert cells.shape[1] <= pixels
    assert cells[1, int((place - low) / (high - low) * cells.shape[1])] == 40


def test_a_waterfall_places_rows_by_their_times_and_leaves_a_pause_empty():
    strip = waterfall_of([*np.arange(0, 2, 0.1), *np.arange(8, 10, 0.1)]).strip(100)
    assert strip.span_s == 10
    assert np.isnan(strip.level_db[0, 25:70]).all()
    assert strip.level_db[0, :20] == pytest.approx(np.arange(0, 2, 0.1))
    assert strip.level_db[0, 80:] == pytest.approx(np.arange(8, 10, 0.1))


def test_a_waterfall_is_bounded_and_starts_afresh_when_time_or_the_axis_changes():
    assert waterfall_of(range(1000), rows=50).strip().span_s == 50
    assert waterfall_of([5, 6, 7, 1]).strip() is None
    waterfall = waterfall_of([1, 2, 3])
    waterfall.add(4, np.zeros(3, np.float32), np.arange(3.0))
    assert waterfall.strip() is None


def test_trails_end_with_their_tracks_and_at_a_step_back():
    def track(identity, range_m):
        return SimpleNamespace(id=identity, range_m=range_m, velocity_mps=1.0)

    trails = Trails(length=2)
    for time_s in range(3):
        trails.add(time_s, [track(1, time_s), track(2 + time_s, 9)])
    assert {key: list(trail) for key, trail in trails.points.items()} == {
        1: [(1, 1), (2, 1)],
        4: [(9, 1)],
    }
    trails.add(0, [track(1, 0)])
    assert list(trails.points[1]) == [(0, 1)]


def test_white_noise_has_the_textbook_ccdf_and_bandwidth():
    noise = np.random.default_rng(1).standard_normal(2**17).view(complex).astype(np.complex64)
    signal = describe(noise, 1e6)
    assert signal.exceeding == pytest.approx(np.exp(-(10 ** (CCDF_LEVELS_DB / 10))), abs=0.005)
    assert signal.b99_hz == pytest.approx(0.99e6, rel=0.005)


@pytest.mark.parametrize("value", [0, np.nan])
def test_samples_that_hold_nothing_are_not_described(value):
    assert describe(np.full(1024, value, np.complex64), 1e6) is None
