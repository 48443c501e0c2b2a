from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from calibration.entries import LossCalibration
from calibration.store import Calibrations
from drivers.radio import Capture, RadioSettings
from testbed import Bench, Replay
from testbed.bench.corrections.apply import Corrector
from testbed.bench.corrections.storage import bench_of, calibration_path, store, stored_calibrations
from testbed.routines.calibrate.range import calibrate_range
from testbed.routines.calibrate.response import calibrate_response
from testbed.routines.guide import Guide
from testbed_base.errors import InputError
from tests.testbed.small_bench import mover, small_config

VERSION_1 = Path(__file__).parents[3] / "calibration" / "version-1" / "calibrations.json"
SETTINGS = RadioSettings(30.72e6, 2.45e9, -30, 20, 12e6)
PLUTO = {"radio.driver": "pluto", "radio.uri": "ip:127.0.0.1"}
DELAYED = {"scene.delay_s": 100e-9, "scene.ripple_db": 1}


def store_loss(config, serial, s21_db=-3.0, carrier_hz=1e9):
    entry = LossCalibration(
        path="meter",
        files=("pad.s2p",),
        s21_db=s21_db,
        bench=bench_of(config, serial),
        holds_for={"carrier_hz": carrier_hz},
    )
    store(entry, config, serial)


def test_version_1_still_applies():
    calibrations = Calibrations.load(VERSION_1)
    assert Calibrations.from_json(calibrations.to_json()) == calibrations
    rounded = replace(SETTINGS, carrier_hz=2_449_999_998, occupied_bandwidth_hz=12.05e6)
    corrector = Corrector(calibrations, rounded, "leakage")
    assert (corrector.warnings, corrector.tx_peak_dbm) == ((), -26.5)
    assert all(entry.summary() for entry in calibrations.measured)


@pytest.mark.parametrize(
    ("change", "stale"),
    [
        ({"sample_rate_hz": 20e6}, ["range"]),
        ({"rx_gain_db": 21}, ["receive power"]),
        ({"occupied_bandwidth_hz": 16e6}, ["response"]),
        ({"carrier_hz": 2.4e9}, ["power", "receive power", "transmit loss"]),
    ],
)
def test_a_changed_setting_is_named_beside_what_it_makes_stale(change, stale):
    warnings = Corrector(
        Calibrations.load(VERSION_1), replace(SETTINGS, **change), "leakage"
    ).warnings
    assert len(warnings) == len(stale)
    for name, text in zip(stale, warnings, strict=True):
        assert text.startswith(f"the {name} calibration of 2026-12-21 is stale")
        assert next(iter(change)) in text


@pytest.mark.parametrize("value", [0, 1, np.nan])
def test_silence_clipping_and_nan_reach_the_receiver_unfiltered(value):
    capture = Capture(np.full(64, value, np.complex64), SETTINGS)
    assert Corrector(Calibrations.load(VERSION_1), SETTINGS, "leakage").capture(capture) is capture


def test_each_setting_keeps_its_newest_and_nothing_is_overwritten():
    config = small_config()
    for s21_db, carrier_hz in ((-3, 1e9), (-4, 2e9), (-5, 1e9)):
        store_loss(config, None, s21_db, carrier_hz)
    found = stored_calibrations(config)
    assert [found.loss_db("meter", {"carrier_hz": f}) for f in (1e9, 2e9, 3e9)] == [5, 4, None]
    assert len(Calibrations.load(calibration_path(config, None)).measured) == 3


def test_calibrations_stay_with_their_own_bench(tmp_path):
    store_loss(small_config(PLUTO), "A")
    store_loss(small_config(), None)
    assert stored_calibrations(small_config(PLUTO | {"radio.uri": "usb:1.5.5"}), "A").measured
    assert stored_calibrations(small_config({"scene.targets": []})).measured
    assert not stored_calibrations(small_config(PLUTO), "B")
    assert not stored_calibrations(small_config(DELAYED))
    assert not stored_calibrations(small_config({"calibration.apply": False}))

    shared = {"calibration.file": tmp_path / "ours.json"}
    store_loss(small_config(shared), None)
    other = stored_calibrations(small_config(PLUTO | shared), "A")
    assert not other.measured
    assert "made on another bench (its radio was sim" in other.notices[0]


def test_a_damaged_file_is_reported_and_left_alone(tmp_path):
    (tmp_path / "c.json").write_text(
        '{"format": "fmofdm-calibrations", "version": 1, "measured": 3}'
    )
    config = small_config({"calibration.file": tmp_path / "c.json"})
    with pytest.raises(InputError, match=r"damaged.*calibration\.apply=false"):
        store_loss(config, None)
    assert (tmp_path / "c.json").read_text().endswith("3}")


def test_a_recording_replays_with_the_calibrations_that_it_was_made_with(tmp_path):
    config = small_config(DELAYED)
    calibrate_range(config, Guide(), cable_m=2)
    calibrate_response(config, Guide())
    with Bench.open(config) as bench:
        bench.start_recording(tmp_path / "run")
        (live,) = bench.run(frames=1)
    calibration_path(config, None).unlink()
    with Replay.open(tmp_path / "run") as replay:
        assert replay.result_at(0).detections == live.detections
    assert mover(live).range_m == pytest.approx(150, abs=0.25)
