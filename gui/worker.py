"""A background thread whose jobs report back on the window's thread."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from PyQt5.QtCore import QObject, Qt, pyqtSignal

T = TypeVar("T")


class Worker(QObject):
    """Runs jobs one at a time, in order."""

    failed = pyqtSignal(object)
    _posted = pyqtSignal(object)

    def __init__(self, name: str) -> None:
        super().__init__()
        self._pool = ThreadPoolExecutor(1, thread_name_prefix=name)
        self._unfinished = 0
        self._closed = False
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]

    @property
    def busy(self) -> bool:
        return self._unfinished > 0

    def submit(
        self,
        job: Callable[[], T],
        on_done: Callable[[T], object] | None = None,
        on_error: Callable[[BaseException], object] | None = None,
    ) -> None:
        """Without `on_error`, a failure is announced by the `failed` signal."""

        def finish(future: Future[T]) -> None:
            self._unfinished -= 1
            if (error := future.exception()) is not None:
                (on_error or self.failed.emit)(error)
            elif on_done is not None:
                on_done(future.result())

        if not self._closed:
            self._unfinished += 1
            self._pool.submit(job).add_done_callback(lambda future: self.post(finish, future))

    def post(self, action: Callable[..., object], *arguments: Any) -> None:
        """From any thread: have the window's thread call `action`."""
        self._posted.emit(lambda: action(*arguments))

    def close(self, *, drop_waiting: bool = True) -> None:
        """Wait for the job in hand. Nothing is reported after this."""
        self._closed = True
        self._pool.shutdown(cancel_futures=drop_waiting)

    def _deliver(self, action: Callable[[], object]) -> None:
        if not self._closed:
            action()
