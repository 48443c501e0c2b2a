"""Turns RF on at the bench file's gain, for a routine that does not measure the amplifier."""

import math

import numpy as np

from calibration.entries import PowerCalibration
from calibration.metrics import db, mean_power
from drivers.radio import Samples
from testbed.routines.drive.checked import CheckedDrive, LimitReached
from testbed.routines.drive.gauges import MeterGauge
from testbed.routines.measurement import MeasurementSession
from testbed_base.errors import DeviceError, InputError


def bring_up(session: MeasurementSession, samples: Samples) -> None:
    """Hold an amplifier's limits by its supply, its power calibration and any meter that hears."""
    config = session.config
    if config.amplifier is None:
        session.transmit(samples)
        return
    gain_db, most_dbm = config.radio.tx_gain_db, config.amplifier.max_output_dbm
    table = session.calibrations.find(PowerCalibration, "power", session.conditions)
    if table and most_dbm is not None:
        output_dbm = _extended(table, gain_db + db(mean_power(samples)))
        if output_dbm > most_dbm:
            raise InputError(
                f"by the power calibration, radio.tx_gain_db ({gain_db:g}) gives {output_dbm:.1f} "
                f"dBm, past amplifier.max_output_dbm ({most_dbm:g}); lower it"
            )
    metered = session.devices.power_meter and most_dbm is not None
    gauges = [MeterGauge(session, needed=False)] if metered else []
    # A radar may run its amplifier saturated, so compression is no limit here.
    limits = config.amplifier.model_copy(update={"max_compression_db": math.inf})
    try:
        CheckedDrive(session, gauges, limits).put(samples, gain_db)
    except LimitReached as limit:
        raise DeviceError(
            f"radio.tx_gain_db ({gain_db:g}) cannot be reached, since below it {limit}; lower it"
        ) from None


def _extended(table: PowerCalibration, gain_db: float) -> float:
    """The output in dBm, going on along the table's last slope beyond its top."""
    gains_db, outputs_dbm = table.tx_gain_db, table.tx_dbm
    slope = 1.0
    if len(gains_db) > 1:
        slope = (outputs_dbm[-1] - outputs_dbm[-2]) / (gains_db[-1] - gains_db[-2])
    within_dbm = float(np.interp(gain_db, gains_db, outputs_dbm, left=-math.inf))
    return within_dbm + slope * max(gain_db - gains_db[-1], 0)
