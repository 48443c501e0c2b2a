"""The calibrations against hidden faults, through the real pyadi-iio and pyvisa."""

import re
from dataclasses import replace

import numpy as np
import pytest

from sim_backend.scene import Cable, Target
from testbed import Bench
from testbed.bench.corrections.storage import stored_calibrations
from testbed.bench.emulation import emulate
from testbed.config.load import with_overrides
from testbed.routines.calibrate.power import calibrate_power
from testbed.routines.calibrate.range import calibrate_range
from testbed.routines.calibrate.response import calibrate_response
from testbed.routines.guide import Cancelled, Guide
from testbed_base.errors import DeviceError, InputError
from tests.emulated import amplifier_bench, still_on
from tests.testbed.small_bench import small_config

RATE_HZ = 30.72e6
SAMPLE_M = 299_792_458 / (2 * RATE_HZ)
HIDDEN = {
    "radio.carrier_hz": 2.45e9,
    "radio.timeout_s": 30,
    "instruments.power_meter": {"loss_db": 10, "timeout_s": 30},
    "scene.snr_db": 35,
    "scene.path_loss_db": 25,
    "scene.frequency_offset_hz": 4,
    "scene.delay_s": 2.37 / RATE_HZ,
    "scene.tx_loss_db": 2.3,
    "scene.rx_loss_db": 1.4,
    "scene.ripple_db": 2,
    "scene.dc_offset_dbfs": -35,
    "scene.iq_gain_db": 0.6,
    "scene.iq_phase_deg": -3,
    "scene.targets": [Target(range_m=151.2, level_db=-20)],
}


def one_result(config):
    with Bench.open(config) as bench:
        (result,) = bench.run(frames=1)
    return result


@pytest.mark.parametrize("driver", ["pluto", "visa"])
def test_hidden_faults_are_recovered_and_a_target_then_comes_out_right(driver):
    pair = {"generator": {"full_scale_dbm": 7, "timeout_s": 30}, "analyser": {"timeout_s": 30}}
    tables = {f"instruments.{role}": table for role, table in pair.items() if driver == "visa"}
    with emulate(small_config(HIDDEN | tables | {"radio.driver": driver})) as emulation:
        config, room = emulation.config, emulation.chain.scene

        def connecting(**changes):
            def connect(text):
                assert not still_on(emulation)
                emulation.chain.scene = room.model_copy(update=changes)

            return Guide(connect)

        before = one_result(config)
        zero = calibrate_range(
            config, connecting(targets=(Target(range_m=90, level_db=-12),)), reflector_m=90
        )
        cabled = connecting(cable=Cable(length_m=1, loss_db=20), leakage_db=None)
        power = calibrate_power(config, cabled, through_loss_db=20)
        response = calibrate_response(config, cabled)
        assert not still_on(emulation)
        emulation.chain.scene = room
        after = one_result(config)

    sent_dbm = 7 - 30 - 2.3 - (6.02 if driver == "pluto" else 0)  # It sends at half scale.
    assert zero.delay_samples == pytest.approx(2.37, abs=0.05)
    assert power.transmit_dbm(-30) == pytest.approx(sent_dbm, abs=0.2)
    assert power.transmit_dbm(-9) is None
    ratio = (10**0.1 - 1) / (10**0.1 + 1)
    ripple = 1 + ratio * np.exp(-2j * np.pi * 8 * np.array(response.frequency_hz) / RATE_HZ)
    assert np.ptp(response.gain_db - 20 * np.log10(np.abs(ripple))) < 0.1
    assert np.ptp(response.phase_rad - np.angle(ripple)) < 0.03
    if driver == "pluto":  # An analyser has neither fault.
        assert response.imbalance == pytest.approx((0.6, -3), abs=0.02)
        assert abs(complex(*response.dc)) == pytest.approx(10 ** (-35 / 20), rel=0.02)

    assert response.doubt is None

    assert len(before.detections) > 2  # The ripple gives each path a ghost.
    assert after.warnings == ()
    _, target = after.detections
    assert target.range_m == pytest.approx(151.2, abs=0.05 * SAMPLE_M)
    assert target.level_db == pytest.approx(-20, abs=0.2)
    assert target.power_dbm == pytest.approx(sent_dbm - 25 - 20, abs=0.2)
    assert after.tx_peak_dbm == pytest.approx(sent_dbm, abs=0.2)


