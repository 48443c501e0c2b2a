"""What the menus, the keys and the top bar's buttons do, and when each may be used."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QAction, QLineEdit, QMenu, QPushButton

from gui.bars.top import RF_OFF_KEY
from gui.dialogs import fresh_folder
from gui.layout import Layout
from gui.parts import WindowParts
from gui.widgets.controls import sure

_BENCH_FILES = ("Bench file (*.toml)",)


class Commands:
    def __init__(self, window: WindowParts, layout: Layout) -> None:
        self._window, self._layout = window, layout
        self._session = session = window.session
        self._buttons: dict[QAction, QPushButton] = {}
        top, bar = window.top, sure(window.menuBar())

        menu = sure(bar.addMenu("&File"))
        self.open_bench = self._add(menu, "&Open bench…", "Ctrl+O", self._open_bench)
        self.save_bench = self._add(menu, "&Save bench", "Ctrl+S", self._save_bench)
        self.save_bench_as = self._add(menu, "Save bench &as…", "Ctrl+Shift+S", self._save_bench_as)
        menu.addSeparator()
        self.replay = self._add(menu, "&Replay a recording…", "Ctrl+P", self._replay, top.replay)
        self._add(menu, "Recordings &folder…", "", lambda: self._choose_recordings(lambda: None))
        menu.addMenu(window.exports)
        menu.addSeparator()
        self._add(menu, "&Quit", "Ctrl+Q", window.close)

        menu = sure(bar.addMenu("&Run"))
        self.start = self._add(menu, "&Start", "F5", self._start, top.start)
        self.stop = self._add(menu, "S&top", "F6", session.stop, top.stop)
        self.record = self._add(
            menu, "Start or stop &recording", "Ctrl+R", self._record, top.record
        )
        self._add(menu, "RF &off", RF_OFF_KEY, session.rf_off, top.rf_off)

        menu = sure(bar.addMenu("&View"))
        self.show_settings = window.show_settings
        menu.addAction(self.show_settings)
        self._add(menu, "&Full screen", "F11", self._toggle_full_screen)

        top.export.setMenu(window.exports)
        top.bench_chosen.connect(self._load)

    def refresh(self) -> None:
        session, top = self._session, self._window.top
        status = session.status
        idle = session.guide is None
        live = idle and not self._window.playback.is_open
        running = status.running or session.starting
        for action, enabled in (
            (self.start, live and not running),
            (self.stop, running or not idle),
            (self.replay, idle),
            (self.record, live),
            (self.open_bench, live),
            (self.save_bench, live),
            (self.save_bench_as, live),
        ):
            action.setEnabled(enabled)
            if action in self._buttons:
                self._buttons[action].setEnabled(enabled)
        for control in (top.benches, top.other_waveforms, *top.waveforms.values()):
            control.setEnabled(live)
        if not session.worker.busy:
            top.record.setChecked(status.recording is not None)

    def _add(
        self,
        menu: QMenu,
        text: str,
        key: str,
        run: Callable[[], Any],
        button: QPushButton | None = None,
    ) -> QAction:
        action = QAction(text, self._window)
        action.setShortcut(key)
        action.triggered.connect(lambda: run())
        menu.addAction(action)
        if button is not None:
            button.clicked.connect(action.trigger)
            self._buttons[action] = button
        return action

    def _finish_typing(self) -> None:
        """Enter what is being typed: neither a key nor a button takes the focus from its field."""
        if isinstance(editor := self._window.focusWidget(), QLineEdit):
            editor.editingFinished.emit()

    def _start(self) -> None:
        self._finish_typing()
        self._window.banner.clear()
        self._session.start()

    def _load(self, name: str | Path) -> None:
        self._window.banner.clear()
        self._window.draft.discard()
        self._session.load(name)

    def _open_bench(self) -> None:
        self._window.dialogs.open_file("Open a bench", _BENCH_FILES, self._load)

    def _save_bench(self) -> None:
        self._finish_typing()
        if isinstance(self._session.name, Path):
            self._save(self._session.name)
        else:
            self._save_bench_as()

    def _save_bench_as(self) -> None:
        self._window.dialogs.save_file("Save the bench", "bench", _BENCH_FILES, self._save)

    def _save(self, path: Path) -> None:
        banner = self._window.banner
        self._session.save(
            path,
            lambda error: (
                banner.show_error(error) if error else banner.show_notice(f"Saved {path}")
            ),
        )

    def _record(self) -> None:
        session, parent = self._session, self._layout.recordings_folder
        if (folder := session.status.recording) is not None:
            session.stop_recording(
                lambda: self._window.banner.show_notice(
                    f"Recorded {session.status.recorded:,} CPIs in {folder}"
                )
            )
        elif parent is None:
            self._choose_recordings(self.record.trigger)
        else:
            session.start_recording(fresh_folder(parent, "recording"))

    def _choose_recordings(self, then: Callable[[], object]) -> None:
        layout = self._layout

        def use(folder: Path) -> None:
            layout.recordings_folder = folder
            then()

        title = "Where to keep recordings (each gets a folder of its own)"
        self._window.dialogs.choose_folder(title, use, layout.recordings_folder)

    def _replay(self) -> None:
        window = self._window

        def begin(warnings: Sequence[str]) -> None:
            self._session.release()
            window.draft.discard()
            window.tabs.setCurrentWidget(window.radar)
            window.playback.toggle()
            if warnings:
                window.banner.show_notice(" ".join(warnings))

        window.dialogs.choose_folder(
            "Choose a recording's folder",
            lambda folder: window.playback.open(folder, begin),
            self._layout.recordings_folder,
        )

    def _toggle_full_screen(self) -> None:
        self._window.setWindowState(self._window.windowState() ^ Qt.WindowState.WindowFullScreen)
