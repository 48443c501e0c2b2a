"""Restores the window's layout, and saves it on closing."""

import sys
from pathlib import Path

from PyQt5.QtCore import QByteArray
from PyQt5.QtWidgets import QApplication, QSplitter

from gui.layout import Layout, NewerLayoutError, read_layout, write_layout
from gui.parts import WindowParts
from gui.widgets.controls import sure
from testbed_base.errors import InputError

_STANDARD_SIZE = (1366, 768)
_RECENT_BENCHES = 6


class Memory:
    def __init__(self, window: WindowParts, path: Path | None) -> None:
        self._window = window
        self._path = path
        self.layout = Layout()
        try:
            self.layout = read_layout(path) if path else self.layout
        except NewerLayoutError as error:
            self._path = None
            window.banner.show_notice(str(error))
        self._restore()

    def note_bench(self, name: str | Path) -> list[Path]:
        """The bench files used lately, `name` among them if it is one."""
        files = self.layout.bench_files
        if isinstance(name, Path) and name not in files:
            files[:] = [name, *files][:_RECENT_BENCHES]
        return files

    def save(self) -> None:
        if self._path is None:
            return
        window, layout = self._window, self.layout
        radar_map = window.radar.map
        layout.geometry = window.saveGeometry().toBase64().data().decode()
        layout.tab = window.tabs.tabText(window.tabs.currentIndex())
        for splitter in window.findChildren(QSplitter):
            # A tab that was never shown has no sizes of its own yet.
            if splitter.objectName() in self._moved:
                layout.panes[splitter.objectName()] = splitter.sizes()
        folds = window.settings.folds
        layout.open_folds = [name for name, fold in folds.items() if fold.heading.isChecked()]
        layout.settings_shown = not window.settings.isHidden()
        fixed = (radar_map.floor.value(), radar_map.ceiling.value())
        layout.fixed_levels_db = None if radar_map.automatic.isChecked() else fixed
        layout.dialog_folder = window.dialogs.folder
        try:
            write_layout(layout, self._path)
        except InputError as error:
            print(f"warning: the layout was not saved: {error}", file=sys.stderr)

    def _restore(self) -> None:
        window, layout = self._window, self.layout
        if not window.restoreGeometry(QByteArray.fromBase64(layout.geometry.encode())):
            window.resize(*_STANDARD_SIZE)
            if self._path and QApplication.platformName() != "offscreen":
                window.resize(window.size().boundedTo(sure(window.screen()).availableSize()))
        for index in range(window.tabs.count()):
            if window.tabs.tabText(index) == layout.tab:
                window.tabs.setCurrentIndex(index)
        self._moved: set[str] = set()
        for splitter in window.findChildren(QSplitter):
            name = splitter.objectName()
            splitter.splitterMoved.connect(lambda *_, name=name: self._moved.add(name))
            if len(sizes := layout.panes.get(name, [])) == splitter.count():
                splitter.setSizes([100 * size for size in sizes])
        for name, fold in window.settings.folds.items():
            fold.heading.setChecked(name in layout.open_folds and not fold.isHidden())
        window.show_settings.setChecked(layout.settings_shown)
        if layout.fixed_levels_db is not None:
            window.radar.map.automatic.setChecked(False)
            window.radar.map.floor.setValue(layout.fixed_levels_db[0])
            window.radar.map.ceiling.setValue(layout.fixed_levels_db[1])
        window.dialogs.folder = layout.dialog_folder or window.dialogs.folder
