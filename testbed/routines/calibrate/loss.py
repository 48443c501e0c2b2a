"""`fmofdm calibrate loss --store`: a path's cables and attenuators, from Touchstone files."""

from collections.abc import Sequence
from pathlib import Path

from calibration.entries import LossCalibration, LossPath
from testbed.config.schema import BenchConfig
from testbed.routines.guide import Guide
from testbed.routines.measurement import calibrating


def store_loss(
    config: BenchConfig, path: LossPath, files: Sequence[Path], s21_db: float
) -> LossCalibration:
    """Keep a path's S21 at the bench's carrier. The radio is asked who it is; nothing comes on."""
    entry = LossCalibration(path=path, files=tuple(file.name for file in files), s21_db=s21_db)
    with calibrating(config, Guide()) as session:
        return session.store(entry, "carrier_hz")
