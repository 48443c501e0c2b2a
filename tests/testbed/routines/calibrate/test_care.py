"""The calibrations keep an amplifier's limits, and lose nothing that they have measured."""

import multiprocessing
import os
import time

import pytest

from calibration.store import Calibrations
from testbed import Bench
from testbed.bench.corrections import storage
from testbed.config.load import with_overrides
from testbed.routines.calibrate.loss import store_loss
from testbed.routines.calibrate.power import calibrate_power
from testbed.routines.calibrate.range import calibrate_range
from testbed.routines.calibrate.response import calibrate_response
from testbed.routines.guide import Guide
from testbed_base.errors import DeviceError, InputError
from tests.emulated import SHORT_FRAME, UNCONVERTED, emulated, still_on
from tests.testbed.small_bench import small_config

DIRECT = UNCONVERTED | {"waveform": SHORT_FRAME, "amplifier.max_output_dbm": 15}
PATHS = ("input", "meter", "analyser", "through")


def test_a_wrong_loss_is_not_stored_as_a_power():
    with emulated(changes=DIRECT | {"emulator.true_meter_loss_db": 30}) as emulation:
        with pytest.raises(DeviceError, match=r"disagree by 10\.0 dB"):
            calibrate_power(emulation.config, Guide())
        assert not emulation.bench.abuses


def test_a_current_limit_keeps_the_powers_below_it_and_turns_nothing_on_again(tmp_path):
    limited = {"amplifier.bias.drain_limit_a": 0.05, "amplifier.max_output_dbm": 33}
    with emulated(
        changes=DIRECT | limited | {"calibration.file": tmp_path / "c.json"}
    ) as emulation:
        prompts = []
        with pytest.raises(DeviceError, match=r"drain_limit_a.*have been stored"):
            calibrate_power(emulation.config, Guide(prompts.append, mention=prompts.append), 60)
        assert not still_on(emulation)
    assert len(prompts) == 1
    assert Calibrations.load(tmp_path / "c.json").entries().keys() == {"power"}


def test_the_other_calibrations_and_a_run_keep_the_output_limit():
    with emulated(changes=DIRECT | {"radio.tx_gain_db": -10}) as emulation:
        config = emulation.config
        with pytest.raises(DeviceError, match=r"cannot be reached.*max_output_dbm"):
            calibrate_response(config, Guide())
        calibrate_power(config, Guide())
        unmetered = with_overrides(config, {"instruments.power_meter": None})
        with pytest.raises(InputError, match=r"by the power calibration.*gives (39|40)\.\d dBm"):
            calibrate_range(unmetered, Guide(), cable_m=10)
        with Bench.open(with_overrides(config, {"radio.tx_gain_db": -40})) as bench:
            for _ in bench.run(frames=1):
                with pytest.raises(InputError, match="by the power calibration"):
                    bench.set({"radio.tx_gain_db": -30})
        assert emulation.bench.highest_output_dbm <= 15


@pytest.mark.parametrize("flaw", ["read-only", "damaged"])
def test_a_store_that_could_not_take_it_is_found_before_measuring(tmp_path, monkeypatch, flaw):
    path = tmp_path / "c.json"
    Calibrations().save(path)
    if flaw == "damaged":
        path.write_text('{"format": "fmofdm-calibrations"}')
    else:
        monkeypatch.setattr(os, "access", lambda *arguments: False)  # Root may write anything.
    config = small_config({"calibration": {"file": path, "apply": False}})
    with pytest.raises(InputError, match=f"is {flaw}"):
        calibrate_response(config, Guide(connect=lambda text: pytest.fail("it went on")))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the children must share a slowed store")
def test_four_programs_that_store_at_once_lose_nothing(tmp_path, monkeypatch):
    def slowly(path, read=storage._read):
        found = read(path)
        time.sleep(0.1)
        return found

    monkeypatch.setattr(storage, "_read", slowly)
    config = small_config({"calibration.file": tmp_path / "c.json"})
    fork = multiprocessing.get_context("fork")
    programs = [fork.Process(target=store_loss, args=(config, path, [], -3)) for path in PATHS]
    for program in programs:
        program.start()
    for program in programs:
        program.join()
    stored = Calibrations.load(tmp_path / "c.json").entries()
    assert stored.keys() == {f"{path} loss" for path in PATHS}
