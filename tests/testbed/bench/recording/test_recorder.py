import errno
import json
import os
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.entries import RangeCalibration
from testbed import Bench, DeviceError, InputError, Replay
from testbed.bench.corrections.storage import bench_of, calibration_path, store
from testbed.bench.recording import part_writer, recorder
from tests.testbed.bench.recording.independent import read_valid, recorded_samples
from tests.testbed.small_bench import (
    FRAME_SAMPLES,
    assert_same_results,
    mover,
    small_config,
    wait_for,
)


@pytest.fixture
def bench(tmp_path):
    with Bench.open(small_config()) as bench:
        bench.start_recording(tmp_path)
        yield bench


def replayed(folder, receiver=None):
    with Replay.open(folder, receiver) as replay:
        return list(replay.run())


def samples_of(results):
    return np.concatenate([result.capture.samples for result in results])


def alter_captures(bench, monkeypatch, alter):
    capture, counter = bench.devices.radio.capture, iter(range(10**6))
    monkeypatch.setattr(bench.devices.radio, "capture", lambda n: alter(next(counter), capture(n)))


@pytest.mark.parametrize(("adc_bits", "datatype"), [(12, "ci16_le"), (0, "cf32_le")])
def test_the_sigmf_library_reads_back_the_exact_samples(bench, tmp_path, adc_bits, datatype):
    bench.set({"scene.adc_bits": adc_bits})
    live = list(bench.run(5))
    bench.stop_recording()
    np.testing.assert_array_equal(recorded_samples(tmp_path), samples_of(live))
    frame = read_valid(tmp_path / "frame-0000.sigmf-meta")
    np.testing.assert_array_equal(frame.read_samples(), bench.frame.samples.ravel())

    part = read_valid(tmp_path / "capture-0000.sigmf-meta")
    assert part.get_global_field("core:datatype") == datatype
    assert part.get_global_field("core:sha512") and part.get_global_field("fmofdm:version") == 1
    captures = part.get_captures()
    assert [c["core:sample_start"] for c in captures] == [FRAME_SAMPLES * n for n in range(5)]
    assert {(c["core:frequency"], c["fmofdm:rx_gain_db"]) for c in captures} == {(28e9, 20)}
    times = [datetime.fromisoformat(c["core:datetime"]) for c in captures]
    assert abs(datetime.now(UTC) - times[0]) < timedelta(minutes=10)
    assert (times[-1] - times[0]).total_seconds() == pytest.approx(0.04, abs=1e-5)


def test_a_result_that_has_been_seen_is_already_in_a_valid_recording(bench, tmp_path):
    live = []
    for _ in range(3):
        live += bench.run(45)  # Enough to use up the metadata's blanks on the way.
        np.testing.assert_array_equal(recorded_samples(tmp_path), samples_of(live))
    for result in bench.run(4):
        with Replay.open(tmp_path) as replay:
            assert replay.result_at(135 + result.cpi).detections == result.detections


def test_replay_equals_live_through_every_change_of_settings(bench, tmp_path):
    changes = [
        {"radio.rx_gain_db": 45},
        {"radio.rx_gain_db": 17, "receiver.kind": "paper"},
        {"scene.targets.0.velocity_mps": -50, "receiver.kind": "clean"},
        {"waveform.kind": "cp-ofdm", "radio.carrier_hz": 24e9},
        {"radio.sample_rate_hz": 40e6},
        {"receiver.frames_per_cpi": 2, "scene.random_start": True},
        {"waveform.kind": "fm-ofdm", "radio.sample_rate_hz": 30.72e6, "scene.adc_bits": 0},
    ]
    results, live = bench.run(frames=6 * len(changes) + 6), []
    for change in changes:
        live += islice(results, 6)
        bench.set(change)
    live += results
    bench.close()
    again = replayed(tmp_path)
    assert_same_results(again, live)
    assert [r.warnings for r in again] == [r.warnings for r in live]
    assert any(r.warnings for r in live)
    for one, other in zip(again, live, strict=True):
        assert (one.config.scene, one.config.radio) == (other.config.scene, other.config.radio)
        np.testing.assert_array_equal(one.frame.points, other.frame.points)
    np.testing.assert_array_equal(recorded_samples(tmp_path), samples_of(live))
    assert len(list(tmp_path.glob("frame-*.sigmf-meta"))) == 3


