"""What a live bench and a recording have in common, as the window sees them."""

from collections.abc import Callable
from typing import Generic, TypeVar

from PyQt5.QtCore import QObject, pyqtSignal

from gui.worker import Worker
from testbed import Acquisition, Status
from testbed.radar.result import Result

A = TypeVar("A", bound=Acquisition)
Done = Callable[[BaseException | None], None]


class ResultSource(QObject, Generic[A]):
    """Methods return at once: whatever can wait for a device or a disk goes to `worker`.

    Signals:
        changed: The settings, or what is open, have changed.
        restarted: Earlier results no longer belong with those to come.
        failed: Carries an exception to show.
    """

    changed = pyqtSignal()
    restarted = pyqtSignal()
    failed = pyqtSignal(object)

    def __init__(self, name: str) -> None:
        super().__init__()
        self.worker = Worker(name)
        self.worker.failed.connect(self._report)
        self.acquisition: A | None = None
        self._reported: BaseException | None = None

    @property
    def status(self) -> Status:
        acquisition = self.acquisition
        return acquisition.status if acquisition is not None else Status()

    def poll(self) -> Result | None:
        """The newest result, if there is a new one. Announces a fault that has ended the run."""
        acquisition = self.acquisition
        if acquisition is None:
            return None
        status = acquisition.status
        if status.fault is not None and not status.running and not self.worker.busy:
            self._report(status.fault)
        return acquisition.latest()

    def _report(self, error: BaseException) -> None:
        if error is not self._reported:
            self._reported = error
            self._on_failure(error)

    def _on_failure(self, error: BaseException) -> None:
        self.failed.emit(error)

    def _submit_change(self, job: Callable[[], object], done: Done | None) -> None:
        """`done` is told of a refusal, or None. Without it a refusal goes to `failed`."""

        def finish(error: BaseException | None) -> None:
            self.changed.emit()
            if done is not None:
                done(error)
            elif error is not None:
                self._report(error)

        self.worker.submit(job, lambda _: finish(None), finish)

    def _if_open(self, job: Callable[[A], object]) -> None:
        if (acquisition := self.acquisition) is not None:
            job(acquisition)

    def _release(self) -> None:
        acquisition, self.acquisition = self.acquisition, None
        if acquisition is not None:
            acquisition.close()
