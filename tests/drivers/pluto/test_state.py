"""Units with a past: what is set, what is put back, and when the transmitter is calibrated."""

import os
import re
from copy import deepcopy

import numpy as np
import pytest

from drivers.pluto.driver import PlutoDriver
from drivers.pluto.options import PlutoOptions
from sim_backend.iiod import attributes as at
from sim_backend.iiod import datapath
from testbed_base.errors import DeviceError
from testbed_base.warning import codes_of
from tests.drivers.pluto.session import (
    FRAME,
    SETTINGS,
    changed,
    connect,
    hears_frame,
    transmitting,
)
from tests.sim_backend.iiod.emulated import serve
from tests.sim_backend.signals import coherence, power_db

PASTS = int(os.environ.get("FMOFDM_PLUTO_PASTS", 12))
NUMBER = re.compile(r"-?\d+(\.|$)")
# The tuning, and whatever keeps RF off.
NOT_PUT_BACK = {
    *("frequency", "fastlock_recall", "sampling_frequency", "rf_bandwidth"),
    *("filter_fir_config", "voltage_filter_fir_en", "scale", "raw", "bist_tone", "bist_prbs"),
}


def lasting_settings(unit):
    values = {
        (node, name): unit.chip.values[node][name]
        for node, names in unit.chip.values.items()
        for name in names.keys() - NOT_PUT_BACK
        if node.device != at.TDD and (node, name) != (at.TX_LO, "powerdown")
    }
    for node in (at.TX, at.SECOND_TX, at.RX):
        if node != at.RX or values[at.RX, "gain_control_mode"] != "manual":
            values.pop((node, "hardwaregain"), None)
    numbers = {key: unit.chip.number(*key) for key, text in values.items() if NUMBER.match(text)}
    return values | numbers, set(unit.chip.divided)


@pytest.mark.parametrize("seed", range(PASTS))
def test_any_past_gives_the_same_signal_and_is_put_back_without_a_burst(seed):
    model = {
        "firmware": ("0.38", "0.39", "tezuka")[seed % 3],
        "chip": ("ad9363a", "ad9364")[seed // 3 % 2],
        "channels": 1 + seed // 6 % 2,
    }
    with serve(past_seed=seed, **model) as server:
        unit = server.unit
        found = lasting_settings(unit)
        with transmitting(server, tdd=seed % 5 == 0) as radio:
            samples = radio.capture(4096).samples
            assert unit.chip.lo_hz(at.TX_LO) == pytest.approx(2.45e9, abs=3)
            assert not unit.chip.values[at.TX_LO]["fastlock_recall"]
        assert unit.bursts_hz == [2_449_999_998]
        assert not unit.rf_on
        assert lasting_settings(unit) == found
        assert unit.kernel_blocks[at.ADC] == 4
        assert unit.chip.engine.lets_receive and unit.chip.engine.lets_transmit
    assert power_db(samples) == pytest.approx(-22, abs=0.15)
    assert coherence(samples, FRAME) > 0.9
    # What does not repeat with the frame's own spectrum: an image, an offset or a tone.
    power, sent = (np.abs(np.fft.fft(each[: len(FRAME)])) ** 2 for each in (samples, FRAME))
    assert np.corrcoef(power, sent)[0, 1] > 0.998


@pytest.mark.parametrize("seed", range(6))
def test_off_silences_any_past_and_examining_it_changes_nothing(seed):
    with serve(past_seed=seed, channels=2) as server:
        keys, before = PlutoOptions(uri=server.uri), deepcopy(server.unit.chip.values)
        server.inject("drop", "^(WRITE|SET|OPEN)")
        assert "a run will undo" in PlutoDriver().examine(keys, SETTINGS)
        assert server.unit.chip.values == before
        server.clear_faults()
        PlutoDriver().turn_off(keys)
        assert not (server.unit.rf_on or server.unit.bursts_hz)


def test_examining_a_unit_that_plays_a_tone_warns(server):
    server.unit.write(at.TONES[0], "scale", "0.5")
    assert PlutoDriver().examine(PlutoOptions(uri=server.uri), SETTINGS).code == "left-on"


def test_a_setting_that_will_not_change_is_named(server):
    server.unit.write(at.TX_STREAM, "calibscale", "1.9")
    server.inject("refuse", "WRITE.*calibscale")
    refusal = pytest.raises(DeviceError, match=r"transmit calibscale stays at 1.9.*RF is off")
    with connect(server) as radio, refusal:
        radio.configure(SETTINGS)


@pytest.mark.parametrize("firmware", ["0.38", "0.39", "tezuka"])
def test_a_run_with_the_tdd_engine_and_then_one_without_both_hear_the_frame(firmware):
    with serve(firmware=firmware) as server:
        for tdd in (True, False):
            with transmitting(server, tdd=tdd, reconnect_s=0) as radio:
                capture = radio.capture(2048)
            assert hears_frame(capture)
            assert codes_of(capture.warnings) == ("no-tdd",) * (tdd and firmware == "0.38")


@pytest.mark.parametrize("firmware", ["0.39", "tezuka"])
def test_it_calibrates_only_to_transmit_and_only_when_the_last_one_no_longer_holds(firmware):
    with serve(firmware=firmware) as server, connect(server) as radio:
        for carrier_hz in (915e6, 3e9, 2.4e9):
            radio.configure(changed(carrier_hz=carrier_hz))
            radio.capture(64)
        assert not server.unit.bursts_hz
        radio.transmit(FRAME)
        for change in (
            {"carrier_hz": 2.49e9, "tx_gain_db": -40},
            {"carrier_hz": 2.51e9},
            {"carrier_hz": 2.51e9, "sample_rate_hz": 20e6},
        ):
            radio.configure(changed(**change))
            assert server.unit.chip.quadrature.holds
        assert server.unit.bursts_hz == pytest.approx([2.4e9, 2.51e9, 2.51e9])


@pytest.mark.parametrize(
    "node, name, value",
    [
        (at.TX_LO, "powerdown", "1"),
        (at.RX_LO, "frequency", "915000000"),
        (at.TX, "hardwaregain", "-80"),
        (at.CHIP, "ensm_mode", "alert"),
    ],
)
@pytest.mark.parametrize("heard_before", [False, True])
def test_a_lost_signal_is_traced_to_a_setting_before_a_cable(
    server, node, name, value, heard_before
):
    with transmitting(server) as radio:
        if heard_before:
            radio.capture(2048)
        server.unit.write(node, name, value)
        capture = radio.capture(2048)
    assert hears_frame(capture)
    assert codes_of(capture.warnings) == ("settings-disturbed",)
    assert name in capture.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_bursts_of_interference_are_not_taken_for_a_lost_buffer(server, monkeypatch, seed):
    rng, count = np.random.default_rng(seed), 16 * len(FRAME)
    shares = iter([0.5, 0, *rng.choice([0, 0.1, 0.7, 1], 10)])

    def with_a_burst(chip, samples):
        length = int(next(shares) * count)
        start = rng.integers(count - length + 1)
        samples[start : start + length] += rng.normal(size=2 * length).view(complex)
        return samples

    monkeypatch.setattr(datapath, "received", with_a_burst)
    with transmitting(server, reconnect_s=0) as radio:
        server.inject("refuse", "WRITEBUF")
        assert not any(radio.capture(count).gaps for _ in range(12))
