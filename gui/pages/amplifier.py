"""The Amplifier tab: `fmofdm pa sweep`, plotted as it goes."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import QTimer, QUrl
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QLineEdit, QWidget

from gui.dialogs import Dialogs, fresh_folder
from gui.session import LiveSession
from gui.settings.draft import Draft
from gui.settings.forms import Fold, form, keys_in
from gui.views.sweep_plot import SweepPlot
from gui.widgets.controls import button, column, label, row, set_tip, split
from gui.widgets.routine import RoutineControls
from gui.widgets.sidebar import sidebar
from testbed.config.schema import BenchConfig
from testbed.routines.guide import Guide

if TYPE_CHECKING:
    from testbed.routines.sweep.record import Point
    from testbed.routines.sweep.summary import Summary

_USUAL = ("sweep.min_aclr_db", "sweep.max_evm_percent", "sweep.step_db")
_REDRAW_MS = 150
_ABOUT = (
    "Drives the amplifier from linear into saturation with each waveform. "
    "The pa-bench preset has a simulated one."
)


class AmplifierPage(QWidget):
    def __init__(self, session: LiveSession, draft: Draft, dialogs: Dialogs) -> None:
        super().__init__()
        self._session, self._dialogs = session, dialogs
        self.points: list[Point] = []
        self.gain = SweepPlot("Compression", "Change in gain (dB)", (6, -4))
        self.aclr = SweepPlot("Adjacent channel leakage", "ACLR (dB)", (6, -4))
        self.evm = SweepPlot("Error vector magnitude", "EVM (%)", (6, 4))
        self.efficiency = SweepPlot("Efficiency", "Drain efficiency (%)", (6, 4))

        self.folder = QLineEdit()
        self.folder.setPlaceholderText("Save in a new folder")
        set_tip(self.folder, "Name the folder of a sweep that was cut short to carry on with it")
        browse = button("…", "Choose the folder", self._browse, "small")
        self.controls = RoutineControls(session, "Run the sweep", self._run)
        self.report = button("Open the report", "Opens in the web browser", self._open_report)
        self.report.hide()
        self._report_path = Path()
        others = [name for name in keys_in("sweep") if name not in _USUAL]
        self._inputs = (
            form(draft, _USUAL),
            Fold("More sweep settings", lambda: form(draft, others)),
            self.folder,
            browse,
        )
        side = sidebar(
            label(_ABOUT, "muted", wrap=True),
            *self._inputs[:2],
            row(self.folder, browse),
            self.report,
            self.controls,
        )
        top = split("amplifier-top", {self.gain: 1, self.aclr: 1})
        bottom = split("amplifier-bottom", {self.evm: 1, self.efficiency: 1})
        self.setLayout(row(column(split("amplifier", {top: 1, bottom: 1}, vertical=True)), side))
        # A resumed sweep reports its earlier points all at once.
        self._redraw_timer = QTimer(self)
        self._redraw_timer.setSingleShot(True)
        self._redraw_timer.setInterval(_REDRAW_MS)
        self._redraw_timer.timeout.connect(self._redraw)
        self._redraw()

    def set_available(self, available: bool) -> None:
        self.controls.set_available(available)
        for widget in self._inputs:
            widget.setEnabled(available)

    def _browse(self) -> None:
        title = "Choose the sweep's folder"
        self._dialogs.choose_folder(title, lambda folder: self.folder.setText(str(folder)))

    def _run(self) -> None:
        named = self.folder.text().strip()
        folder = Path(os.path.expanduser(named)) if named else None  # noqa: PTH111 (never raises)
        folder = folder or fresh_folder(self._dialogs.folder, "sweep")

        def on_point(point: "Point") -> None:
            self._session.worker.post(self._add, point, folder)

        def sweep(config: BenchConfig, guide: Guide) -> "Summary":
            from testbed.routines.sweep.run import run_sweep

            return run_sweep(config, folder, guide, on_point)

        self.points = []
        self.report.hide()
        self._redraw()
        self.controls.run(sweep, lambda summary: self._finish(summary, folder))

    def _add(self, point: "Point", folder: Path) -> None:
        self.folder.setText(str(folder))  # So that running again after a cancel resumes.
        # The next carrier begins afresh, and so does a waveform that has been narrowed.
        self.points = [
            old
            for old in self.points
            if old.carrier_hz in (None, point.carrier_hz)
            and (old.waveform != point.waveform or old.tx_gain_db < point.tx_gain_db)
        ]
        self.points.append(point)
        if not self._redraw_timer.isActive():
            self._redraw_timer.start()

    def _finish(self, summary: "Summary", folder: Path) -> None:
        self._redraw()
        self.folder.clear()
        self.controls.say("\n\n".join([*summary.headline, f"Saved in {folder.name}"]))
        self._report_path = folder.absolute() / "report.html"
        set_tip(self.report, str(self._report_path))
        self.report.show()

    def _open_report(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._report_path)))

    def _redraw(self) -> None:
        limits, points = self._session.config.sweep, self.points
        unit = "dBFS" if any(point.output_dbm is None for point in points) else "dBm"
        linear_db = {point.waveform: point.output_db - point.drive_db for point in points[::-1]}
        for plot, values, limit in (
            (self.gain, [p.output_db - p.drive_db - linear_db[p.waveform] for p in points], None),
            (
                self.aclr,
                [None if p.aclr_in_noise else p.aclr_db for p in points],
                limits.min_aclr_db,
            ),
            (self.evm, [point.evm_percent for point in points], limits.max_evm_percent),
            (self.efficiency, [point.drain_efficiency_percent for point in points], None),
        ):
            placed = [(p.waveform, p.output_db, y) for p, y in zip(points, values, strict=True)]
            plot.show_points(placed, unit, limit)
