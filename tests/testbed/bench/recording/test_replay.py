import json
import os
import shutil
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.radio import RadioSettings
from testbed import Bench, InputError, Replay
from tests.testbed.bench.recording.independent import recorded_samples
from tests.testbed.small_bench import (
    FRAME_SAMPLES,
    assert_same_results,
    mover,
    small_config,
    wait_for,
)

VERSION_1 = Path(__file__).parent / "version-1"
CPI_BYTES = 2 * FRAME_SAMPLES * 4


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recording")
    changes = {"receiver.frames_per_cpi": 2, "calibration.apply": False}
    with Bench.open(small_config(changes)) as bench:
        bench.start_recording(folder)
        return folder, list(bench.run(12))


@pytest.fixture
def live(recorded):
    return recorded[1]


@pytest.fixture
def replay(recorded):
    with Replay.open(recorded[0]) as replay:
        yield replay


@pytest.fixture
def folder(recorded, tmp_path):
    return shutil.copytree(recorded[0], tmp_path / "Messung 1.5 Ω")


def edit_global(path, changes):
    meta = json.loads(path.read_text())
    meta["global"] |= changes
    path.write_text(json.dumps(meta))


def test_version_1_stays_readable():
    """The scene had a target at 150 m, closing at 80 m/s; a cable's 4.9 m is calibrated out."""
    with Replay.open(VERSION_1) as replay:
        results = list(replay.run())
    assert recorded_samples(VERSION_1).size == sum(r.capture.samples.size for r in results)
    assert [r.config.waveform.kind for r in results] == ["fm-ofdm"] * 3 + ["ce-ofdm"]
    assert [r.capture.settings.rx_gain_db for r in results] == [20, 20, 16, 16]
    assert [r.capture.time_s for r in results] == pytest.approx([0, 0.01, 0.02, 0.03])
    for result in results:
        assert not result.warnings and result.frame is not None
        assert mover(result).range_m == pytest.approx(145.1 - 80 * result.capture.time_s, abs=1)
        assert mover(result).velocity_mps == pytest.approx(80, abs=3)


def test_stepping_gives_the_same_as_playing(replay, live):
    assert_same_results([replay.result_at(index) for index in range(len(replay))], live)


def test_scrubbing_gives_each_cpi_with_no_tracks_from_elsewhere(replay, live):
    list(replay.run(6))
    for index in (9, 2, 2, -1, 0):
        result = replay.result_at(index)
        assert (result.cpi, result.detections) == (live[index].cpi, live[index].detections)
        assert result.tracks == ()
    with pytest.raises(InputError, match="from 0 to 11"):
        replay.seek(12)


def test_pausing_misses_nothing_that_was_read_ahead(replay, live):
    results = []
    for count in (1, 5, 2, 9):
        run = replay.run()
        results += islice(run, count)
        run.close()
        assert replay.position == len(results)
    assert_same_results(results, live)


def test_playing_in_the_background_ends_by_itself(replay, live):
    results = []
    replay.seek(7)
    replay.start(results.append)
    wait_for(lambda: not replay.status.running)
    assert [result.detections for result in results] == [r.detections for r in live[7:]]
    assert replay.latest().cpi == 11 and replay.status.fault is None


def test_seeking_during_a_run(replay):
    run = replay.run()
    next(run)
    replay.seek(10)
    cpis = [result.cpi for result in run]
    assert cpis[-2:] == [10, 11] and 9 not in cpis


def test_another_receiver_works_on_the_same_data(replay, live):
    replay.set_receiver({"kind": "Paper", "max_range_m": "200 m"})
    result = replay.result_at(3)
    assert result.config.receiver.kind == "paper" and result.range_m[-1] <= 200
    assert result.noise_db > live[3].noise_db + 10
    assert mover(result).range_m == pytest.approx(mover(live[3]).range_m, abs=1)
    replay.set_receiver({})
    assert replay.result_at(3).detections == live[3].detections


