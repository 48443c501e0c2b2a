"""What the main window is made of, and how it is laid out."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QAction, QMainWindow, QTabWidget

from gui.bars.banner import Banner
from gui.bars.replay import ReplayBar
from gui.bars.status import StatusLine
from gui.bars.top import TopBar
from gui.dialogs import Dialogs
from gui.exports import ExportMenu
from gui.pages.amplifier import AmplifierPage
from gui.pages.bench import BenchPage
from gui.pages.calibration import CalibrationPage
from gui.pages.radar import RadarPage
from gui.pages.signal import SignalPage
from gui.playback import Playback
from gui.scene_editor import SceneEditor
from gui.session import LiveSession
from gui.settings.draft import Draft
from gui.settings.panel import SettingsPanel
from gui.source import Done
from gui.widgets.controls import boxed, column, row
from testbed.config.schema import BenchConfig


class WindowParts(QMainWindow):
    """The sources, bars and tabs, for the menus, the layout's memory and the timer to work on."""

    def __init__(self, name: str | Path, config: BenchConfig) -> None:
        super().__init__()
        self.session = LiveSession(name, config)
        self.playback = Playback()
        self.dialogs = Dialogs(self)
        self.draft = Draft(config, self._change)
        self._build()
        self.exports = ExportMenu(
            self,
            (self.session, self.playback),
            lambda: self.radar.result,
            self.dialogs,
            self.banner,
        )
        self.scene_editor = SceneEditor(self.session, self.radar, self.settings)
        self.show_settings = QAction("&Settings", self)
        self.show_settings.setCheckable(True)
        self.show_settings.setChecked(True)
        self.show_settings.setShortcut("F9")
        self.show_settings.toggled.connect(self.settings.setVisible)

    @property
    def source(self) -> LiveSession | Playback:
        return self.playback if self.playback.is_open else self.session

    def _build(self) -> None:
        self.top = TopBar()
        self.banner = Banner()
        self.settings = SettingsPanel(self.draft)
        self.radar = RadarPage()
        self.signal = SignalPage()
        self.amplifier = AmplifierPage(self.session, self.draft, self.dialogs)
        self.calibration = CalibrationPage(self.session, self.dialogs)
        self.bench = BenchPage(self.session)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.radar, "Radar")
        self.tabs.addTab(self.signal, "Signal")
        self.tabs.addTab(self.amplifier, "Amplifier")
        self.tabs.addTab(self.calibration, "Calibration")
        self.tabs.addTab(self.bench, "Bench")
        self.replay_bar = ReplayBar(self.playback)
        self.status_line = StatusLine()
        middle = row(self.settings, column(self.tabs, self.replay_bar, spacing=0), spacing=4)
        self._rows = column(self.top, self.banner, middle, self.status_line, margin=2, spacing=2)
        self._rows.setStretch(2, 1)
        self.setCentralWidget(boxed(self._rows))
        self.tabs.setFocus()

    def _change(self, edits: Mapping[str, Any], done: Done) -> None:
        self.source.change(edits, done)