def test_gaps_warnings_and_odd_samples_are_kept(bench, tmp_path, monkeypatch):
    def alter(count, capture):
        if count == 2:
            capture.samples[7] = complex(np.nan, 1e-9)
            return replace(capture, gaps=3, warnings=('the "Ω" link dropped', "x" * 5000))
        return capture

    alter_captures(bench, monkeypatch, alter)
    live = list(bench.run(5))
    assert bench.status.gaps == 3
    again = replayed(tmp_path)
    assert_same_results(again, live)
    assert again[2].warnings == live[2].warnings


def test_the_calibration_in_force_is_applied_again_to_the_raw_samples(bench, tmp_path):
    (before,) = bench.run(1)
    zero = RangeCalibration(
        delay_samples=2.5,
        offset_m=12.2,
        scatter_samples=0,
        standard="a cable",
        bench=bench_of(bench.config, None),
    )
    store(zero, bench.config, None)
    (after,) = bench.run(1)
    calibration_path(bench.config, None).unlink()
    assert mover(after).range_m == pytest.approx(mover(before).range_m - 0.8 - 12.2, abs=0.3)
    assert_same_results(replayed(tmp_path), [before, after])
    raw = replayed(tmp_path, {"calibration.apply": False})[1]
    assert mover(raw).range_m == pytest.approx(mover(after).range_m + 12.2, abs=0.1)


def test_recording_starts_and_stops_during_a_run(tmp_path):
    live = []
    with Bench.open(small_config()) as bench:
        bench.start(live.append, paced=False)
        wait_for(lambda: live)
        bench.start_recording(tmp_path)
        assert bench.status.recording == tmp_path
        with pytest.raises(InputError, match="already recording"):
            bench.start_recording(tmp_path / "other")
        wait_for(lambda: bench.status.recorded >= 5)
        bench.stop_recording()
        recorded, captured = bench.status.recorded, bench.status.captured
        wait_for(lambda: len(live) > captured + 3)
        assert bench.status.recording is None and bench.status.recorded == recorded
    first = read_valid(tmp_path / "capture-0000.sigmf-meta").get_captures()[0]["fmofdm:cpi"]
    expected = [result.detections for result in live[first : first + recorded]]
    assert first > 0 and [result.detections for result in replayed(tmp_path)] == expected


def test_nothing_is_overwritten(bench, tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    with Bench.open(small_config()) as late:
        late.start_recording(tmp_path)
        list(bench.run(2))
        bench.stop_recording()
        files = {path: path.read_bytes() for path in tmp_path.iterdir()}
        with pytest.raises(DeviceError, match="another recording"):
            list(late.run(1))
    for place, cause in [
        (tmp_path, "never overwritten"),
        (notes, "a file"),
        (notes / "x", "cannot"),
    ]:
        with pytest.raises(InputError, match=cause):
            bench.start_recording(place)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_a_long_recording_comes_in_parts(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "MAX_PART_CAPTURES", 3)
    live = list(bench.run(8))
    assert len(list(tmp_path.glob("capture-*.sigmf-data"))) == 3
    assert_same_results(replayed(tmp_path), live)


@pytest.mark.parametrize("whole_cpis", [0, 3])
def test_a_full_disk_ends_the_run_and_keeps_what_was_shown(
    bench, tmp_path, monkeypatch, whole_cpis
):
    room = (whole_cpis + 0.5) * FRAME_SAMPLES * 4 + 1
    write_all = part_writer._write_all

    def fill_up(file, data):
        if str(file.name).endswith("data") and file.tell() + len(data) > room:
            write_all(file, data[: int(room) - file.tell()])
            monkeypatch.setattr(os, "fsync", fail)
            fail()
        write_all(file, data)

    def fail(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(part_writer, "_write_all", fill_up)
    live = []
    with pytest.raises(DeviceError, match=f"after {whole_cpis} CPIs.*No space"):
        live.extend(bench.run())
    assert len(live) == whole_cpis and not bench.status.rf_on and bench.status.recording is None
    if whole_cpis:
        np.testing.assert_array_equal(recorded_samples(tmp_path), samples_of(live))
        assert_same_results(replayed(tmp_path), live)
    else:
        with pytest.raises(InputError, match="no recorded captures"):
            Replay.open(tmp_path)


@given(st.lists(st.sampled_from([0, 1, 300, 2000, 4070, 4096, 9000]), min_size=1, max_size=12))
def test_metadata_is_whole_after_each_entry_of_any_size(tmp_path_factory, sizes):
    stem = tmp_path_factory.mktemp("part") / "part"
    writer = part_writer.PartWriter(stem, {})
    entries = []
    for size in sizes:
        entries.append({"text": "x" * size})
        writer.append(np.zeros(1, "<c8"), entries[-1])
        assert json.loads(stem.with_suffix(".sigmf-meta").read_bytes())["captures"] == entries
    writer.close()
