"""Holds `amplifier.max_output_dbm` where no instrument is watching, by the power calibration."""

import math

import numpy as np

from calibration.entries import PowerCalibration
from calibration.metrics import db, mean_power
from calibration.store import Calibrations
from drivers.radio import Samples
from testbed.bench.corrections.storage import conditions_of
from testbed.config.schema import BenchConfig
from testbed_base.errors import InputError


def check_output_limit(config: BenchConfig, calibrations: Calibrations, samples: Samples) -> None:
    """Refuse to send `samples` at `radio.tx_gain_db` if that is known to pass the limit."""
    most_dbm = config.amplifier.max_output_dbm if config.amplifier else None
    table = calibrations.find(PowerCalibration, "power", conditions_of(config.radio.settings()))
    if most_dbm is None or table is None:
        return
    gain_db = config.radio.tx_gain_db
    output_dbm = _extended(table, gain_db + db(mean_power(samples)))
    if output_dbm > most_dbm:
        raise InputError(
            f"by the power calibration, radio.tx_gain_db ({gain_db:g}) gives {output_dbm:.1f} "
            f"dBm, past amplifier.max_output_dbm ({most_dbm:g}); lower it"
        )


def _extended(table: PowerCalibration, gain_db: float) -> float:
    """The output in dBm, going on along the table's last slope beyond its top."""
    gains_db, outputs_dbm = table.tx_gain_db, table.tx_dbm
    slope = 1.0
    if len(gains_db) > 1:
        slope = (outputs_dbm[-1] - outputs_dbm[-2]) / (gains_db[-1] - gains_db[-2])
    within_dbm = float(np.interp(gain_db, gains_db, outputs_dbm, left=-math.inf))
    return within_dbm + slope * max(gain_db - gains_db[-1], 0)
