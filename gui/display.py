"""Starting Qt, with one clear line where Qt itself would abort."""

import os
import sys
from typing import TYPE_CHECKING

from testbed.bench import shutdown
from testbed_base.errors import DeviceError

if TYPE_CHECKING:
    from PyQt5.QtWidgets import QApplication

_NO_WINDOW = "use `fmofdm run --plot map.png`, which needs no window"
_LIBRARIES = (
    "on Debian or Ubuntu, `sudo apt install libqt5gui5` brings the system libraries that Qt needs"
)
# Each call into Qt lets go of the interpreter, and by default waits 5 ms to have it back.
_SWITCH_INTERVAL_S = 0.0005


def limit_threads() -> None:
    """Call before NumPy loads. Its idle threads would spin on the cores that the radar needs."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, names))


def start_qt(*, may_be_offscreen: bool) -> "QApplication":
    if not has_display():
        if not may_be_offscreen:
            raise DeviceError(f"there is no display for the window; set DISPLAY, or {_NO_WINDOW}")
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    elif os.environ.get("WAYLAND_DISPLAY") and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "wayland")
    try:
        from PyQt5 import QtCore, QtWidgets
    except ImportError as error:
        raise DeviceError(f"Qt cannot be loaded ({error}); {_LIBRARIES}") from None

    said: list[str] = []

    def listen(kind: QtCore.QtMsgType, _: object, text: str | None) -> None:
        said.append(text or "")
        if kind == QtCore.QtMsgType.QtFatalMsg:
            # Qt aborts when this returns. No device is open yet, so nothing needs closing.
            print(f"error: {_explain(said)}", file=sys.stderr, flush=True)
            os._exit(1)

    QtWidgets.QApplication.setAttribute(QtCore.Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    QtCore.qInstallMessageHandler(listen)
    app = QtWidgets.QApplication(["fmofdm-gui"])
    QtCore.qInstallMessageHandler(_pass_on)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)

    from gui.theme import apply_theme

    apply_theme(app)
    return app


def _pass_on(kind: object, context: object, text: str | None) -> None:
    from PyQt5.QtCore import QtMsgType

    if text and not text.startswith("This plugin does not support"):  # Offscreen, and harmless.
        print(text, file=sys.stderr)
    # Qt is about to end the process without Python's exit handlers, as when `ssh -X` drops.
    if kind == QtMsgType.QtFatalMsg or "connection broke" in (text or ""):
        try:
            shutdown.close_all()
        except DeviceError as error:
            print(f"error: {error}", file=sys.stderr)
        sys.stderr.flush()
        os._exit(1)


def _explain(said: list[str]) -> str:
    if any("connect to display" in text or "wl_display" in text for text in said):
        display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY") or "(none set)"
        return f"the display {display} does not answer; correct DISPLAY, or {_NO_WINDOW}"
    if any("Could not find the Qt platform plugin" in text for text in said):
        return (
            f"Qt has no platform called {os.environ.get('QT_QPA_PLATFORM')}; unset QT_QPA_PLATFORM"
        )
    return f"Qt cannot load its plugin for this display; {_LIBRARIES}"
