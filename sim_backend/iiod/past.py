"""Leaves an emulated Pluto as some earlier program might have."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sim_backend.iiod import attributes as at
from sim_backend.iiod.attributes import Node
from sim_backend.iiod.refusal import Refusal
from sim_backend.iiod.unit import Unit

Write = tuple[Node, str, object]

_CHANCE = 0.3


def give_past(unit: Unit, seed: int) -> None:
    """Each habit has its chance, through the writes that a client would send."""
    rng = np.random.default_rng([seed, *b"pluto"])
    for habit in _habits(rng):
        if rng.random() < _CHANCE:
            with suppress(Refusal):  # Not every model has, or allows, every setting.
                for node, name, value in habit:
                    unit.write(node, name, str(value))
    if rng.random() < _CHANCE:
        unit.set_kernel_blocks(at.ADC, int(rng.integers(1, 17)))


def _habits(rng: np.random.Generator) -> Iterator[list[Write]]:
    pick = rng.choice
    fir = f"RX 3 GAIN {pick([-12, 0, 6])} DEC 4\nTX 3 GAIN {pick([-6, 0])} INT 4\n" + "1,1\n" * 128
    yield [(at.CHIP, "calib_mode", pick(["manual", "manual_tx_quad"]))]
    yield [(at.RX, "sampling_frequency", int(rng.uniform(2.1e6, 30e6)))]
    yield [(at.CHIP, "filter_fir_config", fir), (at.FIR, "voltage_filter_fir_en", 1)]
    yield [(side, "rf_bandwidth", int(rng.uniform(2e5, 2e7))) for side in (at.RX, at.TX)]
    yield [(at.CHIP, "trx_rate_governor", "highest_osr")]
    yield [(at.CHIP, "xo_correction", at.CRYSTAL_HZ + int(rng.integers(-8000, 8000)))]
    for lo in (at.RX_LO, at.TX_LO):
        yield [(lo, "frequency", int(rng.uniform(4e8, 3.7e9)))]
        yield [(lo, "fastlock_recall", rng.integers(8))]
        yield [(lo, "external", 1)]
        yield [(lo, "powerdown", 1)]
    for side in (at.RX, at.TX):
        yield [(side, "rf_port_select", pick(at.PORTS[side][1:]))]
    for transmitter in (at.TX, at.SECOND_TX):
        yield [(transmitter, "hardwaregain", -rng.integers(40))]
    yield [(at.RX, "gain_control_mode", pick(["fast_attack", "hybrid"]))]
    yield [(at.RX, "gain_control_mode", "manual"), (at.RX, "hardwaregain", rng.integers(62))]
    yield [(at.RX, name, rng.integers(2)) for name in at.TRACKING]
    yield [(at.CHIP_DEBUG, "loopback", pick([1, 2]))]
    yield [(at.CHIP_DEBUG, "bist_tone", f"{pick([1, 2])} 0 0 0")]
    yield [(at.CHIP_DEBUG, "bist_prbs", pick([1, 2]))]
    yield [(tone, "scale", 0.4) for tone in at.TONES]
    yield [(tone, "scale", 0.4) for tone in at.SECOND_TONES]
    for stream in (at.RX_STREAM, at.TX_STREAM):
        yield [(stream, "sampling_frequency", 1)]
    for stream in (at.RX_STREAM, at.RX_STREAM_Q, at.TX_STREAM, at.TX_STREAM_Q):
        yield [(stream, "calibscale", rng.uniform(0, 1.9))]
        yield [(stream, "calibphase", rng.uniform(-0.5, 0.5))]
        yield [(stream, "calibbias", rng.integers(-500, 500))]
    lines: list[Write] = [(line, "polarity", rng.integers(2)) for line in at.PULSES]
    yield [*lines, (at.ENGINE, "frame_length_ms", 4), (at.ENGINE, "enable", 1)]
    yield [(at.ENGINE, "enable", 0)]
    yield [(at.CHIP, "ensm_mode", pick(["alert", "sleep"]))]
