import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed import Bench
from testbed.radar.result import Detection
from testbed.radar.tracking.kalman import KalmanState
from testbed.radar.tracking.settings import TrackerSettings
from testbed.radar.tracking.tracker import Tracker


def seen(range_m, velocity_mps, level_db=-30.0, std=1e-6, estimator="differential"):
    if velocity_mps is None:
        return Detection(range_m, None, level_db, 40, std, None, None, level_db)
    return Detection(range_m, velocity_mps, level_db, 40, std, std, estimator, level_db)


def tracker_for(velocity_resolution_mps=0.5, **settings):
    return Tracker(TrackerSettings(**settings), 1.58, velocity_resolution_mps)


@given(elapsed_s=st.floats(0, 5), range_m=st.floats(0, 100), velocity_mps=st.floats(-30, 30))
def test_the_filter_matches_its_matrix_form(elapsed_s, range_m, velocity_mps):
    state, covariance = np.array([20.0, 3.0]), np.array([[0.5, -0.2], [-0.2, 0.8]])
    step = np.array([[1, -elapsed_s], [0, 1]])
    added = 4 * elapsed_s * np.array([[elapsed_s**2 / 3, -elapsed_s / 2], [-elapsed_s / 2, 1]])
    state, covariance = step @ state, step @ covariance @ step.T + added
    error, spread = np.array([range_m, velocity_mps]) - state, covariance + np.diag([0.1, 0.3])
    gain = covariance @ np.linalg.inv(spread)

    estimate, measured = (
        KalmanState(20, 3, 0.5, 0.8, -0.2),
        KalmanState(range_m, velocity_mps, 0.1, 0.3),
    )
    estimate.predict(elapsed_s, 4)
    assert estimate.mismatch(measured) == pytest.approx(
        (error @ np.linalg.solve(spread, error), np.log(np.linalg.det(spread)))
    )
    estimate.correct(measured)
    assert [estimate.range_m, estimate.velocity_mps] == pytest.approx(state + gain @ error)
    assert [estimate.range_variance, estimate.covariance, estimate.velocity_variance] == (
        pytest.approx((covariance - gain @ covariance).ravel()[[0, 1, 3]])
    )


@pytest.mark.parametrize(
    ("pattern", "confirmed_at"), [("xxx", 2), ("x.x.x", 4), ("x..xx", 4), ("x...x...x", None)]
)
def test_three_of_five_confirm(pattern, confirmed_at):
    tracker = tracker_for()
    counts = [
        len(tracker.update([seen(20 - 0.5 * cpi, 5)] * (mark == "x"), 0.1 * cpi))
        for cpi, mark in enumerate(pattern)
    ]
    assert (counts.index(1) if any(counts) else None) == confirmed_at


def test_a_lost_track_coasts_ends_and_its_id_is_not_used_again():
    tracker = tracker_for(max_misses=2)
    history = [
        tracker.update([seen(20 - 0.5 * cpi, 5)] * (mark == "x"), 0.1 * cpi)
        for cpi, mark in enumerate("xxx...xxx")
    ]
    assert (history[4][0].misses, history[4][0].range_m) == (2, pytest.approx(18))
    assert history[5] == ()
    assert [track.id for track in history[-1]] == [2]


def test_a_track_does_not_coast_through_the_antenna():
    tracker = tracker_for(confirm_hits=1)
    tracker.update([seen(3, 20)], 0)
    assert [len(tracker.update([], time_s)) for time_s in (0.1, 0.3)] == [1, 0]


def test_time_stamps_bridge_a_gap():
    tracker = tracker_for()
    for time_s in [100, 100.03, 100.06, 102.5, 102.53]:
        tracks = tracker.update([seen(80 - 12 * (time_s - 100), 12)], time_s)
    [track] = tracks
    assert (track.id, track.misses, track.age_s) == (1, 0, pytest.approx(2.53))
    assert tracker.update([seen(50, 12)], 120) == ()


