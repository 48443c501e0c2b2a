"""The Bench tab: each device's state, the settings as read back, and `fmofdm doctor`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from PyQt5.QtWidgets import QWidget

from gui import theme
from gui.models.devices import device_rows, read_back_rows
from gui.session import LiveSession
from gui.widgets.controls import column, label, row, split
from gui.widgets.panel import Panel
from gui.widgets.routine import RoutineControls
from gui.widgets.table import TextTable
from gui.worker import Worker
from testbed.bench.devices import open_benches
from testbed.config.schema import BenchConfig
from testbed.routines.guide import Guide
from testbed_base.errors import DeviceError

if TYPE_CHECKING:
    from testbed.routines.doctor import Diagnosis

_COLOURS = {
    "ok": theme.GOOD,
    "ready": theme.GOOD,
    "warning": theme.WARNING,
    "on": theme.WARNING,
    "fault": theme.DANGER,
}
_CONTROLS_PX = 280
_ABOUT = "Doctor checks the libraries, the settings and every device. It turns nothing on."


class BenchPage(QWidget):
    def __init__(self, session: LiveSession) -> None:
        super().__init__()
        self._session = session
        self.worker = Worker("doctor")
        self.worker.failed.connect(session.failed)
        self.devices = TextTable(["Device", "State", "Address", "Details"])
        self.read_back = TextTable(["Setting", "Asked for", "In force"])
        self.findings = TextTable(["Subject", "Result", "Finding and advice"])
        for table in (self.devices, self.read_back, self.findings):
            table.wrap_rows()
        self.doctor = Panel("Doctor", self.findings)
        self.controls = RoutineControls(session, "Check the bench", self._examine)
        bottom = split("bench-bottom", {self.doctor: 2, Panel("Radio", self.read_back): 1})
        panes = split("bench", {Panel("Devices", self.devices): 1, bottom: 2}, vertical=True)
        self.controls.setFixedWidth(_CONTROLS_PX)
        self.doctor.rows.insertLayout(
            1, row(self.controls, label(_ABOUT, "muted", wrap=True), margin=4)
        )
        self.setLayout(column(panes))
        self._found: list[Diagnosis] = []
        self._examined: BenchConfig | None = None
        session.failed.connect(self._outdate)

    def set_available(self, available: bool) -> None:
        self.controls.set_available(available and not self.worker.busy)

    def refresh(self) -> None:
        session = self._session
        # Doctor's own simulated devices are not the bench's, but a routine's are.
        routines = open_benches() if session.guide is not None else ()
        rows = device_rows(session.config, next(iter(routines), session.last_devices))
        self.devices.fill(rows)
        for index, (_, state, *_) in enumerate(rows):
            self.devices.tint(index, 1, _COLOURS.get(state, theme.MUTED))
        self.read_back.fill(read_back_rows(session.config, session.acquisition))
        if self._examined is session.config or self.worker.busy or session.guide is not None:
            return
        if session.is_simulated:  # That contacts nothing, and needs no pause in the run.
            job, config = self._begin(self.worker.post), session.config
            self.worker.submit(lambda: job(config, Guide()), self._finish)
        else:
            self._found, self._examined = [], session.config
            self.findings.fill([("", "", "Press Check the bench to contact its devices.")])
            self.doctor.readout.setText("")

    def _outdate(self, error: BaseException) -> None:
        if isinstance(error, DeviceError) and not self._session.is_simulated:
            self._examined = None

    def _examine(self) -> None:
        self.controls.run(self._begin(self._session.worker.post), self._finish)

    def _begin(self, post: Callable[..., None]) -> Callable[[BenchConfig, Guide], None]:
        def job(config: BenchConfig, guide: Guide) -> None:
            from testbed.routines.doctor import examine

            for diagnosis in examine(config):
                post(self._add, diagnosis)
                guide.check()

        self._found, self._examined = [], self._session.config
        self.doctor.readout.setText("checking…")
        return job

    def _add(self, diagnosis: "Diagnosis") -> None:
        self._found.append(diagnosis)
        self.findings.fill(
            [
                (one.subject, one.status, one.detail + (one.advice and f"\nAdvice: {one.advice}"))
                for one in self._found
            ]
        )
        for index, one in enumerate(self._found):
            self.findings.tint(index, 1, _COLOURS[one.status])

    def _finish(self, _: object) -> None:
        statuses = [diagnosis.status for diagnosis in self._found]
        counts = (f"{name}: {statuses.count(name)}" for name in ("ok", "warning", "fault"))
        self.doctor.readout.setText(", ".join(counts))
