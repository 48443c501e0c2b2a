"""A folder takes new points only from the bench that made its old ones, and from one program."""

import errno
import json
import os
import shutil
from contextlib import contextmanager
from unittest import mock

import pytest

from testbed.config.load import with_overrides
from testbed.routines.calibrate.loss import store_loss
from testbed.routines.guide import Guide
from testbed.routines.sweep import resume
from testbed.routines.sweep.record import Record
from testbed.routines.sweep.run import run_sweep
from testbed_base.errors import DeviceError, InputError
from tests.emulated import SHORT_FRAME, UNCONVERTED, emulated, still_on

pytestmark = pytest.mark.usefixtures("no_figures")

# The first run has points at 10 and 14 dBm.
BENCH = UNCONVERTED | {
    "waveform": SHORT_FRAME,
    "sweep": {"waveforms": ["fm-ofdm"], "step_db": 4, "start_tx_gain_db": -40},
    "amplifier.max_output_dbm": 22.5,
}
NEVER_ON = Guide(connect=lambda text: pytest.fail("it went on to measure"))


@contextmanager
def begun(folder):
    with emulated(changes=BENCH) as emulation:
        run_sweep(with_overrides(emulation.config, {"amplifier.max_output_dbm": 15}), folder)
        yield emulation


def outputs_dbm(folder):
    return [round(point.output_dbm) for point in Record.load(folder / "sweep.json").points]


def as_version_1(folder):
    document = json.loads((folder / "sweep.json").read_text())
    del document["setup"], document["fault"]
    for point in document["points"]:
        del point["meter_dbm"], point["analyser_dbm"], point["radio_dbm"]
    (folder / "sweep.json").write_text(json.dumps(document | {"version": 1}))


def test_a_change_that_alters_a_level_is_refused_with_rf_off(tmp_path):
    with begun(tmp_path) as emulation:
        config = emulation.config
        for key, value in {
            "instruments.generator.full_scale_dbm": 22,
            "amplifier.bias.gate_step_v": 0.05,
        }.items():
            with pytest.raises(InputError, match=f"{key} was .* and is {value}"):
                run_sweep(with_overrides(config, {key: value}), tmp_path, NEVER_ON)

        store_loss(config, "input", [], -0.2)
        with pytest.raises(InputError, match="the input loss calibration was not given"):
            run_sweep(config, tmp_path, NEVER_ON)

        config = with_overrides(config, {"calibration.apply": False})
        meter = emulation.bench.instruments["power_meter"]
        with (
            mock.patch.object(meter, "identity", meter.identity.replace("0000", "1234")),
            pytest.raises(InputError, match=r"power_meter's serial number was .* and is .*1234"),
        ):
            run_sweep(config, tmp_path, NEVER_ON)

        harmless = {"instruments.supply.timeout_s": 31, "sweep.min_aclr_db": 20}
        run_sweep(with_overrides(config, harmless), tmp_path)
    assert outputs_dbm(tmp_path) == [10, 14, 18, 22]


def test_a_key_that_nobody_listed_counts_and_a_file_counts_by_its_content(tmp_path):
    class Plugged(resume.BaseModel, extra="allow"):
        pass

    def setup(**keys):
        session = mock.Mock(config=Plugged(radio=Plugged(**keys)))
        session.devices.power_meter = session.devices.analyser = None
        session.calibrations.holding.return_value = {}
        return resume.setup_of(session)

    assert setup(boost=1, timeout_s=1) == setup(boost=1, timeout_s=2) != setup(boost=2)
    (tmp_path / "table").write_text("1")
    before = setup(table=tmp_path / "table")
    (tmp_path / "table").write_text("2")
    assert setup(table=tmp_path / "table") != before


def test_even_in_version_1_a_change_is_found_and_from_below(tmp_path):
    with begun(tmp_path) as emulation:
        as_version_1(tmp_path)
        louder = {"instruments.generator.full_scale_dbm": 22}
        with pytest.raises(InputError, match=r"input has changed by \+15 dB"):
            run_sweep(with_overrides(emulation.config, louder), tmp_path, NEVER_ON)
        scene = emulation.chain.scene
        for loss_db, refusal in ((-15, "cannot be reached now"), (1, r"changed by -1\.0 dB")):
            emulation.chain.scene = scene.model_copy(update={"tx_loss_db": loss_db})
            with pytest.raises(InputError, match=refusal):
                run_sweep(emulation.config, tmp_path)
            assert not still_on(emulation)
        assert emulation.bench.highest_output_dbm <= 22.5
        emulation.chain.scene = scene
        run_sweep(emulation.config, tmp_path)
    assert outputs_dbm(tmp_path) == [10, 14, 18, 22]
    assert Record.load(tmp_path / "sweep.json").setup


def test_a_second_sweep_into_the_folder_is_refused(tmp_path):
    with emulated(changes=BENCH) as emulation:

        def second(point):
            with pytest.raises(InputError, match="another sweep is running"):
                run_sweep(emulation.config, tmp_path, NEVER_ON)

        run_sweep(emulation.config, tmp_path, on_point=second)
    assert outputs_dbm(tmp_path) == [10, 14, 18, 22]


def test_a_full_disk_is_found_first_or_else_named(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill(point):
        if point.tx_gain_db == -36:
            monkeypatch.setattr(os, "fsync", full)

    with emulated(changes=BENCH) as emulation:
        nearly = shutil.disk_usage(tmp_path)._replace(free=5_400_000)
        with (
            mock.patch("shutil.disk_usage", return_value=nearly),
            pytest.raises(InputError, match=r"the disk at .* is too full, with 5\.4 MB free"),
        ):
            run_sweep(emulation.config, tmp_path, NEVER_ON)
        with pytest.raises(DeviceError, match=r"the disk at .* is full"):
            run_sweep(emulation.config, tmp_path, on_point=fill)
        assert not still_on(emulation)
    assert outputs_dbm(tmp_path) == [10, 14]
