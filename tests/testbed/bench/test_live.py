import subprocess
import sys
import threading
from itertools import islice

import numpy as np
import pytest

import testbed
from testbed import Bench, DeviceError, InputError
from testbed.bench.emulation import emulate
from tests.testbed.small_bench import (
    FRAME_SAMPLES,
    assert_same_results,
    mover,
    small_config,
    wait_for,
)


@pytest.fixture
def bench():
    with Bench.open(small_config()) as bench:
        yield bench


def is_radiating(bench):
    return bench.devices.chain.source is not None


def test_every_public_name_resolves_and_importing_the_package_loads_no_numpy():
    assert all(getattr(testbed, name) for name in testbed.__all__)
    check = "import sys, testbed; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_a_run_follows_the_target_and_tracks_it(bench):
    results = list(bench.run(frames=8))
    assert [result.cpi for result in results] == list(range(8))
    for result in results:
        assert mover(result).range_m == pytest.approx(150 - 80 * result.capture.time_s, abs=0.5)
        assert mover(result).velocity_mps == pytest.approx(80, abs=0.5)
    (track,) = results[-1].tracks
    assert track.range_m == pytest.approx(150 - 80 * 0.07, abs=0.5)
    assert (bench.status.captured, bench.status.processed, bench.status.gaps) == (8, 8, 0)


def test_the_simulator_repeats_exactly_however_the_run_is_divided(bench):
    with Bench.open(small_config()) as other:
        assert_same_results([*other.run(2), *other.run(4)], list(bench.run(6)))


def test_overrides_apply_to_a_preset_and_to_settings():
    for source in ("fr2-demo", small_config()):
        with Bench.open(source, ["radio.rx_gain_db = 12 dB", "waveform.symbols=8"]) as bench:
            assert (bench.settings.rx_gain_db, len(bench.frame.samples)) == (12, 8)


@pytest.mark.parametrize("way_out", ["limit", "break", "exception", "stop", "rf_off", "close"])
def test_rf_is_on_only_during_a_run(bench, way_out):
    results = bench.run(frames=3 if way_out == "limit" else None)
    assert not is_radiating(bench)
    next(results)
    assert is_radiating(bench) and bench.status.rf_on and bench.status.running
    if way_out == "break":
        del results
    elif way_out == "exception":
        with pytest.raises(KeyboardInterrupt):
            results.throw(KeyboardInterrupt)
    elif way_out == "limit":
        assert len(list(results)) == 2
    else:
        getattr(bench, way_out)()
        assert not is_radiating(bench)
        assert list(results) == []
    assert not (is_radiating(bench) or bench.status.rf_on or bench.status.running)
    assert bench.status.fault is None


def test_rf_off_does_not_wait_for_a_capture_and_that_capture_is_not_used(bench, monkeypatch):
    capturing, may_finish = threading.Event(), threading.Event()
    capture = bench.devices.radio.capture

    def slow_capture(n_samples):
        capturing.set()
        may_finish.wait()
        return capture(n_samples)

    monkeypatch.setattr(bench.devices.radio, "capture", slow_capture)
    bench.start()
    capturing.wait()
    try:
        bench.rf_off()
        assert not is_radiating(bench)
    finally:
        may_finish.set()
    wait_for(lambda: not bench.status.running)
    assert bench.status.captured == 0
    bench.set({"waveform.kind": "ce-ofdm"})
    assert not is_radiating(bench)
    assert len(list(bench.run(1))) == 1


def test_the_display_may_skip_but_every_result_is_counted(bench):
    every, shown = [], []
    bench.start(lambda result: every.append(result.cpi), paced=False)
    shown.append(wait_for(bench.latest).cpi)
    wait_for(lambda: len(every) > shown[0] + 10)
    assert bench.status.rate_hz > 0
    bench.stop()
    shown.append(bench.latest().cpi)
    assert bench.latest() is None
    assert every == list(range(len(every))) and shown[-1] == every[-1]
    assert bench.status.skipped == len(every) - len(shown) > 0


def test_a_second_run_is_refused_and_leaves_the_first_alone(bench):
    bench.start()
    with pytest.raises(InputError, match="already"):
        next(bench.run())
    bench.latest()
    wait_for(bench.latest)
    assert is_radiating(bench) and bench.status.fault is None


def test_a_callback_may_stop_the_run_and_its_failure_is_a_fault(bench):
    bench.start(lambda result: bench.stop())
    wait_for(lambda: not bench.status.running)
    assert (bench.status.processed, bench.status.fault) == (1, None)
    bench.start(lambda result: 1 / 0)
    wait_for(lambda: not bench.status.running)
    assert isinstance(bench.status.fault, ZeroDivisionError) and not is_radiating(bench)