def test_a_capture_divides_into_shorter_cpis(replay, live):
    replay.seek(5)
    replay.set_receiver({"frames_per_cpi": 1})
    assert (len(replay), replay.position) == (24, 10)
    halves = list(replay.run(2))
    joined = np.concatenate([half.capture.samples for half in halves])
    np.testing.assert_array_equal(joined, live[5].capture.samples)
    assert halves[1].capture.time_s == pytest.approx(0.05 + FRAME_SAMPLES / 30.72e6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"frames_per_cpi": 3}, "cross the gap"),
        ({"max_range_m": 1e6}, "beyond"),
        ({"radio.carrier_hz": 1e9}, "cannot change"),
        ({"knid": "paper"}, "kind"),
    ],
)
def test_refused_receiver_settings_change_nothing(replay, live, changes, cause):
    with pytest.raises(InputError, match=cause):
        replay.set_receiver(changes)
    assert replay.result_at(0).detections == live[0].detections


def test_a_replay_is_a_radio(replay, live):
    assert replay.configure(RadioSettings(1e6, 1e9)) == live[0].capture.settings
    with pytest.raises(InputError, match="no more"):
        replay.capture(2 * FRAME_SAMPLES + 1)
    for result in live:
        np.testing.assert_array_equal(replay.capture(100).samples, result.capture.samples[:100])
    with pytest.raises(InputError, match="ended"):
        replay.capture(100)


@given(n_bytes=st.integers(0, 3 * CPI_BYTES))
def test_data_cut_anywhere_is_replayed_as_far_as_it_goes(recorded, tmp_path_factory, n_bytes):
    folder = shutil.copytree(recorded[0], tmp_path_factory.mktemp("cut"), dirs_exist_ok=True)
    os.truncate(folder / "capture-0000.sigmf-data", n_bytes)
    if n_bytes < CPI_BYTES:
        with pytest.raises(InputError, match=r"empty|first CPI"):
            Replay.open(folder)
        return
    with Replay.open(folder) as replay:
        results = list(replay.run())
    assert_same_results(results, recorded[1][: n_bytes // CPI_BYTES])
    assert any("cut off" in warning for warning in results[0].warnings)


def test_samples_that_the_metadata_does_not_name_yet_are_left_out(folder, live):
    with (folder / "capture-0000.sigmf-data").open("ab") as data:
        data.write(bytes(CPI_BYTES // 2))
    (folder / "capture-0001.sigmf-data").write_bytes(bytes(100))
    with Replay.open(folder) as replay:
        assert_same_results(list(replay.run()), live)
        assert ["cut off" in replay.warnings[0], "0001" in replay.warnings[1]] == [True, True]


def test_settings_that_no_longer_load_do_not_cost_the_recording(folder, live):
    path = folder / "capture-0000.sigmf-meta"
    tables = json.loads(path.read_text())["global"]["fmofdm:bench"]
    edit_global(path, {"fmofdm:bench": tables | {"scene": {"gone": 1}}, "fmofdm:later": 1})
    with Replay.open(folder) as replay:
        assert replay.result_at(0).detections == live[0].detections


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("capture", {"fmofdm:version": 2}, "version 2.*newer"),
        ("frame", {"fmofdm:version": 2}, "version 2.*newer"),
        ("capture", {"fmofdm:version": None}, "--reference"),
        ("capture", {"fmofdm:frame": "../frame-0000"}, "fmofdm:frame is damaged"),
        ("capture", {"core:sample_rate": None}, "core:sample_rate is damaged"),
        ("capture", {"fmofdm:frame": "frame-0007"}, "frame-0007"),
        ("capture", {"fmofdm:samples_per_capture": 100}, "do not fit"),
        ("capture", {"fmofdm:bench": {"receiver": {"kind": 3}}}, "receiver.kind"),
    ],
)
def test_a_recording_that_cannot_be_trusted_is_refused(folder, name, changes, cause):
    edit_global(folder / f"{name}-0000.sigmf-meta", changes)
    with pytest.raises(InputError, match=cause):
        Replay.open(folder)
