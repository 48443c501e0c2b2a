"""Learns the bench's own amplifier, on noise that no waveform is ever scored with."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from calibration.amplifier.crest import clipped
from calibration.amplifier.predistortion import (
    Predistorter,
    improvement_ceiling_db,
    learn,
    training_signal,
)
from calibration.metrics import Signal, amplitude, db, mean_power
from drivers.radio import Samples
from testbed.routines.drive.checked import LimitReached
from testbed.routines.sweep.channel import SweepChannel
from testbed.routines.sweep.station import Station
from testbed_base.warning import Code, CodedWarning

_PREDISTORTED_ROUNDS = 2
# Noise that is compressed by this much on average has its peaks well into saturation.
_ENOUGH_COMPRESSION_DB = 1.0
_STILL_LINEAR_DB = 0.15
_LINEAR_STEP_DB = 3.0
# From saturation. Harder clipping would spend the model on the saturated samples.
_TRAINING_BACK_OFF_DB = 8.0
_LEAST_CEILING_DB = 15.0
_WORST_NMSE_DB = -25.0


def learn_amplifier(station: Station, band: float, start_db: float, top_db: float) -> Predistorter:
    """Drive noise up until it compresses, fit a model, then refit on what the model predistorts.

    Args:
        band: The noise's width, as a share of the sample rate.
        start_db, top_db: The lowest and the highest tx_gain_db.
    """
    noise, probe = training_signal(band, seed=0)
    samples = _at_full_scale(noise + probe, float(np.abs(noise + probe).max()))
    gain_db = _compressing_gain_db(station, samples, start_db, top_db)
    model = _fitted(station, samples, gain_db, variant=False)
    loudest = amplitude(gain_db) * mean_power(samples) ** 0.5
    with suppress(LimitReached):  # The model so far stands.
        for seed in range(1, 1 + _PREDISTORTED_ROUNDS):
            noise, probe = training_signal(band, seed)
            level = min(model.most_output() * amplitude(-_TRAINING_BACK_OFF_DB), loudest)
            wanted = model.apply(level * noise) + level * probe
            gain_db = min(math.ceil(2 * db(float(np.abs(wanted).max()))), top_db)
            samples = _at_full_scale(wanted, amplitude(gain_db))
            model = _fitted(station, samples, gain_db, variant=True)
    station.drive.rest()
    return model


def doubts(
    model: Predistorter, channel: SweepChannel, sample_rate_hz: float
) -> Iterator[CodedWarning]:
    """What will keep the predistorter from doing as well as one could."""
    seen_hz, width_hz = model.band * sample_rate_hz, channel.bandwidth_hz
    ceiling_db = improvement_ceiling_db(seen_hz, width_hz, channel.spacing_hz - width_hz / 2)
    if ceiling_db < _LEAST_CEILING_DB:
        yield CodedWarning(
            Code.DPD_BANDWIDTH,
            f"the capture's bandwidth of {seen_hz / 1e6:.4g} MHz is too narrow for DPD, which "
            f"needs {3 * width_hz / 1e6:.4g} MHz, so ACLR can improve by about {ceiling_db:.0f} dB "
            "at most; raise radio.sample_rate_hz, widen the instruments' filters, or narrow the "
            "channel",
        )
    if model.nmse_db > _WORST_NMSE_DB:
        yield CodedWarning(
            Code.POOR_FIT,
            f"the model behind DPD misses by {model.nmse_db:.0f} dB on samples that it has not "
            "seen, so DPD may do little, or harm; look for noise, phase noise or unlocked clocks",
        )


def _compressing_gain_db(
    station: Station, samples: Samples, start_db: float, top_db: float
) -> float:
    gain_db = station.first_gain_db(samples, start_db)
    highest_db, lost_db = station.output_db(samples, gain_db) - gain_db, 0.0
    with suppress(LimitReached):
        while lost_db < _ENOUGH_COMPRESSION_DB and gain_db < top_db:
            next_db = min(gain_db + (_LINEAR_STEP_DB if lost_db < _STILL_LINEAR_DB else 1), top_db)
            through_db = station.output_db(samples, next_db) - next_db
            gain_db, highest_db = next_db, max(highest_db, through_db)
            lost_db = highest_db - through_db
    return gain_db


def _fitted(station: Station, samples: Samples, gain_db: float, variant: bool) -> Predistorter:
    reading = station.drive.put(samples, gain_db, variant=variant)
    return learn(samples.astype(complex) * amplitude(reading.tx_gain_db), station.capture(samples))


def _at_full_scale(signal: Signal, full_scale: float) -> Samples:
    return clipped(signal / full_scale, 1.0).astype(np.complex64)
