"""A simulated bench that is quick to run, and the means to compare its results."""

import time
import tomllib

import numpy as np

from testbed.config.load import config_from_tables, with_overrides

SMALL_TOML = """
[waveform]
symbol_length = 256
guard_length = 64
symbols = 32
active_subcarriers = 16
bandwidth_hz = 12e6

[radio]
sample_rate_hz = 30.72e6
carrier_hz = 28e9

[scene]
snr_db = 25
leakage_db = 0
capture_interval_s = 0.01

[[scene.targets]]
range_m = 150.0
velocity_mps = 80.0
level_db = -15
"""
FRAME_SAMPLES = 32 * 320


def small_config(changes=None):
    return with_overrides(config_from_tables(tomllib.loads(SMALL_TOML), "small"), changes or {})


def mover(result):
    """The one detection that is not at range zero."""
    (found,) = (detection for detection in result.detections if detection.range_m > 20)
    return found


def assert_same_results(found, expected):
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        assert one.detections
        assert (one.detections, one.tracks) == (other.detections, other.tracks)
        assert one.capture.settings == other.capture.settings
        assert (one.capture.time_s, one.capture.gaps) == (other.capture.time_s, other.capture.gaps)
        np.testing.assert_array_equal(one.capture.samples, other.capture.samples)
        np.testing.assert_array_equal(one.power_db, other.power_db)


def wait_for(condition):
    """The first true value of `condition`. The limit only keeps a failure from hanging."""
    give_up = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < give_up
        time.sleep(0.005)
    return value
