"""The live bench behind the window: its settings, its run, its routines and its RF."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from PyQt5.QtCore import pyqtSignal

from gui.models.preview import preview
from gui.source import Done, ResultSource
from gui.worker import Worker
from testbed import Bench
from testbed.bench.devices import Devices, off, open_benches
from testbed.bench.telling import telling
from testbed.config.load import load_config, with_overrides
from testbed.config.save import save_config
from testbed.config.schema import BenchConfig
from testbed.export import CpiSummary, summarise
from testbed.radar.result import Result
from testbed.routines.guide import Guide
from testbed_base.cleanup import attempt_all
from testbed_base.errors import DeviceError

T = TypeVar("T")

# Five minutes at thirty a second. A recording has no such limit.
HISTORY_CPIS = 9000


class Rf(StrEnum):
    # A Pluto powers up with its LO on, so nothing is claimed of a radio that was never reached.
    UNREACHED = "Not connected"
    OFF = "RF is off"
    SIMULATED = "Simulated RF"
    ON = "RF IS ON"
    UNKNOWN = "RF MAY BE ON"


class LiveSession(ResultSource[Bench]):
    """Devices are opened by the first start or routine, and never before.

    Attributes:
        name: A preset's name, or a bench file's path.
        guide: The running routine's.
        last_devices: The run's, kept after a fault so that their states can still be shown.

    Signals:
        warned: The radio is about to send a burst into an amplifier that is powered by hand.
    """

    warned = pyqtSignal(str)

    def __init__(self, name: str | Path, config: BenchConfig) -> None:
        super().__init__("bench")
        self.name = name
        self.config = self._saved = config
        self.history: deque[CpiSummary] = deque(maxlen=HISTORY_CPIS)
        self.guide: Guide | None = None
        self.last_devices: Devices | None = None
        self.starting = False
        # RF off must not queue behind a device that has stopped answering.
        self._safety = Worker("rf-off")
        self._safety.failed.connect(self._report)
        self._stops = 0
        # The bench that could not be turned off, until it has been reached again.
        self._doubted: BenchConfig | None = None
        self._reached: object = None
        self._listening = ExitStack()
        self._listening.enter_context(telling(lambda text: self.warned.emit(text)))

    @property
    def is_simulated(self) -> bool:
        return self.config.radio.description.simulated

    @property
    def is_modified(self) -> bool:
        return self.config != self._saved

    @property
    def rf(self) -> Rf:
        sending = [devices for devices in open_benches() if devices.rf_on]
        if not all(devices.simulated for devices in sending):
            return Rf.ON
        if self._doubted is not None:
            return Rf.UNKNOWN
        if sending:
            return Rf.SIMULATED
        known = self.is_simulated or open_benches() or self._reached == _addresses(self.config)
        return Rf.OFF if known else Rf.UNREACHED

    def start(self) -> None:
        if self.starting or self.status.running or self.guide is not None:
            return
        stops = self._stops

        def job() -> None:
            bench = self._opened() if stops == self._stops else None
            if bench is not None and stops == self._stops:
                bench.start(lambda result: self.history.append(summarise(result)))
                self._trust(self.config)
                if stops != self._stops:  # The user changed their mind while the radio started.
                    bench.rf_off()

        def finish(error: BaseException | None = None) -> None:
            self.starting = False
            if error is not None:
                self._report(error)

        self.starting = True
        self.worker.submit(job, finish, finish)

    def stop(self) -> None:
        """End the run or the routine."""
        self._halt()
        self.worker.submit(partial(self._if_open, Bench.stop))

    def rf_off(self) -> None:
        """End whatever is going on. With nothing open, do as `fmofdm off` does."""
        self._halt()
        self._safety.submit(self._silence)
        idle = self.acquisition is None and self.guide is None and not self.starting
        if (config := self._doubted or (self.config if idle else None)) is None:
            return

        def fail(error: BaseException) -> None:
            if isinstance(error, DeviceError):
                self._doubted = self._doubted or config
            self._report(error)

        self.worker.submit(partial(off, config), lambda _: self._trust(config), fail)

    def change(self, edits: Mapping[str, Any], done: Done | None = None) -> None:
        """Set some dotted keys, running or not."""

        def job() -> None:
            config = with_overrides(self.config, edits)
            preview(config)
            if self.acquisition is not None:
                self.acquisition.apply(config)
                self.last_devices = self.acquisition.devices
            self.config = config

        self._submit_change(job, done)

    def load(self, name: str | Path) -> None:
        """Change bench. A run carries on only if the new one is simulated."""
        was_running, stops = self.status.running, self._stops

        def job() -> None:
            config = load_config(name)
            self._release()
            self.name, self.config, self._saved, self.last_devices = name, config, config, None
            self.history.clear()

        def finish(error: BaseException | None) -> None:
            if error is not None:
                self._report(error)
                return
            self.restarted.emit()
            if was_running and stops == self._stops:
                self._resume_if_simulated()

        self._submit_change(job, finish)

    def save(self, path: Path, done: Done) -> None:
        def job() -> None:
            save_config(self.config, path)
            self.name, self._saved = path, self.config

        self._submit_change(job, done)

    def start_recording(self, folder: Path) -> None:
        self.worker.submit(lambda: self._opened().start_recording(folder))

    def stop_recording(self, then: Callable[[], object]) -> None:
        self.worker.submit(partial(self._if_open, Bench.stop_recording), lambda _: then())

    def release(self) -> None:
        """End the run and any recording, and let go of the devices."""
        self._stops += 1
        self.worker.submit(self._release)

    def run_routine(
        self,
        routine: Callable[[BenchConfig, Guide], T],
        guide: Guide,
        on_done: Callable[[T], object],
        on_error: Callable[[BaseException], object],
    ) -> None:
        """End the run and hand the devices to `routine`, which opens and closes them itself."""

        def job() -> T:
            self._release()
            guide.check()
            opened: list[Devices] = []
            try:
                return routine(self.config, replace(guide, opened=opened.append))
            finally:
                self._doubt_if_left_on(opened)

        def finish(then: Callable[[Any], object], outcome: object) -> None:
            self.guide = None
            if isinstance(outcome, DeviceError):
                self._report(outcome)
            then(outcome)

        self._stops += 1
        self.guide = guide
        self.worker.submit(job, partial(finish, on_done), partial(finish, on_error))

    def true_places(self, result: Result | None) -> list[tuple[float, float]]:
        """Where the simulator's targets are at `result`, or else where they will start."""
        chain = self.acquisition.devices.chain if self.acquisition is not None else None
        scene = self.config.scene
        targets: Any = (*scene.targets, *scene.walkers)
        if chain is not None and result is not None:
            targets = chain.true_targets(result.capture.time_s)
        return [(target.range_m, target.velocity_mps) for target in targets]

    def close(self) -> None:
        """Turn RF off and wait for everything to end. DeviceError if RF could not be reached."""
        self._halt()
        with suppress(DeviceError):  # Closing tries again, and reports.
            self._silence()
        self._safety.close()
        self.worker.close()
        self._listening.close()
        self._release()

    def _resume_if_simulated(self) -> None:
        # With nothing else queued, the bench that is tested here is the one that would start.
        if self.is_simulated and not self.worker.busy:
            self.start()

    def _halt(self) -> None:
        self._stops += 1
        if self.guide is not None:
            self.guide.cancel.set()

    def _silence(self) -> None:
        bench = self.acquisition
        attempt_all([bench.rf_off] if bench else [devices.off for devices in open_benches()])

    def _opened(self) -> Bench:
        if self.acquisition is None:
            self.worker.post(self.restarted.emit)
            self.history.clear()
            self.acquisition = Bench.open(self.config)
            self.last_devices = self.acquisition.devices
        return self.acquisition

    def _release(self) -> None:
        opened = [] if self.acquisition is None else [self.acquisition.devices]
        try:
            super()._release()
        finally:
            self._doubt_if_left_on(opened)

    def _doubt_if_left_on(self, closed: Iterable[Devices]) -> None:
        for devices in closed:
            if not devices.simulated and (
                devices.rf_on or (devices.bias and devices.bias.may_be_on)
            ):
                self._doubted = self._doubted or self.config

    def _trust(self, reached: BenchConfig) -> None:
        self._reached = _addresses(reached)
        if self._doubted and _addresses(self._doubted) == self._reached:
            self._doubted = None

    def _on_failure(self, error: BaseException) -> None:
        self.failed.emit(error)
        if isinstance(error, DeviceError) and self.acquisition is not None:
            self.release()  # So that the next start connects afresh.


def _addresses(config: BenchConfig) -> object:
    return config.radio.driver, config.radio.uri, config.instruments
