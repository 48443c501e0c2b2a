"""The Calibration tab: `fmofdm calibrate`, plotted as it goes, and what is stored."""

from PyQt5.QtWidgets import QWidget

from calibration.entries import Calibration
from gui import theme
from gui.dialogs import Dialogs
from gui.models.devices import Row, calibration_rows
from gui.pages.calibration_form import CalibrationForm
from gui.pages.calibration_kinds import KINDS
from gui.session import LiveSession
from gui.views.calibration_plot import CalibrationPlot
from gui.widgets.controls import Choice, boxed, column, row, split
from gui.widgets.panel import Panel
from gui.widgets.routine import RoutineControls
from gui.widgets.sidebar import sidebar
from gui.widgets.table import TextTable
from gui.worker import Worker
from testbed.routines.guide import Step


class CalibrationPage(QWidget):
    def __init__(self, session: LiveSession, dialogs: Dialogs) -> None:
        super().__init__()
        self._session = session
        self.worker = Worker("calibrations")
        self.kind = Choice()
        self.kind.addItems([kind.title for kind in KINDS])
        self.kind.currentIndexChanged.connect(self._show_kind)
        self.forms = [CalibrationForm(kind, dialogs) for kind in KINDS]
        self.controls = RoutineControls(session, "Calibrate", self._run)
        self.controls.stepped.connect(self._on_step)
        self.plots = (CalibrationPlot("Readings"), CalibrationPlot("Phase"))
        self.table = TextTable(["Calibration", "Date", "State", "Result"])
        self.table.wrap_rows()
        self.stored = Panel("Stored for this bench", self.table)
        plots = boxed(column(*self.plots, spacing=4))
        panes = split("calibration", {plots: 2, self.stored: 1}, vertical=True)
        self.setLayout(row(column(panes), sidebar(self.kind, *self.forms, self.controls)))
        self._readings: list[tuple[float, float]] = []
        self._serials: dict[object, str] = {}
        self._listed_for: object = None
        self._show_kind()

    def set_available(self, available: bool) -> None:
        self.controls.set_available(available)
        for widget in (self.kind, *self.forms):
            widget.setEnabled(available)

    def refresh(self) -> None:
        """List the stored calibrations again if the settings have moved."""
        session = self._session
        config, devices = session.config, session.last_devices
        serial = devices.serial if devices else self._serials.get(config.radio.uri)
        if self._listed_for != (config, serial):
            self._listed_for = (config, serial)
            self.worker.submit(
                lambda: calibration_rows(config, serial),
                self._list,
                lambda error: self._list([("", "", "unreadable", str(error))]),
            )

    def _list(self, rows: list[Row]) -> None:
        self.table.fill(rows)
        for index, (_, _, state, _) in enumerate(rows):
            self.table.tint(index, 2, theme.GOOD if state == "applied" else theme.WARNING)
        unknown = not self._session.is_simulated and self._session.last_devices is None
        empty = "they are listed once the radio has been opened" if unknown else "none yet"
        self.stored.readout.setText("" if rows else empty)

    def _show_kind(self) -> None:
        kind = KINDS[self.kind.currentIndex()]
        for index, form in enumerate(self.forms):
            form.setVisible(index == self.kind.currentIndex())
        for plot, y_label in zip(self.plots, kind.y_labels, strict=False):
            plot.set_labels(kind.x_label, y_label)
            plot.show_curve([], [])
        self.plots[1].setVisible(len(kind.y_labels) > 1)
        self.controls.say("")
        self._readings = []

    def _run(self) -> None:
        kind = KINDS[self.kind.currentIndex()]
        if (values := self.forms[self.kind.currentIndex()].read()) is not None:
            self._show_kind()
            self.controls.run(lambda config, guide: kind.run(config, guide, **values), self._finish)

    def _on_step(self, step: Step) -> None:
        if step.x is not None and step.y is not None:
            self._readings.append((step.x, step.y))
            self.plots[0].show_curve(*zip(*self._readings, strict=True))
        for plot, curve in zip(self.plots, step.curves, strict=False):
            plot.show_curve(*curve)

    def _finish(self, entry: Calibration) -> None:
        self.controls.say(f"Stored: {entry.summary()}")
        # Calibrations are filed by the radio's serial number, which only the routine has seen.
        self._serials[self._session.config.radio.uri] = entry.bench["radio"].partition(" ")[2]
        self._listed_for = None
