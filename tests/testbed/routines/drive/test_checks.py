"""The checks, on readings made up from a Rapp amplifier's closed form."""

import numpy as np
import pytest

from drivers.amplifier import RailReading
from drivers.amplifier_settings import AmplifierSettings
from testbed.routines.drive.checks import contradiction
from testbed.routines.drive.reading import DriveReading, GaugeLevel, confirmed
from testbed_base.errors import DeviceError

NO_LIMITS = AmplifierSettings()


def reading(gain_db, current_a=1.0, smoothness=2.0, **errors_db):
    """The input is the gain in dBm; the amplifier has 40 dB and saturates at 30 dBm."""
    output_dbm = (
        gain_db + 40 - 10 / smoothness * np.log10(1 + 10 ** (smoothness * (gain_db + 10) / 10))
    )
    levels = {
        name: GaugeLevel(f"{name}'s loss", True, output_dbm + error_db, output_dbm + error_db, -90)
        for name, error_db in errors_db.items()
    }
    return DriveReading(gain_db, gain_db, gain_db, levels, RailReading(12, current_a))


def settled(readings, earlier):
    return confirmed(
        iter(readings).__next__, lambda now: now.continues(earlier), DriveReading.repeats
    )


@pytest.mark.parametrize("seed", range(50))
def test_one_glitch_of_any_size_is_passed_over_and_sound_readings_pass(seed):
    rng = np.random.default_rng(seed)
    gains_db = rng.uniform(-30, -8) + rng.uniform(0.5, 5) * np.arange(3)
    sound = {"smoothness": rng.uniform(1, 8), "meter": 0.0}
    sound |= {"analyser": rng.uniform(-1, 1)} if seed % 2 else {}
    *earlier, true = (reading(gain_db, **sound) for gain_db in gains_db)
    error_db = rng.choice([-1, 1]) * 10 ** rng.uniform(-0.4, 1.5)
    glitch = {"meter": error_db} if seed % 3 else {"current_a": 10 ** (error_db / 10)}
    readings = [true] * 3
    readings[rng.integers(2)] = reading(gains_db[-1], **sound | glitch)
    assert settled(readings, earlier) is true
    assert contradiction(true, earlier, AmplifierSettings()) is None


def test_readings_that_never_repeat_are_a_fault():
    with pytest.raises(DeviceError, match="5 readings at one drive all differ"):
        settled([reading(-40, meter=error_db) for error_db in range(5)], [])


@pytest.mark.parametrize(
    ("errors_db", "gain_db", "blamed"),
    [
        ({"meter": -6, "analyser": 0}, None, "meter's loss and analyser's loss"),
        ({"meter": -6, "analyser": 0}, 41, "meter's loss"),
        ({"meter": 0, "analyser": 6, "radio": 0.5}, None, "analyser's loss"),
    ],
)
def test_a_third_opinion_tells_which_loss_is_wrong(errors_db, gain_db, blamed):
    cause = contradiction(reading(-40, **errors_db), [], AmplifierSettings(gain_db=gain_db))
    assert f"check {blamed} against" in cause


@pytest.mark.parametrize(
    ("error_db", "limits", "cause"),
    [
        (4, NO_LIMITS, "changed by +5.0 dB"),
        (-4, NO_LIMITS, "changed by -3.0 dB"),
        (2, AmplifierSettings(max_output_dbm=2), "past amplifier.max_output_dbm"),
    ],
)
def test_an_output_that_the_step_does_not_explain_ends_the_drive(error_db, limits, cause):
    assert cause in contradiction(reading(-39, meter=error_db), [reading(-40, meter=0)], limits)
