"""Keeps each bench's calibrations apart from every other's."""

import hashlib
import json
from contextlib import AbstractContextManager
from pathlib import Path

from platformdirs import user_data_path

from calibration.entries import Calibration
from calibration.store import Calibrations
from drivers.radio import RadioSettings
from testbed.config.schema import BenchConfig
from testbed_base.atomic import check_room
from testbed_base.locking import locked

# Far more than the largest entry, a response, takes.
_ENTRY_BYTES = 2**20
_LOCK_WAIT_S = 60.0


def conditions_of(settings: RadioSettings, sync: str | None = None) -> dict[str, float | str]:
    """The settings that a calibration can depend on."""
    conditions = {
        "sample_rate_hz": settings.sample_rate_hz,
        "carrier_hz": settings.carrier_hz,
        "rx_gain_db": settings.rx_gain_db,
        "occupied_bandwidth_hz": settings.occupied_bandwidth_hz,
        "sync": sync,
    }
    return {key: value for key, value in conditions.items() if value is not None}


def bench_of(config: BenchConfig, serial: str | None) -> dict[str, str]:
    """What makes this bench itself. A serial number outlasts an address, so it is preferred."""
    if config.radio.description.simulated:
        scene = config.scene
        amplifier = scene.amplifier.model_dump(mode="json") if scene.amplifier else None
        unit = _digest([scene.hardware_serial(), amplifier, config.converter is not None])
    else:
        tables, made_of = config.instruments.named(), config.radio.description.made_of
        addresses = " ".join(
            str(table.address) for role, table in tables.items() if role in made_of
        )
        unit = serial or addresses or str(config.radio.uri)
    plan = config.converter
    return {
        "radio": f"{config.radio.driver} {unit}",
        "converter": f"IF {plan.if_hz:.9g} Hz, {plan.sideband} sideband" if plan else "none",
        "amplifier": "absent" if config.amplifier is None else "present",
    }


def calibration_path(config: BenchConfig, serial: str | None) -> Path:
    if config.calibration.file is not None:
        return config.calibration.file
    name = f"{config.radio.driver}-{_digest(bench_of(config, serial)['radio'])}.json"
    return user_data_path("fmofdm", appauthor=False) / "calibrations" / name


def stored_calibrations(config: BenchConfig, serial: str | None = None) -> Calibrations:
    """This bench's calibrations, with a notice for any in its file that belong to another."""
    if not config.calibration.apply:
        return Calibrations()
    bench = bench_of(config, serial)
    everything = _read(calibration_path(config, serial))
    latest = {
        (entry.name, json.dumps(entry.holds_for, sort_keys=True)): (index, entry)
        for index, entry in enumerate(everything.measured)
        if entry.bench == bench
    }
    ours = tuple(entry for _, entry in sorted(latest.values(), key=lambda pair: pair[0]))
    notices = tuple(
        f"the {name} calibration of {entry.date:%Y-%m-%d} is not applied: it was made on another "
        f"bench ({_differences(entry.bench, bench)}); calibrate this one"
        for name, entry in everything.entries().items()
        if all(own.name != name for own in ours)
    )
    return Calibrations(measured=ours, notices=notices)


def check_store(config: BenchConfig, serial: str | None) -> None:
    """Refuse now a file that could not take a calibration once that has been measured."""
    path = calibration_path(config, serial)
    _read(path)
    check_room(path, _ENTRY_BYTES + (path.stat().st_size if path.exists() else 0))
    with _locked(path):
        pass


def store(entry: Calibration, config: BenchConfig, serial: str | None) -> None:
    """Add a calibration to the bench's file. Earlier ones stay in it."""
    path = calibration_path(config, serial)
    with _locked(path):
        Calibrations(measured=(*_read(path).measured, entry)).save(path, make_folders=True)


def _locked(path: Path) -> AbstractContextManager[None]:
    busy = f"{path}: another program has held it for {_LOCK_WAIT_S:g} s; end that one first"
    return locked(path, busy, _LOCK_WAIT_S)


def _read(path: Path) -> Calibrations:
    return Calibrations.load(path) if path.exists() else Calibrations()


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def _differences(then: dict[str, str], present: dict[str, str]) -> str:
    return "; ".join(
        f"its {key} was {then.get(key)}, not {value}"
        for key, value in present.items()
        if then.get(key) != value
    )
