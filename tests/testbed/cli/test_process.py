"""Anyone's capture against anyone's frame. The echoes come from geometry, not the simulator."""

import json
from pathlib import Path

import numpy as np
import pytest

from testbed.bench.recording.frame_file import write_frame
from testbed.waveform.frame import make_frame
from tests.scenes import SMALL, Echo, received
from tests.testbed.cli.in_process import lines_of, outcome, refusal

ECHO = Echo(21.3, 47.0, 0.0)
FRAME_SAMPLES = 48 * 600
GRID = ("--symbol-length", 512, "--guard", 88)
AGAINST = ("--reference", "frame", *GRID)


def write_sigmf(stem, samples, rate_hz=245.76e6, captures=None):
    samples.astype("<c8").tofile(f"{stem}.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:version": "1.2.5", "core:sample_rate": rate_hz}
    captures = [{"core:sample_start": 0, "core:frequency": 28e9}] if captures is None else captures
    meta = {"global": {k: v for k, v in fields.items() if v}, "captures": captures}
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(meta))


@pytest.fixture
def samples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = received(SMALL, [ECHO], 20, np.random.default_rng(1), frames=4).samples
    write_sigmf("frame", SMALL.frame)
    write_sigmf("capture", samples)
    return samples


def targets(lines):
    return np.array([[(d["range_m"], d["velocity_mps"]) for d in x["detections"]] for x in lines])


def assert_finds(lines, velocities_mps):
    expected = [[(ECHO.range_m, velocity_mps)] for velocity_mps in velocities_mps]
    np.testing.assert_allclose(targets(lines), expected, atol=0.15)


@pytest.mark.parametrize("receiver", ["paper", "CLEAN"])
def test_each_whole_frame_is_a_cpi_and_the_last_map_is_saved(samples, receiver):
    flags = ("--receiver", receiver, "--max-range", "40 m", "--save-map", "map.npz")
    lines = lines_of("process", "capture", *AGAINST, *flags)
    assert_finds(lines, [47] * 4)
    assert not any(line["warnings"] for line in lines)
    assert lines[3]["time_s"] == pytest.approx(3 * FRAME_SAMPLES / 245.76e6)
    with np.load("map.npz") as saved:
        row, column = np.unravel_index(saved["power_db"].argmax(), saved["power_db"].shape)
        assert saved["range_m"][column] == pytest.approx(21.3, abs=0.31)
        assert saved["velocity_mps"][row] == pytest.approx(47, abs=23)
        assert 39 < saved["range_m"][-1] <= 40 and saved["cpi"] == 3


def test_frames_per_cpi_and_a_cut_off_end(samples):
    status, output, errors = outcome(
        "process", "capture", *AGAINST, "--frames-per-cpi", 3, "--json"
    )
    line = json.loads(output)
    assert_finds([line], [47])
    assert status == 0 and "28,800 at its end" in line["warnings"][0] and "cut off" in errors


def test_sync_is_none_unless_told(samples):
    echoes = [Echo(6.0, 0.0, 0.0), Echo(27.3, 47.0, -10.0)]
    write_sigmf("capture", received(SMALL, echoes, 20, np.random.default_rng(2)).samples)
    for flags, ranges_m in [((), [6, 27.3]), (("--sync", "leakage"), [0, 21.3])]:
        found = targets(lines_of("process", "capture", *AGAINST, *flags))
        np.testing.assert_allclose(found[0, :, 0], ranges_m, atol=0.1)


def test_the_rate_is_never_borrowed_but_the_carrier_may_be(samples):
    np.round(samples.view(np.float32) * 2048).astype("<i2").tofile("raw.bin")
    raw = ["process", "raw.bin", *AGAINST, "--datatype", "ci16_le"]
    assert "--sample-rate" in refusal(*raw)
    lines = lines_of(*raw, "--sample-rate", 245.76e6)
    assert_finds(lines, [47] * 4)
    assert [text.split()[-1] for text in lines[0]["warnings"]] == ["--carrier"]
    write_sigmf("capture", samples, captures=[{"core:sample_start": 0, "core:frequency": 14e9}])
    assert_finds(lines_of("process", "capture", *AGAINST), [94] * 4)
    assert_finds(lines_of("process", "capture", *AGAINST, "--carrier", "56GHz"), [23.5] * 4)
    halved = targets(lines_of("process", "capture", *AGAINST, "--sample-rate", 122.88e6))
    np.testing.assert_allclose(halved[0], [(42.6, 47)], atol=0.15)


