import json
from pathlib import Path

import numpy as np
import pytest

from calibration.amplifier.curves import (
    compression,
    drain_efficiency_percent,
    power_added_efficiency_percent,
    transfer,
)
from calibration.amplifier.limits import Level, follows_drive, reason_to_stop
from calibration.amplifier.model_file import load_model
from calibration.amplifier.models import Branch, MemoryPolynomial, Rapp, Saleh, normalised
from drivers.amplifier import AmplifierSettings
from sim_backend.amplifier import SimulatedAmplifier
from testbed_base.errors import InputError
from tests.calibration.signals import band_limited

VERSION_1 = Path(__file__).parents[1] / "version-1" / "models.json"

POLYNOMIAL = MemoryPolynomial(
    sample_rate_hz=1e6,
    max_input=4.0,
    branches=(
        Branch(order=1, first_delay=-1, taps=((0.1, 0), (2, 0), (0, 0.3))),
        Branch(order=3, first_delay=2, taps=((-0.5, 0.1),)),
        Branch(order=2, envelope_lag=1, taps=((0.05, 0),)),
    ),
)


def swept(model, drive_db):
    return 20 * np.log10(np.abs(model.amplify(10 ** (drive_db / 20) + 0j)))


@pytest.mark.parametrize(("smoothness", "gap_db"), [(1, 6.87), (2, 2.16), (3, 1.01)])
def test_rapp_compresses_where_the_closed_form_says(smoothness, gap_db):
    drive_db = np.arange(-40, 5.0)
    model = Rapp(gain=10, saturation=1, smoothness=smoothness)
    curve = compression(drive_db, swept(model, drive_db))
    assert curve.started_linear
    assert curve.gain_db == pytest.approx(20, abs=0.02)
    assert curve.saturated_output == pytest.approx(0, abs=0.02)
    assert curve.p1db_output == pytest.approx(-gap_db, abs=0.06)
    assert curve.p1db_input == pytest.approx(-gap_db - 19, abs=0.06)


def test_what_a_sweep_never_reached_is_not_reported():
    def curve(low_db, high_db):
        drive_db = np.arange(low_db, high_db + 1.0)
        return compression(drive_db, swept(Rapp(smoothness=1), drive_db))

    assert curve(-30, -10).p1db_output is None
    assert curve(-30, 2).p1db_output is not None
    assert curve(-30, 2).saturated_output is None
    assert not curve(-8, 10).started_linear


def test_saleh_peaks_at_the_textbook_values():
    amplitude = np.linspace(0.01, 2, 4000)
    curve = transfer(1j * amplitude, Saleh().amplify(1j * amplitude), bins=1000)
    peak = np.abs(curve.output).argmax()
    assert curve.input_amplitude[peak] == pytest.approx(0.9318, abs=2e-3)
    assert abs(curve.output[peak]) == pytest.approx(1.0058, abs=1e-4)
    assert np.angle(curve.output[peak], deg=True) == pytest.approx(22.4, abs=0.05)


def test_efficiencies():
    assert drain_efficiency_percent(30, 4.0) == pytest.approx(25)
    assert power_added_efficiency_percent(20, 30, 4.0) == pytest.approx(22.5)


def test_memory_polynomial_is_its_formula():
    x = band_limited(500) / 4
    expected = 0.1 * np.roll(x, -1) + 2 * x + 0.3j * np.roll(x, 1)
    expected += (-0.5 + 0.1j) * np.roll(x * abs(x) ** 2, 2) + 0.05 * x * np.roll(abs(x), 1)
    np.testing.assert_allclose(POLYNOMIAL.amplify(4 * x, 1e6), expected, atol=1e-7)


def test_memory_keeps_its_length_in_seconds_at_another_sample_rate():
    plain = POLYNOMIAL.model_copy(update={"branches": POLYNOMIAL.branches[:2]})
    quarters = [band_limited(500, delay=-step / 4) for step in range(4)]
    fast = plain.amplify(np.stack(quarters, axis=1).ravel(), 4e6)
    np.testing.assert_allclose(fast[::4], plain.amplify(quarters[0], 1e6), atol=1e-7)


@pytest.mark.parametrize("model", [Rapp(gain=7, saturation=0.2), Saleh(), POLYNOMIAL])
def test_a_normalised_model_has_unit_gain_and_never_passes_saturation(model):
    def output(amplitude):
        return abs(normalised(model)(np.full(4, amplitude + 0j), 1e6)[0])

    assert output(0.01) == pytest.approx(0.01, rel=0.01)
    assert max(map(output, np.geomspace(0.3, 1e4, 60))) == pytest.approx(1, abs=0.01)


def test_the_simulator_runs_a_version_1_file_at_the_levels_of_its_table():
    assert isinstance(load_model(VERSION_1), MemoryPolynomial)
    amplify = SimulatedAmplifier(model=VERSION_1, fitted="rapp", gain_db=20, psat_dbm=40).build()
    output = amplify(np.array([0.01, 10, 1e4], np.complex64), 1e6)
    np.testing.assert_allclose(abs(output), [0.1, 100 / 2**0.25, 100], rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2.*upgrade"),
        ({"format": "other"}, "pa fit -o"),
        ({"models": {"rapp": {"nmse_db": 0, "model": {"kind": "rapp", "gain": -1}}}}, "damaged"),
        ({}, 'no model "mine"; name one of rapp'),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, change, message):
    (tmp_path / "m.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "m.json", "mine")


@pytest.mark.parametrize("step_db", [0.25, 1, 3])
@pytest.mark.parametrize("limit", [{"max_output_dbm": -7.3}, {"max_current_a": 0.23}])
def test_power_and_current_limits_are_approached_but_never_crossed(step_db, limit):
    def level(gain_db):
        output_db = float(swept(Rapp(), np.array([gain_db]))[0])
        return Level(gain_db, output_db, 0.05 + 10 ** (output_db / 10))

    levels = [level(-30.0)]
    while not (reason := reason_to_stop(levels, step_db, AmplifierSettings(**limit))):
        levels.append(level(levels[-1].tx_gain_db + step_db))
    assert next(iter(limit)) in reason
    ceiling_db = limit.get("max_output_dbm", 10 * np.log10(0.18))
    assert ceiling_db - step_db - 0.05 < levels[-1].output_db <= ceiling_db


def test_an_output_that_ignores_the_drive_stops_it_early():
    flat = [Level(gain_db, -70) for gain_db in (-30, -29, -28, -27)]
    assert follows_drive(flat[:3])
    assert not follows_drive(flat)
