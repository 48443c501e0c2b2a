"""Seeded benches with a past, and perhaps one wrong loss or one glitch.

    python -m tests.testbed.routines.sweep.trial 500 [FIRST_SEED]

Each point is judged by the simulated amplifier's own input and output at that moment.
"""

import os
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np

from testbed.bench.emulation import emulate
from testbed.config.load import config_from_tables
from testbed.routines.sweep import run
from testbed.routines.sweep.summary import summarise
from testbed_base.errors import DeviceError, InputError
from tests.emulated import SHORT_FRAME

RIGHT_DB = 0.3
# What the manual says is revealed, with room for noise.
BY_ANOTHER_INSTRUMENT_DB, BY_THE_DATA_SHEET_DB = 1.6, 3.1
KEYS = {
    "power_meter": "instruments.power_meter.loss_db",
    "analyser": "instruments.analyser.loss_db",
    "input": "amplifier.input_loss_db",
}
MAKERS = ("keysight", "rohde-schwarz")
SUPPLY_MAKERS = (*MAKERS, "rigol", "siglent", "aim-tti", "keithley")


@dataclass
class Case:
    """`wrong` names the loss that is entered `wrong_db` too high."""

    tables: dict
    wrong: str | None = None
    wrong_db: float = 0.0
    revealable: bool = False
    starts_too_high: bool = False

    @property
    def flaw(self):
        if self.wrong or self.starts_too_high:
            return "a wrong loss" if self.wrong else "a first drive far too high"
        return "a glitch" if "glitch" in self.tables["emulator"] else "no flaw"


@dataclass
class Verdict:
    outcome: str
    acceptable: bool
    worst_db: float
    abuses: list
    detail: str = ""
    codes: tuple = ()