def test_no_cpi_crosses_a_gap_or_a_retune(samples):
    """Each stretch begins with the frame and holds one and a half."""
    stretch = samples[: FRAME_SAMPLES * 3 // 2]
    starts = [
        {"core:frequency": 28e9, "core:datetime": "2025-01-01T00:00:00.000Z"},
        {"core:frequency": 28e9, "core:datetime": "2025-01-01T00:00:02.500Z"},
        {"core:frequency": 56e9},
    ]
    captures = [start | {"core:sample_start": n * stretch.size} for n, start in enumerate(starts)]
    write_sigmf("capture", np.tile(stretch, 3), captures=captures)
    lines = lines_of("process", "capture", *AGAINST)
    assert_finds(lines, [47, 47, 23.5])
    assert [line["time_s"] for line in lines] == pytest.approx([0, 2.5, 2.5], abs=1e-3)
    assert "too short" in refusal("process", "capture", *AGAINST, "--frames-per-cpi", 2)


def test_the_readers_flags_choose_a_variable_and_a_channel(samples):
    np.savez("both.npz", rx=samples, tx=SMALL.frame.T)
    flags = ("--variable", "rx", "--reference-variable", "tx", *GRID)
    flags += ("--sample-rate", "245.76 MHz", "--carrier", 28e9)
    assert_finds(lines_of("process", "both.npz", "--reference", "both.npz", *flags), [47] * 4)
    np.stack([0 * samples, samples], axis=1).tofile("two.bin")
    flags = ("--datatype", "cf32_le:2", "--channel", 1, "--sample-rate", 245.76e6)
    assert_finds(lines_of("process", "two.bin", *AGAINST, *flags), [47] * 4)


def test_a_frame_of_our_own_needs_no_grid(samples):
    write_frame(make_frame(SMALL.waveform, SMALL.sample_rate_hz), "ours", 28e9)
    assert_finds(lines_of("process", "capture", "--reference", "ours"), [47] * 4)
    assert "transmitted frame" in refusal("process", "ours")


def test_doubts_are_warnings_beside_the_detections(samples):
    samples[100] = np.nan
    samples[FRAME_SAMPLES : 2 * FRAME_SAMPLES] = 0
    write_sigmf("capture", samples)
    spoilt, silent, good, _ = lines_of("process", "capture", *AGAINST, "--plot", "map.png")
    assert_finds([spoilt, good], [47, 47])
    assert "NaN" in spoilt["warnings"][0] and "zeros" in silent["warnings"][0]
    assert silent["detections"] == good["warnings"] == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["capture"], "--reference"),
        (["."], "no recorded captures"),
        (["absent", *AGAINST], "absent"),
        (["short", *AGAINST], "too short"),
        (["slow", *AGAINST], "--sample-rate"),
        (["bare", "--reference", "bare", *GRID], "--sample-rate"),
        (["bare", "--reference", "bare", *GRID, "--sample-rate", 1e6], "--carrier"),
        (["capture", "--reference", "frame"], "--symbol-length"),
        (["capture", *AGAINST, "--guard", 0], "whole number of symbols"),
        (["capture", *AGAINST, "--symbol-length", 0], "--symbol-length"),
        (["capture", *AGAINST, "--guard", -88], "--guard"),
        (["capture", *AGAINST, "--pfa", 2], "--pfa"),
        (["capture", *AGAINST, "--receiver", "best"], "--receiver"),
        (["capture", *AGAINST, "--frames-per-cpi", 0], "--frames-per-cpi"),
        (["capture", *AGAINST, "--frames-per-cpi", 5], "--frames-per-cpi to 4"),
        (["capture", *AGAINST, "--start", 4], "0 to 3"),
        (["capture", *AGAINST, "--save-tracks", "capture.sigmf-data"], "overwrit"),
        (["x.npz", *AGAINST, "--save-map", "x.npz"], "overwrit"),
    ],
)
def test_mistakes_are_one_line_and_status_2(samples, arguments, cause):
    write_sigmf("short", samples[:1000])
    write_sigmf("slow", samples, rate_hz=122.88e6)
    write_sigmf("bare", SMALL.frame, rate_hz=None, captures=[])
    assert cause in refusal("process", *arguments)


@pytest.mark.parametrize(("name", "range_m"), [("echo-25", 37.4), ("echo-28", 46.3)])
def test_real_echoes_over_the_air(shared_data, tmp_path, name, range_m):
    folder = shared_data / "orca-chirp-echo"
    (line,) = lines_of(
        *("process", folder / name, "--reference", folder / "chirp", "--symbol-length", 2016),
        *("--guard", 0, "--sync", "leakage", "--receiver", "paper"),
        *("--save-map", tmp_path / "map.npz"),
    )
    with np.load(tmp_path / "map.npz") as saved:
        beyond = saved["range_m"] > 24
        found_m = saved["range_m"][beyond][saved["power_db"][0, beyond].argmax()]
    assert found_m == pytest.approx(range_m, abs=2.68)
    assert line["detections"][0]["velocity_mps"] is None


@pytest.mark.parametrize("receiver", ["paper", "clean"])
@pytest.mark.parametrize("gain", [0, 1, 4])
def test_words_give_what_their_floats_give(samples, receiver, gain):
    """Silent, healthy and clipped. Words take a path of their own through the receiver."""
    words = np.clip(np.round(gain * samples.view(np.float32) * 2048), -2048, 2047)
    words.astype("<i2").tofile("words.bin")
    (words / 2048).astype("<f4").tofile("floats.bin")
    flags = (*AGAINST, "--sample-rate", 245.76e6, "--carrier", 28e9, "--receiver", receiver)
    from_words = lines_of("process", "words.bin", "--datatype", "ci16_le", *flags)
    from_floats = lines_of("process", "floats.bin", "--datatype", "cf32_le", *flags)
    assert [line["clipped"] for line in from_words] == [gain == 4] * 4
    for ours, theirs in zip(from_words, from_floats, strict=True):
        assert ours["peak_dbfs"] == theirs["peak_dbfs"]
        assert ours["detections"] == [pytest.approx(d, abs=1e-3) for d in theirs["detections"]]


def test_a_files_name_cannot_hide_the_clipping_warning(samples):
    np.clip(4 * samples.view(np.float32), -1, 1).tofile("clipped.cf32")
    first = lines_of("process", "clipped.cf32", *AGAINST, "--sample-rate", 245.76e6)[0]
    assert "clipped.cf32 gives no carrier" in first["warnings"][0]
    assert "the capture is clipped" in first["warnings"][-1]
