"""What is done to one capture: correction, the receiver, and then tracking."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from calibration.store import Calibrations
from drivers.radio import Capture, RadioSettings, Samples
from testbed.bench.corrections.apply import Corrector
from testbed.config.schema import BenchConfig
from testbed.radar.geometry import Coverage, coverage
from testbed.radar.receiver import Receiver
from testbed.radar.result import Result
from testbed.radar.settings import ReceiverSettings
from testbed.radar.tracking.objects import group_detections
from testbed.radar.tracking.settings import TrackerSettings
from testbed.radar.tracking.tracker import Tracker
from testbed.waveform.bandwidth import measure_b99
from testbed.waveform.frame import Frame


class ReferenceFrame(NamedTuple):
    """The transmitted samples that captures are matched against: our frame, or anyone's.

    Attributes:
        samples: Shape (symbols, guard_length + symbol_length).
    """

    samples: Samples
    guard_length: int


class ReceiverPool:
    """Identical receivers, one for each thread that is processing at the time."""

    def __init__(
        self, reference: ReferenceFrame, sample_rate_hz: float, settings: ReceiverSettings
    ) -> None:
        self.reference = reference
        self.sample_rate_hz = sample_rate_hz
        self.settings = settings
        # Built now, so that impossible settings are refused before anything starts.
        self._idle = [self._build()]
        self.samples_per_cpi = self._idle[0].samples_per_cpi
        self._b99_hz = measure_b99(reference.samples) * sample_rate_hz

    def process(self, capture: Capture, cpi: int) -> Result:
        try:
            receiver = self._idle.pop()
        except IndexError:
            receiver = self._build()
        result = receiver.process(capture, cpi)
        self._idle.append(receiver)
        return result

    def coverage(self, carrier_hz: float) -> Coverage:
        symbols, period = self.reference.samples.shape
        guard = self.reference.guard_length
        grid = (symbols, period - guard, guard, self.sample_rate_hz)
        return coverage(*grid, carrier_hz, self._b99_hz, self.settings)

    def _build(self) -> Receiver:
        return Receiver(*self.reference, self.sample_rate_hz, self.settings)


def pool_for(
    reference: ReferenceFrame,
    sample_rate_hz: float,
    settings: ReceiverSettings,
    previous: ReceiverPool | None,
) -> ReceiverPool:
    """`previous` if it still fits: building receivers costs far more than using them."""
    if (
        previous is not None
        and previous.reference.samples is reference.samples
        and (previous.sample_rate_hz, previous.settings) == (sample_rate_hz, settings)
    ):
        return previous
    return ReceiverPool(reference, sample_rate_hz, settings)


class ProcessingSetup:
    """Everything in force for a capture. A change of settings makes a new one.

    Each capture travels with its own, so a change never touches the captures already under way.
    """

    def __init__(
        self,
        receivers: ReceiverPool,
        settings: RadioSettings,
        tracker: TrackerSettings,
        calibrations: Calibrations,
        frame: Frame | None = None,
        config: BenchConfig | None = None,
    ) -> None:
        self.receivers = receivers
        self.settings = settings
        self.tracker = tracker
        self.calibrations = calibrations
        self.frame = frame
        self.config = config
        self.coverage = receivers.coverage(settings.carrier_hz)
        self.corrector = Corrector(calibrations, settings, receivers.settings.sync or "none")

    def process(self, capture: Capture, cpi: int) -> Result:
        """Any number of threads may call this at once."""
        result = self.corrector.result(self.receivers.process(self.corrector.capture(capture), cpi))
        if self.frame and self.frame.warnings:
            return replace(result, warnings=(*result.warnings, *self.frame.warnings))
        return result


class Job(NamedTuple):
    """One CPI to be processed.

    Attributes:
        read: Gives the capture. A file is read here, by the thread that goes on to process it.
        time_s: The capture's time, known before it is read.
        jumped: It does not follow the previous job, so tracks start afresh.
    """

    cpi: int
    setup: ProcessingSetup
    read: Callable[[], Capture]
    time_s: float
    jumped: bool = False

    def process(self) -> Result:
        return self.setup.process(self.read(), self.cpi)


class Tracking:
    """The last step, which sees results one at a time and in order."""

    def __init__(self) -> None:
        self._tracker: Tracker | None = None
        self._built_from: object = None

    def complete(self, job: Job, result: Result) -> Result:
        """Add the objects, the tracks, and the settings that the result came from."""
        setup = job.setup
        wanted = (
            setup.tracker,
            setup.coverage.range_resolution_m,
            setup.coverage.velocity_resolution_mps,
        )
        if self._tracker is None or job.jumped or wanted != self._built_from:
            self._tracker, self._built_from = Tracker(*wanted), wanted
        objects = group_detections(result.detections, result.noise_db, *wanted)
        tracks = self._tracker.update(objects, result.capture.time_s)
        return replace(
            result,
            objects=objects,
            tracks=tracks,
            frame=setup.frame,
            config=setup.config,
            tx_peak_dbm=setup.corrector.tx_peak_dbm,
        )