def draw(seed, flawless=False):
    rng = np.random.default_rng(seed)

    def between(low, high):
        return round(float(rng.uniform(low, high)), 2)

    def link(makers=MAKERS, **keys):
        return {"emulate_as": str(rng.choice(makers)), "timeout_s": 60, **keys}

    pluto, converted = rng.random() < 0.25, rng.random() < 0.25
    psat_dbm, saturating_db = between(15, 33), between(-20, -10)
    full_scale_dbm = 7 - 6.02 if pluto else between(-10, 10)  # A Pluto sends at half scale.
    input_loss_db = between(6, 12)
    gain_db = psat_dbm - (full_scale_dbm - input_loss_db + saturating_db)
    instruments = {} if pluto else {"generator": link(full_scale_dbm=full_scale_dbm)}
    if not pluto or rng.random() < 0.7:
        makers = (*MAKERS, "rigol", "siglent") if pluto and not converted else MAKERS
        instruments["analyser"] = link(makers, loss_db=round(psat_dbm + between(5, 15), 2))
    if "analyser" not in instruments or rng.random() < 0.85 or flawless:
        instruments["power_meter"] = link(loss_db=round(psat_dbm + between(-5, 5), 2))
    amplifier = {"input_loss_db": input_loss_db, "max_compression_db": between(2, 7)}
    if rng.random() < 0.8:
        amplifier["max_output_dbm"] = round(psat_dbm + between(-8, 2), 2)
    if rng.random() < 0.75:
        instruments["supply"] = link(SUPPLY_MAKERS)
        drain_v = 12 if psat_dbm > 26 else 5
        full_a = 10 ** (psat_dbm / 10 - 3) / (0.6 * drain_v)
        idle_a = max(full_a * between(0.1, 0.3), 0.01)
        most_a = float(np.hypot(full_a, 1.5 * idle_a))
        bias = {"drain_channel": 2, "drain_v": drain_v, "quiescent_a": idle_a, "step_s": 0}
        amplifier["bias"] = bias | {"drain_limit_a": 1.3 * most_a, "settle_s": 30}
        if rng.random() < 0.6:
            amplifier["bias"] |= {"gate_channel": 1, "pinch_off_v": -3, "gate_step_v": 0.085}
        if rng.random() < 0.3:
            amplifier["max_current_a"] = max(most_a * between(0.7, 1.1), 2 * idle_a)
    sheet_error_db = between(-1, 1)
    if rng.random() < 0.4:
        amplifier["gain_db"] = gain_db + sheet_error_db
    sweep = {
        "waveforms": ["fm-ofdm", "cp-ofdm"] if rng.random() < 0.2 else ["fm-ofdm"],
        "start_tx_gain_db": round(saturating_db - between(10, 16)),
        "step_db": float(rng.choice([3, 4, 5])),
    }
    if (pluto or converted) and rng.random() < 0.6:
        sweep["input_dbm"] = full_scale_dbm - input_loss_db
    errors_db = {"power_meter": between(-0.1, 0.1), "analyser": between(-0.1, 0.1)}
    if "power_meter" in instruments:
        apart_db = float(rng.choice([-1, 1])) if flawless or seed % 2 else between(-1, 1)
        errors_db["analyser"] = errors_db["power_meter"] + apart_db
    emulator = {
        "leftover_seed": seed,
        "meter_error_db": errors_db["power_meter"],
        "analyser_error_db": errors_db["analyser"],
    }
    tables = {
        "waveform": SHORT_FRAME | {"seed": seed} | ({"bandwidth_hz": 8e6} if pluto else {}),
        "radio": {"driver": "pluto" if pluto else "visa", "max_tx_gain_db": 0, "timeout_s": 60}
        | ({"sample_rate_hz": 30.72e6} if pluto else {})
        | {"carrier_hz": 2.45e9 if pluto and not converted else 28e9, "rx_gain_db": 20},
        "instruments": instruments | ({"lo": link()} if converted else {}),
        "amplifier": amplifier,
        "sweep": sweep,
        "emulator": emulator,
        "scene": {
            "seed": seed,
            "noise_dbm": -95,
            "tx_loss_db": input_loss_db,
            "cable": {"loss_db": psat_dbm + 35 if pluto else instruments["analyser"]["loss_db"]},
            "amplifier": {"gain_db": gain_db, "psat_dbm": psat_dbm, "smoothness": between(1.5, 5)},
        },
    } | ({"converter": {"if_hz": 3e9, "lo_multiplier": 4}} if converted else {})

    case, flaw = Case(tables), 1.0 if flawless else rng.random()
    meters = [role for role in ("power_meter", "analyser") if role in instruments]
    input_known = "input_dbm" in sweep or not (pluto or converted)
    if flaw < 0.35:
        case.wrong = str(rng.choice(meters + ["input"] * input_known))
        case.wrong_db = float(rng.choice([-1, 1]) * rng.choice([between(0.5, 3), 3, 6, 10, 20]))
        _mistype(case)
        gain_error_db = errors_db[meters[0]] + case.wrong_db * (case.wrong in (meters[0], "input"))
        by_sheet = input_known and "gain_db" in amplifier
        case.revealable = by_sheet and abs(gain_error_db - sheet_error_db) > BY_THE_DATA_SHEET_DB
        if case.wrong != "input" and len(meters) == 2:
            errors_db[case.wrong] += case.wrong_db
            apart_db = errors_db["analyser"] - errors_db["power_meter"]
            case.revealable |= abs(apart_db) > BY_ANOTHER_INSTRUMENT_DB
    elif flaw < 0.65:
        emulator["glitch"] = {
            "instrument": str(rng.choice(meters + ["supply"] * ("supply" in instruments))),
            "reading": int(rng.integers(1, 40)),
            "error_db": float(rng.choice([-1, 1]) * rng.choice([0.4, 1, 3, 10, 40])),
        }
    elif flaw < 0.7:
        sweep["start_tx_gain_db"], case.starts_too_high = round(saturating_db + 9), True
    return case


