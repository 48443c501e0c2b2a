"""The grid that the studies run on: the paper's, or a user's bench."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from testbed import theory
from testbed.radar.geometry import metres_per_sample, mps_per_hz
from testbed.waveform import modulators, qam
from testbed.waveform.frame import Frame, make_frame
from testbed.waveform.settings import WaveformKind, WaveformSettings
from testbed_base.arrays import Complex, Real
from testbed_base.errors import InputError

if TYPE_CHECKING:
    from testbed.config.schema import BenchConfig

KINDS: tuple[WaveformKind, ...] = ("fm-ofdm", "ce-ofdm", "cp-ofdm")

_MIN_CELLS = 100
_MIN_SYMBOLS = 8


@dataclass(frozen=True)
class StudySetup:
    """A grid. Its guard takes time but no samples, because the studies' channel is circular.

    Attributes:
        waveform: FM-OFDM with no guard.
        stretch: Scales the paper's lags so that its scenes keep their size in range cells.
    """

    waveform: WaveformSettings
    sample_rate_hz: float
    carrier_hz: float
    guard_length: int = 0
    stretch: float = 1.0

    @property
    def length(self) -> int:
        return self.waveform.symbol_length

    @property
    def symbols(self) -> int:
        return self.waveform.symbols

    @property
    def symbol_period_s(self) -> float:
        return (self.length + self.guard_length) / self.sample_rate_hz

    @property
    def metres_per_lag(self) -> float:
        return metres_per_sample(self.sample_rate_hz)

    @property
    def mps_per_step_rad(self) -> float:
        return mps_per_hz(self.carrier_hz) / (2 * np.pi * self.symbol_period_s)

    @property
    def fm(self) -> theory.FmOfdm:
        waveform = self.waveform
        grid = (waveform.symbol_length, waveform.active_subcarriers)
        index = waveform.modulation_index or theory.index_for_b99(self.b99, *grid)
        return theory.FmOfdm(index, *grid, waveform.first_subcarrier)

    @property
    def b99(self) -> float:
        """The bandwidth asked for, as a fraction of the sample rate."""
        if self.waveform.bandwidth_hz is None:
            return predicted_b99(self.fm)
        return self.waveform.bandwidth_hz / self.sample_rate_hz

    def lag(self, paper_lag: int) -> int:
        return round(paper_lag * self.stretch)

    def changed(self, **waveform: Any) -> "StudySetup":
        return replace(self, waveform=self.waveform.model_copy(update=waveform))

    def small_grid(self) -> "StudySetup":
        """The grid of the paper's sections III and IV. A user's bench stays as it is."""
        if self != TABLE_I:
            return self
        return self.changed(
            symbol_length=512,
            active_subcarriers=64,
            symbols=64,
            bandwidth_hz=None,
            modulation_index=0.6 / (2 * np.pi),
        )

    def frame(self, kind: WaveformKind, rng: np.random.Generator, **changes: Any) -> Frame:
        """A frame of fresh data, at this grid's bandwidth whatever its kind."""
        if kind != "fm-ofdm" and self.waveform.bandwidth_hz is None:
            changes |= {"bandwidth_hz": self.b99 * self.sample_rate_hz, "modulation_index": None}
        settings = self.changed(kind=kind, **changes).waveform
        count = make_frame(settings, self.sample_rate_hz).points.size
        return make_frame(settings, self.sample_rate_hz, self._bits(rng, count))

    def points(self, rng: np.random.Generator, symbols: int, subcarriers: int) -> Complex:
        points = qam.map_bits(self._bits(rng, symbols * subcarriers), self.waveform.qam_order)
        return points.reshape(symbols, subcarriers)

    def message(self, rng: np.random.Generator, symbols: int, fm: theory.FmOfdm) -> Real:
        points = self.points(rng, symbols, len(fm.subcarriers))
        return modulators.real_message(points, fm.subcarriers, self.length)

    def _bits(self, rng: np.random.Generator, points: int) -> qam.Bits:
        count = points * qam.bits_per_symbol(self.waveform.qam_order)
        return rng.integers(0, 2, count, np.uint8)


def fm_symbols(message: Real, modulation_index: float) -> Complex:
    """FM-OFDM in float64 at any index, even those that `make_frame` refuses."""
    return modulators.continuous_symbols(modulators.fm_phase_rad(message, modulation_index), 0)


def predicted_b99(fm: theory.FmOfdm) -> float:
    return theory.predict_b99(fm.modulation_index, fm.symbol_length, fm.active_subcarriers)


TABLE_I = StudySetup(
    WaveformSettings(
        symbol_length=2048,
        guard_length=0,
        symbols=112,
        active_subcarriers=128,
        first_subcarrier=1,
        qam_order=16,
        bandwidth_hz=95.04e6,
    ),
    sample_rate_hz=245.76e6,
    carrier_hz=28e9,
)


def setup_for(config: "BenchConfig") -> StudySetup:
    """A bench's grid and bandwidth. Its scene, receiver and devices play no part."""
    waveform, sample_rate_hz = config.waveform, config.radio.sample_rate_hz
    measured_hz = make_frame(waveform, sample_rate_hz).b99_hz
    setup = StudySetup(waveform, sample_rate_hz, config.radio.carrier_hz, waveform.guard_length)
    setup = setup.changed(kind="fm-ofdm", guard_length=0, seed=TABLE_I.waveform.seed)
    if waveform.kind != "fm-ofdm" and waveform.bandwidth_hz is None:
        setup = setup.changed(bandwidth_hz=measured_hz, modulation_index=None)
    if (cells := setup.b99 * setup.length) < _MIN_CELLS:
        raise InputError(
            f"the paper's scenes need {_MIN_CELLS} range cells in a symbol, and this bench has "
            f"{cells:.0f}; raise waveform.symbol_length or waveform.bandwidth_hz"
        )
    if setup.symbols < _MIN_SYMBOLS:
        raise InputError(f"the studies integrate; raise waveform.symbols to {_MIN_SYMBOLS} or more")
    return replace(setup, stretch=min(TABLE_I.b99 / setup.b99, setup.length / 512))
