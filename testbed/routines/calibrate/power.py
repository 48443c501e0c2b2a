"""`fmofdm calibrate power`: transmit settings against the power meter, then the receive level."""

import math

import numpy as np

from calibration.alignment import align
from calibration.amplifier.limits import Level, reason_to_stop
from calibration.entries import PowerCalibration
from calibration.metrics import db
from drivers.amplifier import AmplifierSettings, CurrentLimitError
from drivers.radio import Samples
from testbed.config.schema import BenchConfig
from testbed.routines.guide import Guide, Step
from testbed.routines.measurement import MeasurementSession, measuring
from testbed_base.errors import DeviceError, InputError

_SPAN_DB = 40.0
_STEP_DB = 1.0
_SYMBOLS = 8
# Noise this far down adds 0.04 dB to a reading.
_OVER_FLOOR_DB = 20.0
_FLOOR_READINGS = 3
_FEWEST_POINTS = 3
_BLIND_STEPS = 15
_CAPTURES = 3
# A Pluto's receiver is damaged from about +2.5 dBm, and an analyser from about +30.
_LOUDEST_INPUT_DBM = -5.0
_LOUDEST_ANALYSER_INPUT_DBM = 20.0
_LEAST_COHERENCE = 0.5


def calibrate_power(
    config: BenchConfig, guide: Guide, through_loss_db: float | None = None, drive: bool = False
) -> PowerCalibration:
    """Measure and store the transmit power at each gain and, given a known loss, the receiver's.

    Args:
        through_loss_db: Of the cable and attenuators from the transmit port to the receive port.
        drive: Measure at the amplifier's input instead, for the sweep's gain and PAE.
    """
    if config.instruments.power_meter is None:
        raise InputError(
            "a power calibration needs a power meter; give the bench [instruments.power_meter]"
        )
    with measuring(config, guide, _without_amplifier(config) if drive else None) as session:
        samples = session.frame_of("fm-ofdm", symbols=_SYMBOLS).samples
        levels = _transmit_levels(session, samples, drive)
        entry = PowerCalibration(
            kind="drive" if drive else "power",
            tx_gain_db=tuple(level.tx_gain_db for level in levels),
            tx_dbm=tuple(level.output_db for level in levels),
        )
        # Kept now, so that a failure at the receiver does not cost the meter's readings.
        entry = session.store(entry, "sample_rate_hz", "carrier_hz")
        if through_loss_db is None:
            through_loss_db = session.through_loss_db()
        if drive or (through_loss_db is None and not session.simulated):
            return entry
        full_scale_dbm = _receive_level(session, samples, entry, through_loss_db)
        both = entry.model_copy(update={"rx_full_scale_dbm": full_scale_dbm})
        return session.store(both, "sample_rate_hz", "carrier_hz", "rx_gain_db")


def _without_amplifier(config: BenchConfig) -> BenchConfig:
    """Its supply stays off while it is out of the circuit."""
    return config.model_copy(
        update={
            "amplifier": None,
            "instruments": config.instruments.model_copy(update={"supply": None}),
            "scene": config.scene.model_copy(update={"amplifier": None}),
        }
    )