@pytest.mark.parametrize(("delay", "leakage_db"), [(5.3, 0), (777.7, None)])
@pytest.mark.parametrize(
    "standard", [{"cable_m": 12, "velocity_factor": 0.66}, {"reflector_m": 40}]
)
def test_without_sync_even_a_delay_beyond_the_guard_is_removed(delay, leakage_db, standard):
    config = small_config({"scene.delay_s": delay / RATE_HZ, "scene.leakage_db": leakage_db})
    assert calibrate_range(config, Guide(), **standard).delay_samples == pytest.approx(
        delay, abs=0.05
    )
    result = one_result(config)
    assert len(result.detections) == 1 + (leakage_db is not None)
    target = result.detections[-1]
    assert target.range_m == pytest.approx(150, abs=0.05 * SAMPLE_M)
    row = np.abs(result.velocity_mps - 80).argmin()
    beyond = result.range_m > 100
    peak_m = result.range_m[beyond][result.power_db[row, beyond].argmax()]
    assert peak_m == pytest.approx(150, abs=SAMPLE_M / 2)


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"scene.random_start": True, "receiver.sync": "none"}, 'set receiver.sync = "leakage"'),
        (
            {"scene.leakage_db": None, "receiver.sync": "leakage"},
            "behind a leakage that is in view",
        ),
    ],
)
def test_a_range_that_cannot_be_measured_is_not_stored(changes, advice):
    config = small_config(changes)
    with pytest.raises(DeviceError, match=advice):
        calibrate_range(config, Guide(), cable_m=100)
    assert not stored_calibrations(config)


@pytest.mark.parametrize(
    "standard",
    [{}, {"cable_m": 1, "reflector_m": 1}, {"cable_m": -1}, {"cable_m": 1, "velocity_factor": 70}],
)
def test_an_impossible_standard_is_refused(standard):
    with pytest.raises(InputError):
        calibrate_range(small_config(), Guide(), **standard)


def test_a_response_measured_with_the_antennas_on_is_doubted():
    wall = {"scene.targets.0.velocity_mps": 0, "scene.targets.0.level_db": -25}
    with emulate(small_config(wall | {"scene.targets.0.range_m": 150})) as emulation:
        summary = calibrate_response(emulation.config, Guide()).summary()
    level_db, delay_ns = re.search(r"echo (\d+) dB down and (\d+) ns late", summary).groups()
    assert (int(level_db), int(delay_ns)) == (25, pytest.approx(1001, abs=10))


def test_cancelling_turns_everything_off():
    with emulate(amplifier_bench()) as emulation:
        guide, seen = Guide(), []

        def progress(step):
            seen.append(still_on(emulation))
            guide.cancel.set()

        with pytest.raises(Cancelled):
            calibrate_power(emulation.config, replace(guide, progress=progress))
        assert seen == [{"lo", "generator", "supply"}]
        assert not still_on(emulation)


def test_the_drive_is_measured_with_the_amplifier_out_of_circuit():
    drive = calibrate_power(amplifier_bench(changes={"scene.tx_loss_db": 4}), Guide(), drive=True)
    assert drive.transmit_dbm(-10) == pytest.approx(7 - 10 - 4, abs=0.2)


def test_the_receiver_is_not_given_a_damaging_level():
    config = amplifier_bench(changes={"amplifier.max_output_dbm": 25})
    steps = []
    with pytest.raises(InputError, match=r"could damage the receiver; use at least 2[56] dB"):
        calibrate_power(config, Guide(progress=steps.append), through_loss_db=10)
    assert 23.5 < max(step.y for step in steps) <= 25


def test_a_meter_that_sees_nothing_or_a_clipping_receiver_is_a_fault():
    with emulate(small_config(HIDDEN | {"scene.tx_loss_db": 150})) as emulation:
        with pytest.raises(DeviceError, match="check that it is connected"):
            calibrate_power(emulation.config, Guide())
        with pytest.raises(DeviceError, match="check the cable"):
            calibrate_response(emulation.config, Guide())
        emulation.chain.scene = emulation.chain.scene.model_copy(update={"tx_loss_db": 0})
        with pytest.raises(DeviceError, match="clipped"):
            calibrate_response(with_overrides(emulation.config, {"radio.rx_gain_db": 50}), Guide())
