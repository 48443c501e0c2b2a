"""The main window: joins the bench or a recording to the tabs, and redraws on a timer."""

import time
from pathlib import Path

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QCloseEvent

from drivers.description import RADIOS
from gui.commands import Commands
from gui.memory import Memory
from gui.parts import WindowParts
from gui.widgets.panel import PlotPanel
from testbed.bench.burst import burst_warning
from testbed.config.load import PRESETS, bench_path
from testbed.config.schema import BenchConfig
from testbed.waveform.description import WAVEFORMS
from testbed_base.errors import DeviceError, InputError

_TICK_MS = 8
_CONTROLS_INTERVAL_S = 0.1
_STATUS_INTERVAL_S = 0.3


class MainWindow(WindowParts):
    """Signals:
    closing: Everything is still as it was.
    closed: RF is off. Carries the error that stood in the way of that, or None.
    """

    closing = pyqtSignal()
    closed = pyqtSignal(object)

    def __init__(self, name: str | Path, config: BenchConfig, layout_path: Path | None) -> None:
        super().__init__(name, config)
        self.memory = Memory(self, layout_path)
        self.commands = Commands(self, self.memory.layout)
        self._connect()
        self._burst_warning: str | None = None
        self._controls_due_s = self._status_due_s = 0.0
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.tick)
        self._timer.start(_TICK_MS)
        self._show_config()
        if failures := [*RADIOS.failures.values(), *WAVEFORMS.failures.values()]:
            self.banner.show_notice(f"Warning: {'. '.join(failures)}")

    def tick(self, *, everything: bool = False) -> None:
        """Take in the newest result and draw what is in sight and due."""
        if (result := self.source.poll()) is not None:
            for part in (self.radar, self.signal, self.status_line):
                part.add(result)
        page = self.tabs.currentWidget()
        if page is self.radar:
            self.radar.refresh(everything=everything)
            self.scene_editor.refresh(live=not self.playback.is_open)
        elif page is self.signal:
            self.signal.refresh()
        now_s = time.monotonic()
        if everything or now_s >= self._controls_due_s:
            self._controls_due_s = now_s + _CONTROLS_INTERVAL_S
            self._refresh_controls()
        if everything or now_s >= self._status_due_s:
            self._status_due_s = now_s + _STATUS_INTERVAL_S
            painted = self.radar.map.image.painted
            self.status_line.show_status(self._state(), self.source.status, painted)
            if page is self.bench:
                self.bench.refresh()
            elif page is self.calibration:
                self.calibration.refresh()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if not self._timer.isActive():
            return
        self._timer.stop()
        self.closing.emit()
        self.banner.show_notice("Turning the bench off…")
        self._rows.activate()
        self.repaint()
        fault = None
        try:
            self.session.close()
        except (DeviceError, InputError) as error:
            fault = error
        self.memory.save()
        self.playback.shut_down()
        self.exports.shut_down()
        for part in (self.signal, self.draft, self.bench, self.calibration):
            part.worker.close()
        self.closed.emit(fault)

    def _connect(self) -> None:
        for source in (self.session, self.playback):
            source.changed.connect(self._show_config)
            source.restarted.connect(self._clear)
            source.failed.connect(self.banner.show_error)
        self.session.warned.connect(self.banner.show_warning)
        for failed in (self.draft.failed, self.signal.worker.failed):
            failed.connect(self.banner.show_error)
        for panel in self.findChildren(PlotPanel):
            panel.picture_wanted.connect(self.exports.export_plot)
        self.draft.previewed.connect(self.radar.show_coverage)
        self.top.waveform_chosen.connect(self._choose_waveform)
        self.replay_bar.receiver_chosen.connect(lambda kind: self._set("receiver.kind", kind))

    def _set(self, key: str, value: str) -> None:
        self.source.change({key: value})

    def _choose_waveform(self, kind: str) -> None:
        def send(path: Path) -> None:
            self.source.change({"waveform.kind": kind, "waveform.file": path})

        if "file" in WAVEFORMS[kind].keys.model_fields:
            self.top.show_waveform(self.source.config.waveform.kind)  # Until there is a file.
            self.dialogs.open_file("Choose the frame to send", (), send)
        else:
            self._set("waveform.kind", kind)

    def _clear(self) -> None:
        for part in (self.radar, self.signal, self.status_line):
            part.clear()

    def _show_config(self) -> None:
        live = not self.playback.is_open
        config, name = self.source.config, self.session.name
        self.draft.show_config(config, "" if live else "receiver.")
        self.settings.show_config(config, live=live)
        self.top.show_waveform(config.waveform.kind)
        self.top.show_benches(name, self.memory.note_bench(name))
        title = Path(name).name + " (changed)" * self.session.is_modified
        self.setWindowTitle(f"{title if live else self.playback.folder.name} - FM-OFDM radar")
        # Before Start, which is when there is still time to act on it.
        if (warning := burst_warning(self.session.config)) and warning != self._burst_warning:
            self.banner.show_warning(warning)
        self._burst_warning = warning
        self._refresh_controls()

    def _refresh_controls(self) -> None:
        self.top.show_rf(self.session.rf)
        self.commands.refresh()
        self.replay_bar.refresh()
        self.settings.setEnabled(self.session.guide is None)
        for page in (self.amplifier, self.calibration, self.bench):
            page.set_available(self.session.guide is None and not self.playback.is_open)

    def _state(self) -> str:
        if self.playback.is_open:
            doing = "Replaying" if self.playback.status.running else "Paused in"
            return f"{doing} {self.playback.folder.name}"
        if self.session.guide is not None:
            return "Measuring"
        if self.session.starting:
            return "Starting…"
        return "Running" if self.session.status.running else "Stopped"


def open_window(
    bench: str | Path, config: BenchConfig, layout_path: Path | None = None
) -> MainWindow:
    """Show the window, stopped. With no `layout_path` nothing is restored or remembered."""
    path = bench_path(bench) if isinstance(bench, str) else bench
    name = path.stem if path.parent == PRESETS else path.absolute()
    window = MainWindow(name, config, layout_path)
    window.show()
    return window
