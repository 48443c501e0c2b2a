import numpy as np
import pytest

from drivers.converter import ConverterSettings, plan_frequencies
from testbed.bench.devices import open_devices
from testbed.config.load import with_overrides
from testbed_base.errors import InputError
from tests.emulated import TONE, emulated, start

C_MPS = 299_792_458


@pytest.mark.parametrize(
    ("sideband", "lo_hz", "image_hz"), [("upper", 6.25e9, 22e9), ("lower", 7.75e9, 34e9)]
)
def test_the_plan_puts_the_if_on_the_carrier(sideband, lo_hz, image_hz):
    plan = plan_frequencies(ConverterSettings(if_hz=3e9, lo_multiplier=4, sideband=sideband), 28e9)
    assert (plan.lo_hz, plan.image_hz) == (lo_hz, image_hz)


@pytest.mark.parametrize(
    ("keys", "carrier_hz", "message"),
    [
        ({}, 3e9, "frequency in the air"),
        ({"sideband": "lower"}, 2.4e9, "frequency in the air"),
        ({"max_lo_hz": 10e9}, 28e9, "LO of 25 GHz, beyond converter.max_lo_hz"),
        ({"lo_multiplier": 8, "min_lo_hz": 5e9}, 28e9, "min_lo_hz"),
        ({"lo_multiplier": 4, "lo_hz": 7.75e9}, 28e9, "needs an LO of 6.25 GHz"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(keys, carrier_hz, message):
    with pytest.raises(InputError, match=message):
        plan_frequencies(ConverterSettings(**keys), carrier_hz)


@pytest.mark.parametrize("lo", [{}, {"instruments.lo": None}], ids=["generator", "by hand"])
@pytest.mark.parametrize(("sideband", "sign"), [("upper", 1), ("lower", -1)])
def test_doppler_has_the_wavelength_in_the_air_and_the_sidebands_sign(sideband, sign, lo):
    scene = {"scene.cable": None, "scene.targets": [{"range_m": 9, "velocity_mps": 50}]}
    with (
        emulated(changes=scene | lo | {"converter.sideband": sideband}) as emulation,
        open_devices(emulation.config) as devices,
    ):
        start(devices, emulation.config, np.ones(1024, np.complex64))
        capture = devices.radio.capture(8192)
    step_rad = np.angle(np.vdot(capture.samples[:4096], capture.samples[4096:]))
    shift_hz = step_rad / (2 * np.pi * 4096) * capture.settings.sample_rate_hz
    assert shift_hz == pytest.approx(sign * 2 * 50 * 28e9 / C_MPS, rel=0.01)
    assert (capture.settings.doppler_sign, capture.settings.carrier_hz) == (sign, 28e9)


@pytest.mark.parametrize(
    ("mistake", "is_heard"),
    [({}, True), ({"converter.sideband": "lower"}, False), ({"converter.lo_multiplier": 2}, False)],
)
def test_a_plan_that_is_wrong_for_the_hardware_loses_the_echo(mistake, is_heard):
    with emulated() as emulation:
        config = with_overrides(emulation.config, mistake)
        with open_devices(config) as devices:
            start(devices, config)
            samples = devices.radio.capture(1024).samples
    assert (abs(np.vdot(TONE, samples)) > 0.5 * 32 * np.linalg.norm(samples)) == is_heard
