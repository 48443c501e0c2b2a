"""A capture in, a result out."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Capture, RadioSettings
from testbed.radar import geometry
from testbed.radar.clean.detector import CleanDetector
from testbed.radar.estimates import DetectorOutput, PathEstimate
from testbed.radar.front_end import continuity, frame_shape, health
from testbed.radar.front_end.bench_limits import bench_warnings
from testbed.radar.front_end.doppler_map import DopplerMap
from testbed.radar.front_end.int16 import AnySamples
from testbed.radar.front_end.matched_filter import MatchedFilter, Synchronisation
from testbed.radar.front_end.reference import FEW_SYMBOLS, MARGIN_LAGS, Reference
from testbed.radar.front_end.remote.crystals import CrystalOffsets
from testbed.radar.front_end.remote.stage import RemoteStage
from testbed.radar.front_end.repair.stage import RepairedOutput, RepairStage
from testbed.radar.front_end.sync import Synchroniser
from testbed.radar.paper_receiver import PaperDetector
from testbed.radar.result import Detection, Result
from testbed.radar.settings import ReceiverSettings
from testbed_base.errors import InputError
from testbed_base.warning import Code, CodedWarning, codes_of

_LOWEST_DB = -200.0
_NO_LOCK = {Code.REFERENCE_NOT_FOUND, Code.LARGE_OFFSET}
_NOTHING_FOUND = CodedWarning(
    Code.REFERENCE_NOT_FOUND,
    "the reference was not found in the capture: no direct path and no echo within range; check "
    "the gains and the frame, and use sync = leakage if the capture does not start with the frame",
)
_NONE_IN_GATE = CodedWarning(
    Code.NO_PATH_IN_GATE,
    "the frame is in the capture, but no path stands clear within the map's ranges: it lies "
    "outside them, or its delay changes from symbol to symbol; check receiver.sync and "
    "max_range_m, and that the symbol length is the true one",
)


class Receiver:
    """Turns CPIs into maps and detections, against any reference frame.

    It keeps plans and buffers but nothing of one CPI for the next, so several may share a stream.
    Each serves one thread at a time.

    Args:
        reference: The frame that is sent over and over, shape (symbols, guard_length + N).
        guard_length: Samples of guard at the start of each symbol.
        settings: With `sync` left out, the capture is taken to start with the frame.

    Attributes:
        samples_per_cpi: The length of the captures that `process` takes.
    """

    def __init__(
        self,
        reference: NDArray[np.complexfloating],
        guard_length: int,
        sample_rate_hz: float,
        settings: ReceiverSettings | None = None,
    ) -> None:
        self._settings = settings = settings or ReceiverSettings()
        frame = frame_shape.checked_frame(reference, guard_length)
        symbols, period = frame.shape
        last_lag = geometry.last_lag(
            symbols, period - guard_length, guard_length, sample_rate_hz, settings
        )
        self.samples_per_cpi = frame.size * settings.frames_per_cpi
        self._sample_rate_hz = sample_rate_hz
        self._gate = slice(MARGIN_LAGS, MARGIN_LAGS + last_lag + 1)

        frame = frame_shape.in_whole_sweeps(frame)
        if len(frame) != symbols:
            symbols, guard_length = len(frame), 0
        # Too few symbols leave nothing to tell the static channel from a mover with.
        clean = settings.kind == "clean" and not 1 < symbols * settings.frames_per_cpi < FEW_SYMBOLS
        synchronised = settings.sync in ("leakage", "remote")
        self._reference = Reference(
            frame,
            guard_length,
            last_lag,
            settings.frames_per_cpi,
            starts_anywhere=synchronised,
            ignore_dc=clean,
        )
        self._bench_warnings = bench_warnings(self._reference, settings, period, last_lag)
        self._nearest_lag = -max(1.0, self._reference.pulse.width / 2)
        self._synchroniser = None
        if synchronised:
            max_offset_hz = math.inf if settings.sync == "remote" else settings.max_offset_hz
            self._synchroniser = Synchroniser(self._reference, sample_rate_hz, max_offset_hz)
        self._remote = RemoteStage(self._reference)
        align = self._synchroniser.align if self._synchroniser else None
        self._repairs = RepairStage(self._reference, sample_rate_hz, align, flaws=clean)
        matched = MatchedFilter(self._reference)
        self._map = DopplerMap(self._reference)
        self._detector = (
            CleanDetector(matched, self._map, settings)
            if clean
            else PaperDetector(matched, self._map, settings.pfa)
        )

    def process(self, capture: Capture, cpi: int = 0) -> Result:
        """Process one CPI. A doubt about the samples is a warning, never an exception."""
        if len(capture.samples) != self.samples_per_cpi:
            raise InputError(
                f"a CPI is {self.samples_per_cpi} samples, "
                f"but this capture has {len(capture.samples)}"
            )
        checked = health.inspect(capture)
        warnings = list(capture.warnings)
        # On the same doubt, a radio's own word is the better one: it can name the gain to try.
        warnings += [doubt for doubt in checked.warnings if doubt.code not in codes_of(warnings)]
        warnings += self._bench_warnings
        if checked.peak == 0:
            return self._result(capture, cpi, checked, self._silence(), warnings)

        (output, interference, doubts), offsets = self._find_paths(checked, capture.settings)
        warnings += doubts
        if continuity.BROKEN not in warnings and continuity.strongest_breaks_off(output):
            warnings.append(continuity.BROKEN)
        if continuity.BROKEN in warnings:
            paths = continuity.one_for_each_range(output.paths, self._reference.pulse.width)
            output = replace(output, paths=paths)
        if not output.paths and self._synchroniser is None:
            warnings.append(_NOTHING_FOUND)
        locked = self._synchroniser and not _NO_LOCK.intersection(codes_of(doubts))
        if (locked or output.paths) and not self._in_gate(output.paths):
            warnings.append(_NONE_IN_GATE)
        result = self._result(capture, cpi, checked, output, warnings)
        if offsets is not None:
            removed_hz = offsets.cycles_per_sample * self._sample_rate_hz
            result = replace(
                result,
                frequency_offset_hz=removed_hz + result.frequency_offset_hz * (1 + offsets.clock),
                clock_offset_ppm=1e6 * offsets.clock,
            )
        return replace(result, interference=interference)

    def _find_paths(
        self, checked: health.Health, radio: RadioSettings
    ) -> tuple[RepairedOutput, CrystalOffsets | None]:
        detect = partial(self._detect_from_direct_path, radio.carrier_hz)

        def process(samples: AnySamples, removed_hz: float) -> RepairedOutput:
            return self._repairs.run(samples, detect, checked.clipped, removed_hz)

        if self._settings.sync == "remote":
            return self._remote.run(checked.samples, radio, process)
        done = process(checked.samples, 0.0)
        doubts = [self._remote.name_offset(text, checked.samples, radio) for text in done.warnings]
        return done._replace(warnings=doubts), None

    def _detect_from_direct_path(
        self, carrier_hz: float, samples: AnySamples, sync: Synchronisation, direct_path: bool
    ) -> DetectorOutput:
        output = self._detect(samples, sync, direct_path, carrier_hz)
        if direct_path and (early := self._early_lags(output)):
            sync = replace(sync, start=(sync.start + early) % self._reference.frame.size)
            output = self._detect(samples, sync, direct_path, carrier_hz)
        return output

    def _detect(
        self, samples: AnySamples, sync: Synchronisation, direct_path: bool, carrier_hz: float
    ) -> DetectorOutput:
        if isinstance(self._detector, CleanDetector):
            migration_per_cycle = self._sample_rate_hz / carrier_hz
            output = self._detector.detect(samples, sync, migration_per_cycle, direct_path)
        else:
            output = self._detector.detect(samples, sync)
        gains = self._reference.doppler_gain(np.array([path.step_rad for path in output.paths]))
        pairs = zip(output.paths, gains.tolist(), strict=True)
        return replace(output, paths=[p._replace(power=p.power / gain) for p, gain in pairs])

    def _early_lags(self, output: DetectorOutput) -> int:
        """The lag of a direct path that has wandered off the map since the first symbols, or 0."""
        delays = [path.delay for path in output.paths]
        if delays and abs(min(delays)) <= -self._nearest_lag:
            return 0
        lag = int(np.abs(output.echoes).mean(axis=0).argmax()) - MARGIN_LAGS
        return lag if lag <= self._nearest_lag else 0

    def _silence(self) -> DetectorOutput:
        n_lags = len(self._reference.lags)
        echoes = np.zeros((self._reference.rows, n_lags), np.complex64)
        return DetectorOutput([], echoes, np.zeros((self._map.bins, n_lags), np.float32), 0.0, 0.0)

    def _result(
        self,
        capture: Capture,
        cpi: int,
        checked: health.Health,
        output: DetectorOutput,
        warnings: list[CodedWarning],
    ) -> Result:
        reference, sign = self._reference, capture.settings.doppler_sign
        period_s = reference.period / self._sample_rate_hz
        hz_per_rad = 1 / (2 * np.pi * period_s)
        mps_per_rad = hz_per_rad * geometry.mps_per_hz(capture.settings.carrier_hz)
        metres = geometry.metres_per_sample(self._sample_rate_hz)
        strongest = max((path.power for path in output.paths), default=0.0)
        strongest = strongest or float(output.power.max()) or 1.0
        has_doppler = reference.rows > 1

        def detection(path: PathEstimate) -> Detection:
            return Detection(
                range_m=float(path.delay * metres),
                velocity_mps=sign * float(path.step_rad * mps_per_rad) + 0.0
                if has_doppler
                else None,
                level_db=_decibels(path.power / strongest),
                snr_db=_decibels(path.snr),
                range_std_m=float(path.delay_std * metres),
                velocity_std_mps=float(path.step_std_rad * mps_per_rad) if has_doppler else None,
                estimator=path.estimator if has_doppler else None,
                power_dbfs=10 * math.log10(path.power * reference.mean_power / checked.scale**2),
            )

        power, echoes = output.power[:, self._gate], output.echoes[:, self._gate]
        echoes = echoes * np.float32(strongest**-0.5)
        if sign < 0:
            mirrored = (2 * self._map.zero_bin - np.arange(self._map.bins)) % self._map.bins
            power, echoes = power[mirrored], echoes.conj()
        power_db = power * np.float32(1 / strongest)
        np.log10(np.maximum(power_db, 10 ** (_LOWEST_DB / 10), out=power_db), out=power_db)
        power_db *= 10
        shown = [path for path in self._in_gate(output.paths) if not self._is_hidden(path)]
        return Result(
            cpi=cpi,
            detections=tuple(map(detection, shown)),
            warnings=tuple(warnings),
            power_db=power_db,
            range_m=reference.lags[self._gate] * metres,
            velocity_mps=self._map.cycles * (2 * np.pi / reference.rows * mps_per_rad),
            noise_db=_decibels(output.floor / strongest),
            echoes=echoes,
            symbol_period_s=period_s,
            peak_dbfs=2 * _decibels(checked.peak),
            clipped=checked.clipped,
            frequency_offset_hz=output.offset_rad * hz_per_rad,
            capture=capture,
        )

    def _is_hidden(self, path: PathEstimate) -> bool:
        return self._settings.hide_static and path.is_at_rest(self._reference.rows)

    def _in_gate(self, paths: list[PathEstimate]) -> list[PathEstimate]:
        """Strongest first. That one may come early, since every level is measured against it."""
        last_lag = self._gate.stop - MARGIN_LAGS
        return [
            path
            for rank, path in enumerate(sorted(paths, reverse=True))
            if path.delay <= last_lag and (not rank or path.delay >= self._nearest_lag)
        ]


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, 10 ** (_LOWEST_DB / 10)))
