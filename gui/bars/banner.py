"""A message across the window. Unlike a dialog, it never stands between the user and RF off."""

import traceback

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QFrame

from gui.widgets.controls import button, label, row, set_role
from testbed_base.cleanup import joined
from testbed_base.errors import DeviceError, InputError

_NOTICE_MS = 8000
_MAX_CHARACTERS = 700


class Banner(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.message = label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.dismiss = button("Dismiss", on_click=self.clear)
        layout = row(self.message, self.dismiss, margin=5)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.error: BaseException | None = None
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.clear)
        self.hide()

    def show_error(self, error: BaseException) -> None:
        """Stays until it is dismissed."""
        text = str(error)
        if not isinstance(error, InputError | DeviceError | OSError):
            traceback.print_exception(error)
            text = f"A fault in this program: {error!r}. The terminal has the details."
        self._timer.stop()
        if isinstance(error, DeviceError) and isinstance(self.error, DeviceError):
            # What follows a fault, such as failing to turn RF off, must not hide its cause.
            error = DeviceError(text := joined([self.error, error]))
        self.error = error
        self._show(text, "fault")

    def show_notice(self, text: str) -> None:
        """Goes by itself, and never covers a device's fault."""
        if not isinstance(self.error, DeviceError):
            self.error = None
            self._timer.start(_NOTICE_MS)
            self._show(text, "notice")

    def show_warning(self, text: str) -> None:
        """Like a notice, but it stays until it is dismissed."""
        self.show_notice(f"Warning: {text}")
        self._timer.stop()

    def clear(self) -> None:
        self.error = None
        self.hide()

    def _show(self, text: str, role: str) -> None:
        cut = len(text) > _MAX_CHARACTERS
        half = _MAX_CHARACTERS // 2
        self.message.setText(f"{text[:half]} … {text[-half:]}" if cut else text)
        set_role(self, role)
        self.show()
