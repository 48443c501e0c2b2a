import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from sim_backend.motion import Motion
from sim_backend.scene import Scene, Target
from tests.sim_backend.signals import C, probe, sending


@given(range_m=st.floats(10, 30), velocity_mps=st.floats(-40, 40), time_s=st.floats(0, 60))
def test_a_target_bounces_between_its_limits(range_m, velocity_mps, time_s):
    target = Target(range_m=range_m, velocity_mps=velocity_mps, min_range_m=10, max_range_m=30)
    expected_m = range_m - velocity_mps * time_s
    while not 10 <= expected_m <= 30:
        expected_m = 2 * (10 if expected_m < 10 else 30) - expected_m
    motion = Motion(Scene(targets=[target]))
    (now,), (soon,) = motion.true_targets(time_s), motion.true_targets(time_s + 1e-4)
    assert now.range_m == pytest.approx(expected_m)
    if 10.1 < expected_m < 29.9:
        assert (now.range_m - soon.range_m) / 1e-4 == pytest.approx(now.velocity_mps, abs=1e-6)


def test_with_no_limits_a_target_passes_the_radar_and_recedes():
    (target,) = Motion(Scene(targets=[{"range_m": 10, "velocity_mps": 4}])).true_targets(100)
    assert (target.range_m, target.velocity_mps) == (390, -4)


def test_limits_in_the_wrong_order_are_refused():
    with pytest.raises(ValidationError, match="must be above min_range_m"):
        Target(range_m=5, min_range_m=9, max_range_m=3)


def test_a_new_scene_restarts_only_the_targets_that_changed():
    kept, dragged = Target(range_m=50, velocity_mps=10), Target(range_m=20, velocity_mps=-5)
    radio = sending(probe(), targets=[dragged, kept], capture_interval_s=1.0)
    assert [radio.capture(16).time_s for _ in range(2)] == [0, 1]
    radio.chain.scene = Scene(targets=[kept, Target(range_m=33, velocity_mps=-5)])
    time_s = radio.capture(16).time_s
    assert [target.range_m for target in radio.chain.true_targets(time_s)] == [30, 33]


def test_the_clock_never_steps_by_less_than_a_capture():
    radio = sending(probe(), sample_rate_hz=1e3, capture_interval_s=0.01)
    assert [radio.capture(500).time_s for _ in range(3)] == [0, 0.5, 1]


def test_real_time_follows_the_computers_clock(monkeypatch):
    radio = sending(probe(), real_time=True)
    clock = iter([100.0, 107.0])
    monkeypatch.setattr("sim_backend.chain.monotonic", lambda: next(clock))
    assert [radio.capture(16).time_s for _ in range(2)] == [0, 7]


def test_a_walkers_limbs_swing_between_rest_and_twice_its_speed():
    rate_hz, carrier_hz, speed_mps = 256e3, 28e9, 1.4
    walker = {"range_m": 10, "velocity_mps": speed_mps}
    radio = sending(np.ones(8), rate_hz, carrier_hz, walkers=[walker], adc_bits=0)
    slices = radio.capture(2**19).samples[::64].reshape(-1, 256)
    power = np.abs(np.fft.fft(slices * np.blackman(256))) ** 2
    velocity_mps = np.fft.fftfreq(256, 64 / rate_hz) * C / carrier_hz / 2
    lit = power > 1e-3 * power.max()
    fastest_mps = np.where(lit, velocity_mps, -np.inf).max(axis=1)
    assert velocity_mps[power.sum(axis=0).argmax()] == pytest.approx(speed_mps, abs=0.15)
    assert fastest_mps.max() == pytest.approx(2 * speed_mps, abs=0.25)
    assert velocity_mps[lit.any(axis=0)].min() == pytest.approx(0, abs=0.25)
    assert fastest_mps.min() < 1.6 * speed_mps


def test_clutter_is_static_seeded_and_of_the_stated_mean_power():
    clutter = {"count": 1000, "level_db": -20, "min_range_m": 5, "max_range_m": 9}
    motion = Motion(Scene(clutter=clutter))
    paths = motion.paths(0)
    assert paths == motion.paths(5) != Motion(Scene(clutter=clutter, seed=2)).paths(0)
    assert all(5 <= path.range_m <= 9 and not path.velocity_mps for path in paths)
    assert np.mean([abs(path.amplitude) ** 2 for path in paths]) == pytest.approx(0.01, rel=0.1)
