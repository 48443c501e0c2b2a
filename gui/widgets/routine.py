"""Run, Continue and Cancel for one measuring routine, with its progress and what it asks for."""

import threading
from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QFrame, QProgressBar, QWidget

from gui.session import LiveSession
from gui.widgets.controls import button, column, label, row, set_role
from testbed.config.schema import BenchConfig
from testbed.routines.guide import Cancelled, Guide, Step
from testbed_base.errors import DeviceError, InputError

_CANCEL_POLL_S = 0.05


class RoutineControls(QWidget):
    stepped = pyqtSignal(object)

    def __init__(self, session: LiveSession, verb: str, on_run: Callable[[], None]) -> None:
        super().__init__()
        self._session = session
        self._guide: Guide | None = None
        self._connected = threading.Event()
        self.run_button = button(verb, "Stops the radar first", on_run, "go")
        self.cancel_button = button("Cancel", "Stop, and turn RF off", self._cancel)
        self.progress = QProgressBar()
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(6)
        self.request = label(wrap=True)
        self.continue_button = button("Connected: continue", "RF comes on", self._proceed, "go")
        self.prompt = QFrame()
        self.prompt.setProperty("role", "notice")
        self.prompt.setLayout(column(self.request, self.continue_button, margin=6))
        self.prompt.hide()
        self.progress.hide()
        self.outcome = label(wrap=True)
        self.outcome.hide()
        buttons = row(self.run_button, self.cancel_button)
        self.setLayout(column(buttons, self.progress, self.prompt, self.outcome))
        self.set_available(True)

    def set_available(self, available: bool) -> None:
        self.run_button.setEnabled(available and self._guide is None)
        self.cancel_button.setEnabled(self._guide is not None)

    def say(self, text: str, role: str = "") -> None:
        self.outcome.setText(text)
        self.outcome.setVisible(bool(text))
        set_role(self.outcome, role)

    def run(
        self, routine: Callable[[BenchConfig, Guide], Any], on_done: Callable[[Any], object]
    ) -> None:
        if self._session.guide is not None:
            return
        post, cancel = self._session.worker.post, threading.Event()

        def connect(text: str) -> None:
            self._connected.clear()
            post(self._ask, text)
            while not (cancel.is_set() or self._connected.wait(_CANCEL_POLL_S)):
                pass

        def succeed(outcome: Any) -> None:
            self._end()
            on_done(outcome)

        self._guide = Guide(connect, lambda step: post(self._step, step), cancel)
        self.setFocus()  # Or it would pass from a disabled field to some other control.
        self.progress.reset()
        self.progress.show()
        self.say("Starting…", "muted")
        self.set_available(False)
        self._session.run_routine(routine, self._guide, succeed, self._fail)

    def _ask(self, text: str) -> None:
        self.request.setText(text)
        self.say("")
        self.prompt.show()

    def _proceed(self) -> None:
        self.prompt.hide()
        self.say("Measuring…", "muted")
        self._connected.set()

    def _step(self, step: Step) -> None:
        self.progress.setRange(0, step.total)
        self.progress.setValue(step.done)
        self.say(step.text, "muted")
        self.stepped.emit(step)

    def _cancel(self) -> None:
        if self._guide is not None:
            self.say("Cancelling…", "muted")
            self._guide.cancel.set()

    def _fail(self, error: BaseException) -> None:
        self._end()
        if isinstance(error, Cancelled):
            self.say("Cancelled.", "warning")
            return
        self.say(str(error), "error")
        if not isinstance(error, InputError | DeviceError):
            self._session.failed.emit(error)

    def _end(self) -> None:
        self._guide = None
        self.prompt.hide()
        self.progress.hide()
        self.say("")
        self.set_available(True)
