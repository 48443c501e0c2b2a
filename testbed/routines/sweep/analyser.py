"""The analyser as a sweep reads it: with its own noise taken out of ACLR, and a trace for masks."""

import numpy as np

from calibration.metrics import db
from calibration.spectrum import Aclr, Spectrum
from testbed.routines.drive.gauges import AnalyserGauge
from testbed.routines.measurement import MeasurementSession
from testbed.routines.sweep.channel import RBW_OVER_CHANNEL, SweepChannel

# Every reference level that the gauge uses, from the highest that needs no attenuation.
_REFERENCES_DBM = range(-10, 35, 5)
# A reading within 0.14 dB of the noise tells only that the signal is at least this far below it.
_MOST_CORRECTION_DB = 15.0
_SPAN_MARGIN = 1.1


class ChannelAnalyser(AnalyserGauge):
    """Its attenuator steps up with the output, and its noise with that: a sawtooth in raw ACLR."""

    def __init__(
        self, session: MeasurementSession, channel: SweepChannel, correct_noise: bool
    ) -> None:
        super().__init__(session)
        self._channel, self._correct_noise = channel, correct_noise
        self._noise_mw: dict[float, np.ndarray] = {}

    def prepare(self) -> None:
        super().prepare()
        for reference_dbm in _REFERENCES_DBM if self._correct_noise else ():
            self._reference_dbm = reference_dbm
            # The lower of two, since a glitch taken for noise would flatter every ACLR.
            self._noise_mw[reference_dbm] = np.minimum(self._powers_mw(), self._powers_mw())

    def corrected_aclr(self) -> tuple[Aclr, bool]:
        """And whether both neighbours were lost in the noise, which makes it a lower bound."""
        if self._noise_mw:
            self._reference_dbm = max(self._reference_dbm, _REFERENCES_DBM[0])
        total_mw = self._powers_mw()
        least_mw = total_mw * 10 ** (-_MOST_CORRECTION_DB / 10)
        signal_mw = total_mw - self._noise_mw.get(self._reference_dbm, 0)
        lower_db, own_db, upper_db = map(db, np.maximum(signal_mw, least_mw))
        return Aclr(own_db - lower_db, own_db - upper_db), bool(all((signal_mw < least_mw)[::2]))

    def spectrum(self) -> Spectrum:
        """Over the neighbours and the mask, in proportion to the density."""
        channel, carrier_hz = self._channel, self._session.settings.carrier_hz
        span_hz = _SPAN_MARGIN * max([channel.span_hz, *(2 * c.offset_hz for c in channel.mask)])
        # Every analyser has 1, 3, 10 and so on.
        steps_hz = np.outer(10.0 ** np.arange(7), [1, 3]).ravel()
        misfits = np.abs(np.log(steps_hz / (RBW_OVER_CHANNEL * channel.bandwidth_hz)))
        rbw_hz = float(steps_hz[misfits.argmin()])
        trace = self._in_range(lambda: self._analyser.trace(carrier_hz, span_hz, rbw_hz))
        return Spectrum(trace.frequency_hz - carrier_hz, 10 ** (trace.power_dbm / 10))

    def _powers_mw(self) -> np.ndarray:
        """In the lower neighbour, the channel and the upper one."""
        channel = self._channel
        tuning = self._session.settings.carrier_hz, channel.bandwidth_hz, channel.spacing_hz
        found = self._in_range(lambda: self._analyser.aclr(*tuning))
        return 10 ** ((found.channel_dbm - np.array([found.lower_db, 0, found.upper_db])) / 10)
