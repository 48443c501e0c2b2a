"""Runs the repairs in order, and puts the capture together again."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.radio import Samples
from testbed.radar.front_end import continuity
from testbed.radar.front_end.blanking import SEGMENT, RowRepairs
from testbed.radar.front_end.matched_filter import Synchronisation
from testbed.radar.front_end.reference import Reference
from testbed.radar.front_end.repair import kernels
from testbed.radar.front_end.repair.bursts import Flags, find_bursts
from testbed.radar.front_end.repair.distortion import DistortionFitter
from testbed.radar.front_end.repair.echo_shares import echo_shares
from testbed.radar.front_end.repair.gain_tracking import track_gain
from testbed.radar.front_end.repair.residual import Residual, turn
from testbed.radar.front_end.repair.static_filter import StaticFilter
from testbed.radar.front_end.repair.tones import RemovedTone, remove_tones, worth_naming, wrapped

_MOST_BURST_SEARCHES = 3
# A search that changes fewer segments than this has found nothing that the fit would notice.
_SETTLED = 0.002
_MOSTLY = 0.4


@dataclass(frozen=True, eq=False)
class Repair:
    """A capture, repaired.

    Attributes:
        samples: None where nothing was wrong with it.
        tones_rad: In radians a sample, from the receiver's tuning.
        residual: What nothing explained.
    """

    samples: Samples | None
    rows: RowRepairs | None
    blanked_share: float
    tones_rad: tuple[float, ...]
    residual: Residual


class Repairer:
    """Repairs captures of one reference. Without `flaws`, only interference calls for a repair."""

    def __init__(self, reference: Reference, flaws: bool) -> None:
        self._reference, self._flaws = reference, flaws

    @cached_property
    def _filter(self) -> StaticFilter:
        return StaticFilter(self._reference)

    @cached_property
    def _distortion(self) -> DistortionFitter:
        return DistortionFitter(self._filter, self._reference)

    def repair(
        self,
        samples: Samples,
        sync: Synchronisation,
        loud: Flags,
        removed_rad: float,
        movers: Samples | None = None,
    ) -> Repair:
        """Repair one CPI.

        Args:
            loud: The segments that are known to be in bursts.
            removed_rad: The frequency offset that is already out of `samples`, per sample.
            movers: Their echoes, if known, which then disturb no estimate. They are overwritten.
        """
        offset_rad = sync.offset_rad / self._reference.period
        dc_rad = -offset_rad - removed_rad
        turned = turn(samples, -1j * offset_rad, np.empty_like(samples))
        if movers is not None:
            turned -= turn(movers, -1j * offset_rad, movers)
        residual = Residual(turned, ~loud, self._filter, sync.start)
        residual.refit_static()

        tones: list[RemovedTone] = []
        distorted, tracked = False, None
        if self._blank(residual, loud):
            if (lines := remove_tones(residual, dc_rad, spare_dc=True)) is not None:
                tones += lines
                self._blank(residual, loud)
            if self._is_static(residual):
                distorted = self._distortion.remove(residual, dc_rad)
                if distorted:  # It may have hidden weak bursts.
                    self._blank(residual, loud)
                before, _ = residual.glance()
                if self._flaws:
                    tracked = track_gain(residual, self._reference, movers)
                if tracked and residual.glance()[0] < before / 3:
                    self._blank(residual, loud)
                    distorted |= self._distortion.remove(residual, dc_rad)
            tones += remove_tones(residual, dc_rad, spare_dc=False) or []

        blanked_share = 1 - float(residual.kept.mean())
        if not (blanked_share or tones or tracked or (distorted and self._flaws)):
            return Repair(None, None, 0.0, (), residual)
        exponent = 1j * offset_rad + (tracked.trend if tracked else 0)
        named = worth_naming(tones, residual, self._reference.repeats)
        ridge = tracked.ridge if tracked else None
        return Repair(
            samples=_assemble(residual, movers, exponent),
            rows=RowRepairs.of(residual.kept, self._reference, sync.start, ridge),
            blanked_share=blanked_share,
            tones_rad=tuple(float(wrapped(tone - dc_rad)) for tone in named),
            residual=residual,
        )

    def _is_static(self, residual: Residual) -> bool:
        """Whether the radio's flaws show on the static channel, with no mover in the way."""
        if residual.static_power <= max(residual.noise, 1e-20) or not residual.kept.any():
            return False
        # On a chirp, phase noise is the same as echoes on both sides of the direct path.
        is_radio = abs(residual.glance()[1]) > _MOSTLY
        return is_radio or echo_shares(residual, self._reference).within < _MOSTLY

    def _blank(self, residual: Residual, loud: Flags) -> bool:
        """Find the bursts and the noise. False if the signal breaks off, and so has no model."""
        for _ in range(_MOST_BURST_SEARCHES):
            cross, signal, energy = residual.project(SEGMENT)
            # A change in the gain is no burst.
            power = np.maximum(energy - np.abs(cross) ** 2 / (signal + np.float32(1e-30)), 0)
            power /= SEGMENT
            if not residual.noise and self._breaks_off(cross + signal, signal, ~loud):
                return False
            kept = ~find_bursts(
                residual, power, signal / np.float32(SEGMENT), self._reference.pulse.noise_lags
            )
            residual.noise = float(power[kept].mean()) if kept.any() else float(power.mean())
            settled = np.mean(kept != residual.kept) < _SETTLED
            residual.kept = kept
            if settled:
                break
            residual.refit_static()
        return True

    def _breaks_off(self, cross: Samples, signal: np.ndarray, kept: Flags) -> bool:
        firsts = np.arange(0, len(kept), max(self._reference.period // SEGMENT, 1))
        energy = np.add.reduceat(signal, firsts)
        whole = np.logical_and.reduceat(kept, firsts) & (energy > energy.mean() / 4)
        return continuity.breaks_off(np.add.reduceat(cross, firsts)[whole] / energy[whole])


def _assemble(residual: Residual, movers: Samples | None, exponent: complex) -> Samples:
    """The static channel plus the residual, which is nothing where it is blanked."""
    if movers is not None:
        residual = residual.with_samples(np.add(movers, residual.samples, out=movers))
    if not residual.kept.all():
        # The blanks are to hold the mean of all that is kept, movers included.
        residual.refit_static()
    samples = np.empty_like(residual.samples)
    kernels.add_kept(residual.samples, residual.kept, residual.table(SEGMENT), SEGMENT, samples)
    return turn(samples, exponent, samples)
