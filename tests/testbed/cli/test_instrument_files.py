"""The commands take instruments' files with no flag for what those state."""

import numpy as np
import pytest
from scipy.constants import speed_of_light

from testbed.files import open_capture
from testbed.routines.sweep.fit_report import common_rate_hz, file_warnings
from tests.testbed.cli.in_process import lines_of
from tests.testbed.files import makers
from tests.testbed.files.makers import CARRIER_HZ, MAKERS, RATE_HZ
from tests.testbed.files.saved import read_clean, signal

SMALL = ("waveform.symbols=32", "waveform.symbol_length=256", "waveform.guard_length=32")
SMALL += ("waveform.active_subcarriers=16",)


@pytest.mark.parametrize(
    ("capture", "reference"),
    [("x.iq.tar", "f.wv"), ("x.sdriq", "f.mat"), ("polar.csv", "f.csv")],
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


def test_a_fit_takes_two_captures_at_different_ranges_in_volts(tmp_path):
    counts = (makers.pairs(signal()) * 2**15).astype("<i2")[:, None]
    for name, volts in (("in", 1e-6), ("out", 1e-4)):
        (tmp_path / name).write_bytes(makers.old_tar(makers.iq_tar_members(counts, scaling=volts)))
    with open_capture(tmp_path / "in") as sent, open_capture(tmp_path / "out") as received:
        np.testing.assert_allclose(received.read(), 100 * sent.read(), rtol=1e-6)
        assert (common_rate_hz(sent, received), file_warnings(sent, received)) == (RATE_HZ, [])
