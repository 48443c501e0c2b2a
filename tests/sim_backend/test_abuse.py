"""The simulated amplifier's record, and the ways in which a bench can differ from its file."""

import pytest

from sim_backend.chain import Source
from sim_backend.scpi.syntax import ScpiMessage
from testbed.bench.devices import open_devices
from tests.emulated import TONE, emulated, start

BARE = {"converter": None, "instruments.lo": None, "amplifier.max_output_dbm": 20}
BIASED = "VOLT 1.65,(@2);OUTP 1,(@2);VOLT 12,(@1);OUTP 1,(@1)"


@pytest.mark.parametrize(
    ("rails", "drive_dbm", "kinds"),
    [
        (BIASED, -23, []),
        (BIASED, -21, ["overdrive"]),
        ("", -30, ["rf-without-bias"]),
        ("VOLT 12,(@1);OUTP 1,(@1)", None, ["drain-without-gate"]),
        (BIASED + ";VOLT 14,(@1)", None, ["overvoltage"]),
        ("OUTP:COUP:CHAN ALL;:" + BIASED + ";OUTP 0,(@1)", None, ["drain-without-gate"]),
        (
            "OUTP:DEL:FALL 9,(@1);:" + BIASED + ";OUTP 0,(@1);OUTP 0,(@2)",
            None,
            ["drain-without-gate"],
        ),
    ],
)
def test_each_abuse_is_recorded_once(rails, drive_dbm, kinds):
    with emulated(changes=BARE) as emulation:
        emulation.bench.instruments["supply"].execute(ScpiMessage(rails))
        for _ in range(2 if drive_dbm else 0):
            emulation.chain.source = Source(TONE, 1e6, 28e9, drive_dbm)
        assert [abuse.kind for abuse in emulation.bench.abuses] == kinds


def test_a_calibration_burst_counts_only_with_the_drain_on():
    with emulated(changes=BARE) as emulation:
        emulation.bench.record_burst(0, 3e9)
        emulation.bench.transistor.leave_biased()
        emulation.bench.record_burst(0, 3e9)
        assert [abuse.kind for abuse in emulation.bench.abuses] == ["calibration-burst"]


def test_true_losses_errors_and_a_glitch_show_in_the_readings():
    flaws = {
        "true_meter_loss_db": 30,
        "true_analyser_loss_db": 40,
        "meter_error_db": 0.5,
        "analyser_error_db": -0.5,
        "glitch": {"instrument": "power_meter", "reading": 2, "error_db": 10},
    }
    changes = BARE | {"emulator": flaws, "radio.tx_gain_db": -50}
    with emulated(changes=changes) as emulation, open_devices(emulation.config) as devices:
        start(devices, emulation.config)
        readings_dbm = [devices.power_meter.read_dbm(28e9) for _ in range(3)]
        assert readings_dbm == pytest.approx([-29.5, -19.5, -29.5], abs=0.01)
        assert devices.analyser.channel_power_dbm(28e9, 40e6) == pytest.approx(-40.5, abs=0.05)