def _transmit_levels(session: MeasurementSession, samples: Samples, drive: bool) -> list[Level]:
    config, devices = session.config, session.devices
    meter, table = devices.power_meter, config.instruments.power_meter
    assert meter is not None and table is not None
    loss_db = session.loss_db("meter", table.loss_db)
    port = "the cable that feeds the amplifier" if drive else "the transmit port"
    session.connect(
        f"Connect the power meter to {port}, "
        + (f"through its {loss_db:.4g} dB of attenuation." if loss_db else "with no attenuator.")
        + f" The drive rises to a tx_gain_db of {config.radio.max_tx_gain_db:g}: check that the "
        "sensor can take that.",
        amplifier=None if drive else config.scene.amplifier,
    )
    meter.zero()
    floor_dbm = max(session.meter_dbm() for _ in range(_FLOOR_READINGS))

    top_db = config.radio.max_tx_gain_db
    count = math.ceil(max(_SPAN_DB, top_db - config.radio.tx_gain_db) / _STEP_DB) + 1
    limits = AmplifierSettings() if drive else config.amplifier or AmplifierSettings()
    readings: list[Level] = []
    levels: list[Level] = []
    for index in range(count):
        gain_db = session.transmit(samples, top_db - _STEP_DB * (count - 1 - index))
        try:
            current_a = devices.bias.measure().current_a if devices.bias else None
        except CurrentLimitError:
            if len(levels) < _FEWEST_POINTS:
                raise
            break
        readings.append(level := Level(gain_db, session.meter_dbm(), current_a))
        text = f"tx_gain_db {gain_db:g}: {level.output_db:.2f} dBm"
        if level.output_db >= floor_dbm + _OVER_FLOOR_DB:
            levels.append(level)
        else:
            text += ", too near the meter's noise to keep"
        reason = reason_to_stop(levels or readings[-1:], _STEP_DB, limits)
        text += f"; stopping, since {reason}" if reason else ""
        session.guide.report(Step(index + 1, count, text, gain_db, level.output_db))
        # An amplifier is not driven on while the meter that guards it sees nothing.
        blind = config.amplifier and not drive and len(readings) - len(levels) >= _BLIND_STEPS
        if reason or blind:
            break
    devices.radio.mute()
    if len(levels) < _FEWEST_POINTS or levels[-1].output_db - levels[0].output_db < _STEP_DB:
        raise DeviceError(
            reason
            or f"the meter reads at most {level.output_db:.1f} dBm, against {floor_dbm:.1f} dBm "
            f"with RF off; check that it is connected to {port}, or use less attenuation"
        )
    return levels


def _receive_level(
    session: MeasurementSession, samples: Samples, transmit: PowerCalibration, loss_db: float | None
) -> float:
    """The power at the receive port that would read 0 dBFS."""
    gain_db = min(transmit.tx_gain_db, key=lambda gain: abs(gain - session.settings.tx_gain_db))
    sent_dbm = transmit.tx_dbm[transmit.tx_gain_db.index(gain_db)]
    into_analyser = (
        "analyser" in session.config.radio.description.made_of and session.config.converter is None
    )
    loudest_dbm = _LOUDEST_ANALYSER_INPUT_DBM if into_analyser else _LOUDEST_INPUT_DBM
    if loss_db is not None and sent_dbm - loss_db > loudest_dbm:
        raise InputError(
            f"{sent_dbm:.1f} dBm through {loss_db:g} dB could damage the receiver; use at least "
            f"{math.ceil(sent_dbm - loudest_dbm)} dB, or lower radio.tx_gain_db. The "
            "transmit power has been stored"
        )
    amount = "a known" if loss_db is None else f"{loss_db:.4g} dB of"
    text = (
        f"Join the transmit port to the receive port through {amount} attenuation, cables included."
    )
    loss_db = session.connect_loop(text, gain_db, loss_db)
    session.transmit(samples, gain_db)
    powers = []
    for index in range(_CAPTURES):
        capture = session.capture(2 * samples.size)
        # Only what follows the signal counts, so noise, DC and the image add nothing.
        found = align(samples, capture.samples - capture.samples.mean(), periodic=True)
        if found.coherence < _LEAST_COHERENCE:
            raise DeviceError(
                f"only {found.coherence:.0%} of what the receiver hears is the transmitter; check "
                "the cable, or use less attenuation. The transmit power has been stored"
            )
        powers.append(abs(found.gain) ** 2)
        text = f"{sent_dbm - loss_db:.2f} dBm reads {db(powers[-1]):.2f} dBFS"
        session.guide.report(Step(index + 1, _CAPTURES, text))
    return sent_dbm - loss_db - db(float(np.mean(powers)))