def _mistype(case):
    tables = case.tables
    if case.wrong != "input":
        table = tables["instruments"][case.wrong]
        true_key = "true_meter_loss_db" if case.wrong == "power_meter" else "true_analyser_loss_db"
        tables["emulator"][true_key] = table["loss_db"]
        case.wrong_db = max(case.wrong_db, -table["loss_db"])
        table["loss_db"] += case.wrong_db
    elif "input_dbm" in tables["sweep"]:
        tables["sweep"]["input_dbm"] -= case.wrong_db
    else:
        tables["amplifier"]["input_loss_db"] += case.wrong_db


def judge(case, folder):
    errors_db, message, codes = [0.0], None, ()
    config = config_from_tables(case.tables, "the trial")
    # Drawing the report would cost more than the sweep does.
    reporting = mock.patch.object(run, "write_report", lambda record, folder: summarise(record))
    with emulate(config) as emulation, reporting:
        inherited = len(emulation.bench.abuses)  # What the last user left running.

        def compare(point):
            true_in, true_out = map(emulation.chain.tap, ("amplifier_in", "amplifier_out"))
            errors_db.append(point.output_dbm - true_out.power_dbm)
            if point.gain_db is not None:
                errors_db.append(point.gain_db - (true_out.power_dbm - true_in.power_dbm))

        try:
            codes = run.run_sweep(emulation.config, folder, on_point=compare).warning_codes
        except (DeviceError, InputError) as error:
            message = str(error)
        abuses = emulation.bench.abuses[inherited:]
    worst_db = max(errors_db, key=abs)
    outcome, acceptable = _outcome(case, message, worst_db, codes)
    # Only a loss that is entered too low, and that nothing can check, excuses too much output.
    excused = (
        case.wrong in ("power_meter", "analyser") and case.wrong_db < 0 and not case.revealable
    )
    harmless = not abuses or (excused and {abuse.kind for abuse in abuses} == {"overdrive"})
    return Verdict(outcome, acceptable and harmless, worst_db, abuses, message or "", codes)


def _outcome(case, message, worst_db, codes):
    if message is not None:
        if case.wrong and KEYS[case.wrong] in message:
            return "stopped, naming the wrong loss", True
        if case.starts_too_high and "sweep.start_tx_gain_db" in message:
            return "stopped, naming the first drive", abs(worst_db) <= RIGHT_DB
        return "stopped with another cause", False
    if abs(worst_db) <= RIGHT_DB:
        alone = not {"power_meter", "analyser"} <= case.tables["instruments"].keys()
        return "right", not case.revealable and ("unchecked-level" in codes) == alone
    if not case.wrong or case.revealable:
        return "wrong", False
    if case.wrong == "input":
        return "not revealed: the input's loss", True
    if {"power_meter", "analyser"} <= case.tables["instruments"].keys():
        return "not revealed: a loss within the two instruments' agreement", True
    return "not revealed: the only instrument's loss", "unchecked-level" in codes


def main(count, first_seed=0):
    tally, worst_db = Counter(), Counter()
    with tempfile.TemporaryDirectory() as home:
        os.environ["XDG_DATA_HOME"] = home
        for seed in range(first_seed, first_seed + count):
            case = draw(seed)
            with tempfile.TemporaryDirectory() as folder:
                verdict = judge(case, Path(folder))
            name = f"{case.flaw}: {verdict.outcome}" + ", with abuse" * bool(verdict.abuses)
            tally[name] += 1
            worst_db[name] = max(worst_db[name], abs(verdict.worst_db))
            more = verdict if verdict.abuses or not verdict.acceptable else ""
            wrong = f"{case.wrong} {case.wrong_db:+g} dB" if case.wrong else ""
            print(seed, name, f"{verdict.worst_db:+.2f}", wrong, more, sep="; ", file=sys.stderr)
            tally["not acceptable"] += not verdict.acceptable
    for name, number in tally.most_common():
        print(f"{number:4d}  {name} (worst error {worst_db[name]:.2f} dB)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
