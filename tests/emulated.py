"""Small emulated benches for tests, and what can be seen at their emulators."""

from contextlib import contextmanager

import numpy as np

from testbed.bench.emulation import emulate
from testbed.config.load import config_from_tables, with_overrides

DIALECTS = ("keysight", "rohde-schwarz")
TONE = np.exp(2j * np.pi * np.arange(1024) / 16).astype(np.complex64)

# Turns `amplifier_bench` into one with a Pluto.
WITH_A_PLUTO = {
    "radio.driver": "pluto",
    "radio.sample_rate_hz": 30.72e6,
    "waveform.bandwidth_hz": 11.88e6,
    "instruments.generator": None,
}

# With no converter, its output in dBm is 50 more than the tx_gain_db, up to 30.
UNCONVERTED = {"converter": None, "instruments.lo": None}
SHORT_FRAME = {"symbols": 2, "symbol_length": 480, "guard_length": 32, "active_subcarriers": 32}

# Long enough that a loaded machine never makes a healthy emulator look faulty.
_PATIENT_S = 30


def amplifier_bench(dialect="keysight", changes=None):
    """A converter and an amplifier on a cable, with all five instruments."""
    link = {"emulate_as": dialect, "timeout_s": _PATIENT_S}
    tables = {
        "waveform": {"symbols": 2},
        "radio": {
            "max_tx_gain_db": -3,
            "rx_gain_db": 10,
            "timeout_s": _PATIENT_S,
            "reconnect_s": 0,
        },
        "converter": {"if_hz": 3e9, "lo_multiplier": 4},
        "instruments": {
            "lo": link,
            "generator": link | {"full_scale_dbm": 7},
            "analyser": link | {"loss_db": 60, "reference_level_dbm": -20},
            "power_meter": link | {"loss_db": 20},
            "supply": link,
        },
        "amplifier": {
            "bias": {
                "drain_v": 12,
                "drain_limit_a": 0.4,
                "gate_channel": 2,
                "pinch_off_v": -3,
                "quiescent_a": 0.04,
                "gate_step_v": 0.085,
                "step_s": 0,
                "settle_s": _PATIENT_S,
            }
        },
        "scene": {
            "noise_dbm": -95,
            "cable": {"loss_db": 60},
            "amplifier": {"gain_db": 43, "psat_dbm": 30},
        },
    }
    return with_overrides(config_from_tables(tables, "a test"), changes or {})


@contextmanager
def emulated(dialect="keysight", changes=None):
    with emulate(amplifier_bench(dialect, changes)) as emulation:
        yield emulation


def still_on(emulation):
    """The names of the emulated devices that are putting out RF or DC."""
    on = {role for role, instrument in emulation.bench.instruments.items() if instrument.is_on}
    return on | (
        {"pluto"} if emulation.radio_server and emulation.radio_server.unit.rf_on else set()
    )


def start(devices, config, samples=TONE):
    devices.radio.configure(config.radio.settings())
    devices.radio.transmit(samples)
