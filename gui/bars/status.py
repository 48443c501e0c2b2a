"""The line at the foot of the window: rates, losses, the recording and doubts about the capture."""

import math
import time
from collections import deque

from PyQt5.QtWidgets import QWidget

from gui import theme
from gui.widgets.controls import Readout, column, row
from testbed import Status
from testbed.radar.result import Result

_RATE_WINDOW_S = 2.0
# While a dropped link is being restored, the last map would otherwise pass for a live one.
_SILENCE_S = 2.0
# A doubt about one CPI in thirty stays long enough to be read.
_WARNING_HOLD_S = 3.0


class StatusLine(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.run = Readout()
        self.recording = Readout(theme.DANGER, right=True)
        self.warnings = Readout(theme.WARNING)
        self.warnings.hide()
        figures = row(self.run, self.recording)
        figures.setStretch(0, 3)
        figures.setStretch(1, 2)
        self.setLayout(column(self.warnings, figures, margin=3, spacing=1))
        self._painted: deque[tuple[float, int]] = deque()
        self._warning = ""
        self._interference = ""
        self._warned_until_s = 0.0
        self._processed, self._heard_s = 0, time.monotonic()

    def add(self, result: Result) -> None:
        self._interference = str(result.interference)
        if result.warnings:
            self._warning = "Warning: " + "  |  ".join(result.warnings)
            self._warned_until_s = time.monotonic() + _WARNING_HOLD_S
        elif time.monotonic() > self._warned_until_s:
            self._warning = ""

    def clear(self) -> None:
        self._warning = self._interference = ""

    def show_status(self, state: str, status: Status, maps_painted: int) -> None:
        now_s = time.monotonic()
        self._painted.append((now_s, maps_painted))
        while len(self._painted) > 2 and self._painted[1][0] < now_s - _RATE_WINDOW_S:
            self._painted.popleft()
        then_s, painted_then = self._painted[0]
        parts = [state]
        if not status.running or status.processed != self._processed:
            self._processed, self._heard_s = status.processed, now_s
        silent = now_s - self._heard_s > max(_SILENCE_S, 3 / (status.rate_hz or math.inf))
        if silent:
            parts.append(f"no capture for {now_s - self._heard_s:.0f} s")
        elif status.running:
            parts.append(f"{status.rate_hz:.1f} CPIs/s")
            if maps_painted > painted_then and now_s > then_s:
                parts.append(f"{(maps_painted - painted_then) / (now_s - then_s):.1f} maps/s")
        if status.processed or status.gaps:
            parts.append(f"{status.processed:,} processed")
            parts.append(f"{status.skipped:,} not drawn")
            parts.append(f"{status.gaps:,} lost")
        if self._interference:
            parts.append(f"interference: {self._interference}")
        self.run.setText(
            "  ·  ".join(parts), theme.WARNING if status.gaps or silent else theme.MUTED
        )
        folder = status.recording
        self.recording.setText(f"● {status.recorded:,} CPIs in {folder.name}" if folder else "")
        self.warnings.setText(self._warning)
        self.warnings.setVisible(bool(self._warning))