def test_rewinding_starts_afresh():
    tracker = tracker_for(confirm_hits=1)
    tracker.update([seen(20, 5)], 3)
    assert [track.id for track in tracker.update([seen(20, 5)], 1)] == [2]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("speed_mps", "velocity_resolution_mps"), [(12, 5.4), (1.4, 0.5), (1.4, 5.4), (5, None)]
)
def test_crossing_targets_keep_their_identities(seed, speed_mps, velocity_resolution_mps):
    """Where the radar cannot resolve the two, it reports one detection between them."""
    rng = np.random.default_rng(seed)
    tracker = tracker_for(velocity_resolution_mps)
    ids = set()
    for time_s in np.arange(-8, 8, 0.03 * speed_mps) / speed_mps:
        paths = [(30 - v * time_s, v) for v in (speed_mps, -speed_mps)]
        if abs(paths[0][0] - paths[1][0]) < 1.58 and 2 * speed_mps < (
            velocity_resolution_mps or 99
        ):
            paths = [(30, rng.uniform(-speed_mps, speed_mps))]
        detections = [
            seen(
                r + rng.normal(0, 0.05),
                v + rng.normal(0, 0.05) if velocity_resolution_mps else None,
                std=0.05,
            )
            for r, v in paths
            if rng.random() < 0.95
        ]
        tracks = tracker.update(detections, time_s)
        ids |= {(t.id, t.velocity_mps > 0) for t in tracks if t.age_s > 0.5}
    assert len(ids) == 2
    assert sorted(track.range_m for track in tracks) == pytest.approx([22, 38], abs=0.6)


@pytest.mark.parametrize("receiver", ["clean", "paper"])
def test_targets_cross_on_the_simulated_bench(receiver):
    overrides = [
        f"receiver.kind={receiver}",
        "scene.leakage_db=",
        "scene.capture_interval_s=0.0333",
        "scene.targets=[{range_m=20, velocity_mps=-8}, {range_m=30, velocity_mps=8, level_db=-3}]",
    ]
    with Bench.open("fr2-demo", overrides) as bench:
        history = [result.tracks for result in bench.run(frames=32)]
    assert {(t.id, round(t.velocity_mps)) for tracks in history for t in tracks} == {
        (1, -8),
        (2, 8),
    }
    assert [track.range_m for track in history[-1]] == pytest.approx([28.26, 21.74], abs=0.2)


def walker(rng, range_m, velocity_mps, time_s, level_db):
    swing = np.sin(2 * np.pi * time_s)
    parts = [(0, 1 + 0.1 * swing, 0)]
    parts += [
        (0.4 * s * swing, 1 + s * k * swing, db) for s in (1, -1) for k, db in [(1, -9), (1.6, -13)]
    ]
    return [
        seen(range_m + dr, velocity_mps * gain, level_db + db + rng.normal())
        for dr, gain, db in parts
    ]


@pytest.mark.parametrize("interval_s", [0.03, 0.9])
def test_two_walkers_with_limbs_are_two_tracks(interval_s):
    rng = np.random.default_rng(1)
    tracker = tracker_for()
    ids = set()
    for time_s in np.arange(0.2, 10, interval_s):
        coming = walker(rng, 20 - 1.4 * time_s, 1.4, time_s, -40)
        going = walker(rng, 8 + 1.1 * time_s, -1.1, time_s + 0.3, -46)
        tracks = tracker.update(coming + going, time_s)
        ids |= {track.id for track in tracks}
    assert ids == {1, 2}
    assert [track.velocity_mps for track in tracks] == pytest.approx([1.4, -1.1], abs=0.25)


def test_static_paths_are_tracked_only_on_request():
    room = [seen(0, 0, 0, estimator="static"), seen(9, 0.001, -15), seen(9, 2, -50)]
    for track_static, expected in [(False, 1), (True, 3)]:
        tracker = tracker_for(confirm_hits=1, track_static=track_static)
        assert len(tracker.update(room, 0)) == expected


def test_scattered_false_alarms_start_no_track_and_the_filter_beats_the_detections():
    rng = np.random.default_rng(2)
    tracker = tracker_for()
    errors_m = []
    for time_s in np.arange(300) * 0.02:
        range_m = 70 - 8 * time_s
        false = [seen(rng.uniform(0, 85), rng.uniform(-300, 300), -80, 0.3) for _ in range(3)]
        target = seen(range_m + rng.normal(0, 0.3), 8 + rng.normal(0, 0.3), std=0.3)
        tracks = tracker.update([target, *false], time_s)
        assert {track.id for track in tracks} <= {1}
        errors_m += [track.range_m - range_m for track in tracks]
    assert np.sqrt(np.mean(np.square(errors_m))) < 0.1


def test_confirmation_must_be_possible():
    with pytest.raises(ValueError, match="cannot come"):
        TrackerSettings(confirm_hits=6)
