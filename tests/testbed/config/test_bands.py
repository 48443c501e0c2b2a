"""`radio.allowed_bands_hz`, on every way to a transmitter."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.radio import RadioSettings
from testbed import Bench
from testbed.bench.devices import open_devices
from testbed.cli.app import run_command
from testbed.config.bands import is_allowed, occupied_span_hz
from testbed.config.load import load_config, with_overrides
from testbed_base.errors import InputError
from tests.emulated import TONE, amplifier_bench

ISM = "radio.allowed_bands_hz=[['2.4 GHz', 2.4835e9]]"
SMALL = ["radio.driver=sim", "receiver.frames_per_cpi=1"]


def test_a_span_is_allowed_just_when_each_of_its_points_is():
    rng = np.random.default_rng(0)
    for _ in range(500):
        *bands, (low, high) = np.sort(rng.integers(20, size=(rng.integers(2, 6), 2)))
        points = np.arange(low, high + 0.1, 0.5)
        covered = all(any(a <= point <= b for a, b in bands) for point in points)
        assert is_allowed(tuple(map(tuple, bands)), low, high) == covered


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("length", [1000, 1001])
def test_the_span_runs_between_the_outermost_lines_that_matter(sign, length):
    lines = {-30: 1, 100: 1, 400: 0.05}
    turns = np.arange(length) / length
    samples = sum(size * np.exp(2j * np.pi * line * turns) for line, size in lines.items())
    span_hz = occupied_span_hz(samples, RadioSettings(length, 1e6, doppler_sign=sign))
    assert span_hz == pytest.approx(sorted([1e6 - 30 * sign, 1e6 + 100 * sign]), abs=1e-3)


@pytest.mark.parametrize("bands", ["[]", "[2.4e9, 2.5e9]", "[[2.4, 2.5]]", "[[3e9, 2e9]]"])
def test_what_is_not_a_list_of_bands_is_refused_with_an_example(bands):
    with pytest.raises(InputError, match=r"radio\.allowed_bands_hz: give .* as in"):
        load_config("pluto-2g4", [f"radio.allowed_bands_hz={bands}"])


@pytest.mark.parametrize(
    "command",
    ["run --frames 1", "link", "calibrate range --cable 1 -y", "calibrate response -y", "doctor"],
)
def test_no_command_sends_outside_the_bands(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = [f"--set={each}" for each in (*SMALL, ISM, "radio.carrier_hz=2.48e9")]
    assert run_command([*command.split(), "-b", "pluto-2g4", *settings]) != 0
    assert "outside radio.allowed_bands_hz" in "".join(capsys.readouterr())


def test_a_live_change_is_judged_by_the_new_frame_and_a_refused_one_changes_nothing():
    with Bench.open("pluto-2g4", [*SMALL, ISM]) as bench:
        bench.start()
        with pytest.raises(InputError, match="allowed_bands_hz"):
            bench.set({"radio.carrier_hz": 2.48e9})
        assert bench.status.rf_on and bench.devices.chain.source.carrier_hz == 2.45e9
        bench.set({"radio.carrier_hz": 2.48e9, "waveform.bandwidth_hz": 5e6})
        assert bench.status.rf_on and bench.devices.chain.source.carrier_hz == 2.48e9


@pytest.mark.parametrize("sideband", ["upper", "lower"])
def test_raw_samples_are_judged_where_they_lie_in_the_air(sideband):
    changes = {"converter.sideband": sideband, "radio.allowed_bands_hz": [[28e9, 28.1e9]]}
    config = with_overrides(amplifier_bench(), changes | {"instruments.generator": None})
    above, below = (TONE, TONE.conj())[:: config.converter.sign]
    with open_devices(config) as devices:
        radio, wanted = devices.radio, config.radio.settings()
        radio.configure(replace(wanted, carrier_hz=27e9))  # Listening is allowed anywhere.
        radio.configure(wanted)
        with pytest.raises(InputError, match=r"27984\.64 to 27984\.64 MHz"):
            radio.transmit(below)
        assert not (devices.rf_on or devices.bias.may_be_on)
        radio.transmit(0 * above)
        radio.transmit(above)
        with pytest.raises(InputError, match="allowed_bands_hz"):
            radio.configure(replace(wanted, carrier_hz=28.09e9))
        assert devices.chain.tap("amplifier_out").carrier_hz == 28e9


def test_a_sweep_outside_the_bands_is_refused(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = ["--set=radio.driver=sim", "--set=radio.allowed_bands_hz=[[27.5e9, 28.02e9]]"]
    assert run_command(["pa", "sweep", "-b", "pa-bench", "-y", "-o", "out", *settings]) == 2
    assert "outside radio.allowed_bands_hz" in capsys.readouterr().err
