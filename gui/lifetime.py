"""Runs the window until the user, a signal or `--quit-after` ends it, and reports how it ended."""

import gc
import signal
import sys
import time
from pathlib import Path

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QApplication, QMessageBox

from gui.exports import save_screenshot
from gui.window import MainWindow
from testbed.bench.shutdown import ENDING_SIGNALS
from testbed_base.cleanup import joined
from testbed_base.errors import DeviceError, InputError

_POLL_MS = 50


class Freezer:
    """Keeps what imports made from the garbage collector, whose full pass would hold the window.

    Numba, SciPy and Matplotlib load at first use, so once at start-up is not enough.
    """

    def __init__(self) -> None:
        self._modules = 0

    def freeze_new_imports(self) -> None:
        if len(sys.modules) > self._modules:
            self._modules = len(sys.modules)
            gc.freeze()


class Lifetime:
    def __init__(
        self,
        app: QApplication,
        window: MainWindow,
        quit_after_s: float | None,
        screenshot: Path | None,
    ) -> None:
        self._app, self._window = app, window
        self._quit_after_s, self._screenshot = quit_after_s, screenshot
        self._began_s: float | None = None
        self._signal: int | None = None
        self._failures: list[BaseException] = []
        self._freezer = Freezer()

    def run(self, *, start: bool) -> None:
        """Raises what the exit status should tell of, once RF is off."""
        window = self._window
        window.closing.connect(self._take_screenshot)
        window.closed.connect(self._on_closed)
        if self._quit_after_s is not None:  # Nobody is there to read the banner.
            window.session.failed.connect(self._failures.append)
        # An exception from a handler would end in a slot, where PyQt aborts with RF still on.
        for number in (signal.SIGINT, *ENDING_SIGNALS):
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._on_signal)
        sys.excepthook = lambda _, error, __: window.banner.show_error(error)
        timer = QTimer()
        timer.timeout.connect(self._watch)
        timer.start(_POLL_MS)
        self._freezer.freeze_new_imports()
        try:
            if start:
                window.session.start()
            self._app.exec()
        finally:
            sys.excepthook = sys.__excepthook__
            window.close()
        if self._failures:
            mistakes_only = all(isinstance(failure, InputError) for failure in self._failures)
            raise (InputError if mistakes_only else DeviceError)(joined(self._failures))
        if self._signal is not None:
            raise SystemExit(128 + self._signal)

    def _on_signal(self, number: int, _: object) -> None:
        self._signal = number

    def _watch(self) -> None:
        self._freezer.freeze_new_imports()
        window = self._window
        waiting = window.session.starting or (
            window.session.status.running and window.radar.result is None
        )
        if self._began_s is None and not waiting:
            self._began_s = time.monotonic()
        due = (
            self._quit_after_s is not None
            and self._began_s is not None
            and time.monotonic() >= self._began_s + self._quit_after_s
        )
        if due or self._signal is not None:
            window.close()
            self._app.exit()  # Also ends a message that is waiting to be read.

    def _take_screenshot(self) -> None:
        if self._screenshot is not None:
            self._window.tick(everything=True)
            try:
                save_screenshot(self._window, self._screenshot)
            except InputError as error:
                self._failures.append(error)

    def _on_closed(self, fault: BaseException | None) -> None:
        if fault is not None:
            self._failures.append(fault)
            if self._signal is None and self._quit_after_s is None:
                box = QMessageBox(QMessageBox.Critical, "Check the bench", str(fault))
                box.setTextFormat(Qt.TextFormat.PlainText)
                box.exec()
        self._app.quit()
