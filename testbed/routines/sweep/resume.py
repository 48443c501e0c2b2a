"""Whether new points may join a folder's: only if nothing that alters a level has changed."""

import hashlib
import json
import math
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter

from testbed.routines.drive.input_level import input_level
from testbed.routines.measurement import MeasurementSession
from testbed.routines.sweep.record import Record

# Every other key must stay as it was, so a new one, or a plug-in's, is safe until it is listed.
MAY_DIFFER = (
    "version",
    "receiver.*",
    "tracker.*",
    "calibration.file",
    "calibration.apply",
    "radio.uri",
    "radio.timeout_s",
    "radio.reconnect_s",
    "radio.tx_gain_db",
    "radio.max_tx_gain_db",
    "radio.allowed_bands_hz",
    "radio.rx_gain_db",  # `Method.settings` holds it where the radio measures.
    "waveform.kind",
    "instruments.*.address",
    "instruments.*.timeout_s",
    "instruments.*.visa_library",
    "instruments.*.emulate_as",
    "instruments.*.emulate_model",
    "instruments.analyser.reference_level_dbm",
    "instruments.power_meter.averages",
    "amplifier.gain_db",
    "amplifier.max_output_dbm",
    "amplifier.max_current_a",
    "amplifier.max_compression_db",
    "amplifier.bias.drain_limit_a",
    "amplifier.bias.gate_limit_a",
    "amplifier.bias.step_s",
    "amplifier.bias.settle_s",
    "sweep.waveforms",
    "sweep.start_tx_gain_db",
    "sweep.step_db",
    "sweep.settle_s",
    "sweep.min_aclr_db",
    "sweep.max_evm_percent",
    "sweep.seeds",
    "sweep.repeats",
    "sweep.*_accuracy_db",
    "sweep.carriers_hz",
    "the range calibration",
    "the power calibration",
    "the transmit loss calibration",
    "the receive loss calibration",
)
_ANY: TypeAdapter[Any] = TypeAdapter(Any, config={"ser_json_inf_nan": "constants"})
_UNLESS_SIMULATED = ("scene.*", "emulator.*")


def setup_of(session: MeasurementSession) -> dict[str, Any]:
    """The bench file's keys, the calibrations and the instruments, less those that may differ."""
    setup = dict(_flattened(session.config))
    for name, entry in session.calibrations.holding(session.conditions).items():
        content = entry.model_dump(mode="json", exclude={"date", "files", "bench"})
        setup[f"the {name} calibration"] = f"{entry.summary()} ({_digest(json.dumps(content))})"
    for instrument in filter(None, (session.devices.power_meter, session.devices.analyser)):
        setup[f"instruments.{instrument.kind}'s serial number"] = instrument.identify().serial
    free = MAY_DIFFER + (() if session.simulated else _UNLESS_SIMULATED)
    return {
        key: value
        for key, value in setup.items()
        if not any(fnmatchcase(key, pattern) for pattern in free)
    }


def difference(earlier: Record, fresh: Record, session: MeasurementSession) -> str | None:
    """The first change that forbids going on with `earlier`, or None."""
    # Version 1 kept no setup, so only its method, its input levels and a new reading can tell.
    pairs = [(earlier.setup, fresh.setup)] if earlier.setup else []
    method, chosen = _method(earlier), session.config.waveform.model_dump(exclude_defaults=True)
    # A waveform's key that is newer than the sweep, and is left at its default, changes nothing.
    newer = {f"waveform.{key}" for key, _ in session.config.waveform if key not in chosen}
    pairs.append(
        (method, {k: v for k, v in _method(fresh).items() if k in method or k not in newer})
    )
    for then, now in pairs:
        for key in then | now:
            if then.get(key) != now.get(key):
                return f"{key} was {then.get(key, 'not given')} and is {now.get(key, 'not given')}"
    for name in earlier.instruments.keys() & fresh.instruments.keys() - {"radio"}:
        if earlier.instruments[name] != fresh.instruments[name]:
            return f"the {name} was {earlier.instruments[name]} and is {fresh.instruments[name]}"
    for point in earlier.points:
        peak_dbm, _ = input_level(session, point.tx_gain_db)
        if point.input_dbm is not None and peak_dbm is not None:
            change_db = peak_dbm + point.drive_db - point.tx_gain_db - point.input_dbm
            if not math.isclose(change_db, 0, abs_tol=1e-3):
                return f"the level at the amplifier's input has changed by {change_db:+.3g} dB"
    return None


def _method(record: Record) -> dict[str, Any]:
    method = record.method
    return {**method.model_dump(exclude={"settings", "gaps"}), **method.settings}


def _flattened(table: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys. A file counts by what is in it, wherever it lies."""
    for name, value in table:
        if isinstance(value, BaseModel):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, Path) and value.is_file():
            with value.open("rb") as file:
                content = hashlib.file_digest(file, "sha256").hexdigest()[:12]
            yield prefix + name, f"a file with the checksum {content}"
        elif value is not None:
            # As text where JSON has no number for it, such as an infinity.
            yield (
                prefix + name,
                json.loads(json.dumps(_ANY.dump_python(value, mode="json")), parse_constant=str),
            )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
