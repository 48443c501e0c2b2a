from copy import deepcopy

import pytest

from testbed.config.load import load_config
from testbed.routines.doctor import check_devices
from tests.emulated import DIALECTS, WITH_A_PLUTO, emulated
from tests.sim_backend.iiod.emulated import adi_or_skip


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("seed", range(2))
def test_doctor_changes_no_setting_of_any_device_and_tells_of_leftovers(dialect, seed):
    def settings():
        values = [each.values for each in emulation.bench.instruments.values()]
        return deepcopy([*values, seed and emulation.radio_server.unit.chip.values])

    adi_or_skip()
    changes = {"emulator.leftover_seed": seed} | (WITH_A_PLUTO if seed else {})
    with emulated(dialect, changes) as emulation:
        before = settings()
        found = list(check_devices(emulation.config))
        assert settings() == before
    assert "fault" not in {each.status for each in found}
    assert sum("a run will" in each.detail for each in found) >= 2


def test_a_simulated_instrument_that_cannot_be_served_is_a_fault():
    config = load_config(
        "pa-bench", ["radio.driver=sim", "instruments.power_meter.emulate_as=rigol"]
    )
    *_, last = check_devices(config)
    assert last.status == "fault" and "rigol" in last.detail + last.advice
