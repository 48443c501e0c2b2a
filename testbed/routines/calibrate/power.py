"""`fmofdm calibrate power`: transmit settings against the power meter, then the receive level."""

import math
from contextlib import suppress

import numpy as np

from calibration.alignment import align
from calibration.amplifier.limits import Level, follows_drive
from calibration.entries import PowerCalibration
from calibration.metrics import db
from drivers.amplifier import CurrentLimitError
from drivers.amplifier_settings import AmplifierSettings
from drivers.radio import Samples
from testbed.bench.devices import off
from testbed.config.schema import BenchConfig
from testbed.routines.drive.checked import CheckedDrive, LimitReached
from testbed.routines.drive.gauges import AnalyserGauge, MeterGauge
from testbed.routines.guide import Guide, Step
from testbed.routines.measurement import MeasurementSession, calibrating
from testbed_base.errors import DeviceError, InputError

_SPAN_DB = 40.0
_STEP_DB = 1.0
_SYMBOLS = 8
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
    if drive and config.instruments.supply:
        # A crash may have left the bias up. A supply that is itself off does not answer.
        with suppress(DeviceError):
            off(config)
    with calibrating(config, guide, _without_amplifier(config) if drive else None) as session:
        samples = session.frame_of("fm-ofdm", symbols=_SYMBOLS).samples
        entry = _transmit_power(session, samples, drive)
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


def _transmit_power(session: MeasurementSession, samples: Samples, drive: bool) -> PowerCalibration:
    """It is stored at once, so that a failure at the receiver does not cost these readings."""
    config = session.config
    amplifier = None if drive else config.amplifier
    meter = MeterGauge(session)
    witnesses = []
    if amplifier and session.devices.analyser:
        # Only a loss to it says that the analyser belongs on the amplifier's output.
        analyser = AnalyserGauge(session, needed=False)
        witnesses = [analyser] if analyser.loss_db else []
    port = "the cable that feeds the amplifier" if drive else "the transmit port"
    pad = (
        f"through its {meter.loss_db:.4g} dB of attenuation"
        if meter.loss_db
        else "with no attenuator"
    )
    session.connect(
        f"Connect the power meter to {port}, {pad}."
        + "".join(f" The analyser, through {w.loss_db:.4g} dB, checks it." for w in witnesses)
        + f" The drive rises to a tx_gain_db of {config.radio.max_tx_gain_db:g}: check that the "
        "sensor can take that.",
        amplifier=None if drive else config.scene.amplifier,
    )
    checked = CheckedDrive(session, [meter, *witnesses], amplifier or AmplifierSettings())
    levels: list[Level] = []
    try:
        _rise(session, checked, samples, levels, guarded=amplifier is not None)
    except CurrentLimitError as error:
        if len(levels) < _FEWEST_POINTS:
            raise
        _store(session, levels, drive)
        raise CurrentLimitError(f"{error}. The powers below that have been stored") from error
    session.devices.radio.mute()
    return _store(session, levels, drive)


def _rise(
    session: MeasurementSession,
    checked: CheckedDrive,
    samples: Samples,
    levels: list[Level],
    guarded: bool,
) -> None:
    """Add to `levels` each that the meter hears, up to a limit."""
    radio = session.config.radio
    count = math.ceil(max(_SPAN_DB, radio.max_tx_gain_db - radio.tx_gain_db) / _STEP_DB) + 1
    for index in range(count):
        try:
            reading = checked.put(samples, radio.max_tx_gain_db - _STEP_DB * (count - 1 - index))
        except LimitReached as limit:
            if len(levels) < _FEWEST_POINTS:
                raise DeviceError(
                    f"too few drives could be measured before {limit}; lower radio.max_tx_gain_db"
                ) from None
            session.guide.report(Step(count, count, f"stopping, since {limit}", *levels[-1][:2]))
            return
        gain_db, level = reading.tx_gain_db, reading.levels[MeterGauge.name]
        output_dbm = level.signal_db if level.heard else level.total_db
        text = f"tx_gain_db {gain_db:g}: {output_dbm:.2f} dBm"
        if level.heard:
            levels.append(Level(gain_db, output_dbm))
        else:
            text += ", too near the meter's noise to keep"
        session.guide.report(Step(index + 1, count, text, gain_db, output_dbm))
        if levels and not follows_drive(levels):
            raise DeviceError(
                "the output does not follow the drive: it is already saturated at the first one; "
                "lower radio.max_tx_gain_db"
            )
        # An amplifier is not driven on while nothing that guards it hears it.
        if guarded and not reading.heard and index + 1 >= _BLIND_STEPS:
            break
    if len(levels) < _FEWEST_POINTS:
        raise checked.no_signal([MeterGauge.name], "; or use less attenuation")


def _store(session: MeasurementSession, levels: list[Level], drive: bool) -> PowerCalibration:
    entry = PowerCalibration(
        kind="drive" if drive else "power",
        tx_gain_db=tuple(level.tx_gain_db for level in levels),
        tx_dbm=tuple(level.output_db for level in levels),
    )
    return session.store(entry, "sample_rate_hz", "carrier_hz")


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
