"""The commands take instruments' files with no flag for what those state."""

import numpy as np
import pytest
from scipy.constants import speed_of_light

from tests.testbed.cli.in_process import lines_of
from tests.testbed.files.makers import CARRIER_HZ, MAKERS, RATE_HZ
from tests.testbed.files.saved import read_clean

SMALL = ("waveform.symbols=32", "waveform.symbol_length=256", "waveform.guard_length=32")
SMALL += ("waveform.active_subcarriers=16",)


@pytest.mark.parametrize(
    ("capture", "reference"),
    [("x.iq.tar", "f.wv"), ("x.sdriq", "f.mat"), ("x.rf64", "f.csv"), ("polar.csv", "f.wv")],
)
def test_an_echo_is_found_at_its_range_and_speed(tmp_path, monkeypatch, capture, reference):
    monkeypatch.chdir(tmp_path)
    flags = [word for each in SMALL for word in ("--set", each)]
    lines_of("waveform", "-b", "pluto-2g4", "-o", reference, *flags)
    frame, delay, doppler_hz = read_clean(reference), 9, 20e3
    echo = 0.3 * np.roll(frame, delay) * np.exp(2j * np.pi * doppler_hz / RATE_HZ * np.arange(9216))
    echo += np.random.default_rng(0).normal(0, 0.01, (len(echo), 2)) @ [1, 1j]
    (tmp_path / capture).write_bytes(MAKERS[capture](echo))
    grid = ("--symbol-length", 256, "--guard", 32, "--sync", "none")
    (line,) = lines_of("process", capture, "--reference", reference, *grid)
    found = max(line["detections"], key=lambda detection: detection["level_db"])
    assert line["warnings"] == []
    assert found["range_m"] == pytest.approx(delay * speed_of_light / RATE_HZ / 2, abs=0.2)
    speed_mps = doppler_hz * speed_of_light / CARRIER_HZ / 2
    assert found["velocity_mps"] == pytest.approx(speed_mps, rel=0.01)
