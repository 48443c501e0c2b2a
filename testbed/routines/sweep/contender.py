"""One entry of `sweep.waveforms`: its frame, and what is done to it on the way out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibration.amplifier.crest import clipped, reduce_crest
from calibration.amplifier.predistortion import MOST_EXPANSION_DB, Predistorter
from calibration.metrics import amplitude, db, mean_power, papr_at_db, papr_db
from drivers.radio import Samples
from testbed.link import data_rate_bps
from testbed.link.reception import constellation_name
from testbed.routines.sweep.fitting import changed_frame
from testbed.routines.sweep.record import SentWaveform
from testbed.waveform.frame import Frame

_OVERSAMPLING = 4
# From the main lobe, in range cells: the lags from 30 to 256 on the paper's grid.
_FLOOR_CELLS = (11.6, 99.0)
# A predistorted frame is uploaded anew at each drive, so it is swept only where DPD matters:
# between these mean levels, against saturation.
_PREDISTORTED_SPAN_DB = (-15.0, -1.0)


@dataclass(frozen=True, eq=False)
class Contender:
    """A `clip_level_db` of None is no CFR, and a `predistorter` of None no DPD."""

    name: str
    frame: Frame
    clip_level_db: float | None = None
    predistorter: Predistorter | None = None

    @property
    def band(self) -> float:
        """What the frame fills, as a share of the sample rate."""
        return self.frame.b99_hz / 0.99 / self.frame.sample_rate_hz

    @cached_property
    def samples(self) -> Samples:
        """What the amplifier should put out, with a peak of 1."""
        if self.clip_level_db is None:
            return self.frame.samples
        return reduce_crest(self.frame.samples, self.clip_level_db, self.band).astype(np.complex64)

    @property
    def mean_db(self) -> float:
        return db(mean_power(self.samples))

    def sent(self, tx_gain_db: float) -> Samples:
        """What the radio gets. DPD keeps room below full scale for the peaks that it expands."""
        if self.predistorter is None:
            return self.samples
        wanted = self.samples * amplitude(tx_gain_db - MOST_EXPANSION_DB)
        sent = self.predistorter.apply(wanted) / amplitude(tx_gain_db)
        return clipped(sent, 1.0).astype(np.complex64)

    @property
    def gain_span_db(self) -> tuple[float, float]:
        """The tx_gain_db from and to which it is worth sweeping."""
        if self.predistorter is None:
            return -np.inf, np.inf
        saturating_db = 2 * db(self.predistorter.most_output()) + MOST_EXPANSION_DB - self.mean_db
        low_db, high_db = (round(saturating_db + each) for each in _PREDISTORTED_SPAN_DB)
        return low_db, high_db

    def with_seed(self, seed: int) -> "Contender":
        return replace(self, frame=changed_frame(self.frame, seed=seed))

    def described(self) -> SentWaveform:
        frame, samples = self.frame, self.samples
        power = np.abs(np.fft.fft(samples.ravel())).astype(float) ** 2
        frequency_hz = np.fft.fftfreq(power.size, 1 / frame.sample_rate_hz)
        centred_hz = frequency_hz - np.average(frequency_hz, weights=power)
        return SentWaveform(
            b99_hz=frame.b99_hz,
            samples=samples.size,
            papr_db=papr_db(samples),
            oversampled_papr_db=papr_db(samples, _OVERSAMPLING),
            rare_papr_db=papr_at_db(samples, 1e-4, _OVERSAMPLING),
            data_rate_bps=data_rate_bps(frame),
            constellation=constellation_name(frame) if frame.points.size else None,
            rms_bandwidth_hz=float(np.average(centred_hz**2, weights=power) ** 0.5),
            sidelobe_floor_db=self._sidelobe_floor_db(),
            bandwidth_hz=frame.settings.bandwidth_hz,
            clip_level_db=self.clip_level_db,
            digest=None if frame.waveform.seeded else frame.digest,
        )

    def _sidelobe_floor_db(self) -> float | None:
        """The mean of |sum over symbols of their circular autocorrelations|^2, over the peak's."""
        symbols = self.samples[:, self.frame.settings.guard_length :].astype(complex)
        profile = np.abs(np.fft.ifft(np.sum(np.abs(np.fft.fft(symbols)) ** 2, axis=0))) ** 2
        cell = self.frame.sample_rate_hz / self.frame.b99_hz
        first, last = (round(cells * cell) for cells in _FLOOR_CELLS)
        floor = profile[first : min(last, len(profile) // 2) + 1]
        return db(floor.mean() / profile[0]) if floor.size else None
