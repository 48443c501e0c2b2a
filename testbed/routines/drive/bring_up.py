"""Turns RF on at the bench file's gain, for a routine that does not measure the amplifier."""

import math

from drivers.radio import Samples
from testbed.bench.output_limit import check_output_limit
from testbed.routines.drive.checked import CheckedDrive, LimitReached
from testbed.routines.drive.gauges import MeterGauge
from testbed.routines.measurement import MeasurementSession
from testbed_base.errors import DeviceError


def bring_up(session: MeasurementSession, samples: Samples) -> None:
    """Hold an amplifier's limits by its supply, its power calibration and any meter that hears."""
    config = session.config
    if config.amplifier is None:
        session.transmit(samples)
        return
    gain_db, most_dbm = config.radio.tx_gain_db, config.amplifier.max_output_dbm
    check_output_limit(config, session.calibrations, samples)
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