@pytest.mark.parametrize(
    "changes",
    [
        {"waveform.kind": "cp-ofdm"},
        {"waveform.symbols": 48, "waveform.seed": 9},
        {"radio.sample_rate_hz": "40 MHz"},
        {"radio.carrier_hz": "24 GHz", "radio.rx_gain_db": 14},
        {"radio.max_tx_gain_db": -35, "radio.tx_gain_db": -36},
        {"receiver.frames_per_cpi": 2, "receiver.pfa": 1e-10},
        {"scene.random_start": True},
    ],
)
def test_no_result_is_wrong_while_settings_change(bench, changes):
    results = bench.run()
    seen = [next(results)]
    bench.set(changes)
    seen += islice(results, 8)
    assert seen[0].config == small_config() and seen[-1].config == small_config(changes)
    for result in seen:
        assert not result.warnings
        assert result.capture.settings.carrier_hz == result.config.radio.carrier_hz
        assert result.frame.settings == result.config.waveform
        assert mover(result).velocity_mps == pytest.approx(80, abs=1)
        assert mover(result).range_m == pytest.approx(150 - 80 * result.capture.time_s, abs=1)


def test_a_scene_edit_keeps_the_clock(bench):
    before = list(bench.run(3))[-1]
    bench.set({"scene.targets": [{"range_m": 90, "velocity_mps": -60, "level_db": -15}]})
    (after,) = bench.run(1)
    assert after.capture.time_s == pytest.approx(before.capture.time_s + 0.01)
    assert mover(after).range_m == pytest.approx(90, abs=1)


@pytest.mark.parametrize(
    "changes",
    [
        {"waveform.bandwidth_hz": 40e6},
        {"radio.tx_gain_db": -3},
        {"radio.carrier_hz": 10e9, "receiver.max_range_m": 1e6},
        {"radio.driver": "pluto"},
    ],
)
def test_refused_settings_change_nothing(bench, changes):
    with pytest.raises(InputError):
        bench.set(changes)
    assert bench.config == small_config()
    (result,) = bench.run(1)
    assert result.capture.settings.carrier_hz == 28e9
    assert result.capture.samples.shape == (FRAME_SAMPLES,)
    assert mover(result).velocity_mps == pytest.approx(80, abs=0.5)


def test_a_frame_that_the_radio_refuses_leaves_the_run_as_it_was(bench, monkeypatch):
    transmit = bench.devices.radio.transmit

    def transmit_short_frames(samples):
        if samples.size > FRAME_SAMPLES:
            raise InputError("too long")
        transmit(samples)

    monkeypatch.setattr(bench.devices.radio, "transmit", transmit_short_frames)
    results = bench.run(8)
    next(results)
    with pytest.raises(InputError, match="too long"):
        bench.set({"waveform.symbols": 64, "radio.carrier_hz": 14e9})
    assert [mover(r).velocity_mps for r in results] == pytest.approx([80] * 7, abs=0.5)
    assert bench.config == small_config()


@pytest.mark.parametrize("limits", [{"frames": 0}, {"frames": 1.5}, {"seconds": np.nan}])
def test_impossible_limits_are_refused(bench, limits):
    with pytest.raises(InputError, match=next(iter(limits))):
        bench.run(**limits)


def test_a_closed_bench_says_so(bench):
    bench.close()
    with pytest.raises(InputError, match="closed"):
        bench.start()


def test_naming_other_devices_ends_the_run_and_a_vanished_device_is_a_fault(bench):
    on_pluto = {"radio.carrier_hz": 2.45e9, "radio.reconnect_s": 0, "scene.targets.0.range_m": 200}
    with emulate(small_config(on_pluto)) as emulation:
        bench.start()
        simulator = bench.devices.chain
        bench.apply(emulation.config)
        assert simulator.source is None
        assert not (bench.status.running or emulation.radio_server.unit.rf_on)

        bench.start()
        assert wait_for(bench.latest).detections[0].range_m == pytest.approx(0, abs=0.5)
        assert emulation.radio_server.unit.rf_on
        emulation.radio_server.close()
        wait_for(lambda: not bench.status.running)
        bench.stop()
        assert isinstance(bench.status.fault, DeviceError)
        assert "may still be on" in str(bench.status.fault)
        with pytest.raises(DeviceError, match="may still be on"):
            bench.close()
