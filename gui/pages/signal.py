"""The Signal tab. Its measurements run in the background, and only while it is in sight."""

import time

from PyQt5.QtWidgets import QWidget

from gui.models.signal import Signals, measure_signals
from gui.views.ccdf import Ccdf
from gui.views.constellation import Constellation
from gui.views.envelope import Envelope
from gui.views.level_meter import LevelMeter
from gui.views.spectra import Spectra
from gui.widgets.controls import column, split
from gui.worker import Worker
from testbed.radar.result import Result

_INTERVAL_S = 0.2


class SignalPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.spectra = Spectra()
        self.constellation = Constellation()
        self.envelope = Envelope()
        self.ccdf = Ccdf()
        self.meter = LevelMeter()
        top = split("signal-top", {self.spectra: 3, self.constellation: 2})
        bottom = split("signal-bottom", {self.envelope: 3, self.ccdf: 2})
        layout = column(split("signal", {top: 6, bottom: 5}, vertical=True), self.meter, spacing=4)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.worker = Worker("signal")
        self._result: Result | None = None
        self._measured: Result | None = None
        self._next_s = 0.0

    def add(self, result: Result) -> None:
        self._result = result
        self.meter.add(result)

    def refresh(self) -> None:
        result = self._result
        if result is None or self.worker.busy or time.monotonic() < self._next_s:
            return
        self._next_s = time.monotonic() + _INTERVAL_S
        self.meter.show_level(result)
        if result is not self._measured:
            self._measured = result
            self.worker.submit(lambda: measure_signals(result), self._on_measured)

    def clear(self) -> None:
        self._result = self._measured = None
        self.meter.show_level(None)
        self._show(Signals(None, None, None, ""))

    def _on_measured(self, signals: Signals) -> None:
        if self._result is not None:
            self._show(signals)

    def _show(self, signals: Signals) -> None:
        for view in (self.spectra, self.constellation, self.envelope, self.ccdf):
            view.show_signals(signals)
