"""The power at the amplifier's input, as far as the settings and calibrations tell it."""

from calibration.entries import PowerCalibration
from sim_backend.chain import TX_FULL_SCALE_DBM
from testbed.routines.measurement import MeasurementSession


def input_level(session: MeasurementSession, tx_gain_db: float) -> tuple[float | None, str | None]:
    """A full-scale carrier's power there in dBm, and how that is known."""
    config = session.config
    if config.sweep.input_dbm is not None:
        return config.sweep.input_dbm + tx_gain_db, "sweep.input_dbm, as stated"
    loss_db = session.loss_db("input", config.amplifier.input_loss_db if config.amplifier else 0)
    if drive := session.calibrations.find(PowerCalibration, "drive", session.conditions):
        port_dbm = drive.transmit_dbm(tx_gain_db)
        source = f"the drive calibration of {drive.date:%Y-%m-%d}"
        return (None if port_dbm is None else port_dbm - loss_db), source
    generator = config.instruments.generator
    if config.converter is None and "generator" in config.radio.description.made_of and generator:
        return generator.full_scale_dbm + tx_gain_db - loss_db, "the generator's setting"
    if config.converter is None and session.simulated:
        return TX_FULL_SCALE_DBM + tx_gain_db - loss_db, "the simulated radio's nominal level"
    return None, None
