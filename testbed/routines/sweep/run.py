"""Runs a sweep into a folder, at one carrier or several, and reports on it however it ends."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from testbed.config.load import with_overrides
from testbed.config.schema import BenchConfig
from testbed.routines.guide import Guide
from testbed.routines.measurement import measuring
from testbed.routines.sweep.carriers import carrier_folder, carrier_folders, write_carriers_report
from testbed.routines.sweep.page import PAGE_NAME
from testbed.routines.sweep.record import (
    CAPTURES_FOLDER,
    RECORD_NAME,
    Point,
    Record,
)
from testbed.routines.sweep.report import REPORT_NAMES, write_report
from testbed.routines.sweep.summary import Summary
from testbed.routines.sweep.sweeper import REPORT_BYTES, Sweeper, first_drive_db
from testbed_base.atomic import DiskFullError, check_room
from testbed_base.errors import DeviceError, InputError
from testbed_base.locking import locked


class SweepFaultError(DeviceError):
    """A fault or a protection ended a sweep. Its points are kept, and reported in `summary`."""

    def __init__(self, message: str, summary: Summary) -> None:
        super().__init__(message)
        self.summary = summary


def run_sweep(
    config: BenchConfig,
    folder: str | Path,
    guide: Guide | None = None,
    on_point: Callable[[Point], None] = lambda point: None,
) -> Summary:
    """Sweep into a folder, or go on with the sweep that is in it, and write the report there.

    It returns only if every waveform ended at a limit that was set for it. With
    `sweep.carriers_hz`, each carrier has a folder of its own inside this one.
    `on_point` is called for the points already in the folder too, before the new ones.
    """
    folder = Path(folder).expanduser()
    if not config.sweep.carriers_hz:
        return _run_one(config, folder, guide, on_point)
    # All are checked first, so that an impossible carrier is not found after hours.
    benches = {
        carrier_folder(folder, carrier_hz): with_overrides(config, {"radio.carrier_hz": carrier_hz})
        for carrier_hz in config.sweep.carriers_hz
    }
    if (folder / RECORD_NAME).exists() or (
        (folder / PAGE_NAME).exists() and not carrier_folders(folder)
    ):
        raise InputError(f"{folder} holds a report that is not over carriers; name another folder")
    for own, bench in benches.items():
        _run_one(bench, own, guide, on_point)
    return write_carriers_report(folder, {})


def _run_one(
    config: BenchConfig, folder: Path, guide: Guide | None, on_point: Callable[[Point], None]
) -> Summary:
    path = folder / RECORD_NAME
    _check(config, folder)
    with locked(path, f"another sweep is running in {folder}; wait for it, or name another folder"):
        earlier = Record.load(path) if path.exists() else None
        sweep = None
        try:
            with measuring(config, guide or Guide()) as session:
                sweep = Sweeper(session, folder, earlier, on_point)
                sweep.run()
        except (DeviceError, DiskFullError) as error:
            if sweep is None:
                raise
            if sweep.record.points and not isinstance(error, DiskFullError):
                with suppress(InputError):  # The fault matters more than a report does.
                    sweep.note_fault(error)
                    raise SweepFaultError(str(error), write_report(sweep.record, folder)) from error
            raise DeviceError(str(error)) from error
        return write_report(sweep.record, folder)


def _check(config: BenchConfig, folder: Path) -> None:
    check_room(folder / RECORD_NAME, REPORT_BYTES)
    ours = [name for name in (*REPORT_NAMES, CAPTURES_FOLDER) if (folder / name).exists()]
    if ours and not (folder / RECORD_NAME).exists():
        raise InputError(f"{folder} has a {ours[0]} but no sweep to resume; name another folder")
    if first_drive_db(config) >= config.radio.max_tx_gain_db:
        raise InputError(
            f"sweep.start_tx_gain_db ({first_drive_db(config):g}) leaves no room below "
            f"radio.max_tx_gain_db ({config.radio.max_tx_gain_db:g}); lower it"
        )
