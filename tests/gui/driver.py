"""Works the window as a user would: by mouse, keys and dialogs."""

from PyQt5.QtCore import QEvent, QPointF, Qt
from PyQt5.QtGui import QContextMenuEvent, QMouseEvent
from PyQt5.QtWidgets import QApplication, QFileDialog, QLineEdit, QListView, QMenu

from tests.testbed.small_bench import small_config

# Only keeps a failure from hanging.
PATIENCE_MS = 120_000


def demo_config(changes=None):
    """A mover from 250 m at 40 m/s, which takes seconds to reach the leakage."""
    scene = {"scene.capture_interval_s": 0.02, "scene.targets.0.velocity_mps": 40}
    limits = {"scene.targets.0.min_range_m": 100, "scene.targets.0.max_range_m": 280}
    longer = {"waveform.symbols": 64, "scene.targets.0.range_m": 250}
    return small_config(scene | limits | longer | (changes or {}))


class Driver:
    def __init__(self, qtbot, window):
        self.qtbot, self.window, self.session = qtbot, window, window.session

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def click(self, button):
        self.until(lambda: button.isEnabled() and button.isVisible())
        self.qtbot.mouseClick(button, Qt.LeftButton)

    def tick(self, box):
        self.qtbot.keyClick(box, Qt.Key_Space)

    def open_tab(self, title):
        tabs = self.window.tabs
        index = [tabs.tabText(i) for i in range(tabs.count())].index(title)
        self.qtbot.mouseClick(
            tabs.tabBar(), Qt.LeftButton, pos=tabs.tabBar().tabRect(index).center()
        )
        return tabs.currentWidget()

    def choose(self, choice, text):
        self.until(choice.isEnabled)
        choice.showPopup()
        view = choice.view()
        view.setCurrentIndex(choice.model().index(choice.findText(text), 0))
        self.qtbot.keyClick(view, Qt.Key_Return)
        assert choice.currentText() == text

    def type(self, editor, text, *, enter=True):
        self.until(editor.isEnabled)
        editor.selectAll()
        self.qtbot.keyClick(editor, Qt.Key_Delete)
        self.qtbot.keyClicks(editor, text)
        if enter:
            self.qtbot.keyClick(editor, Qt.Key_Return)

    def field(self, key):
        return self.window.draft.fields[key]

    def unfold(self, table):
        self.click(self.window.settings.folds[table].heading)

    def start(self):
        self.click(self.window.top.start)
        return self.next_result()

    def next_result(self, condition=lambda result: True):
        radar = self.window.radar
        before = radar.result
        self.until(
            lambda: (
                (radar.result not in (before, None) and condition(radar.result))
                or self.window.banner.error
            )
        )
        assert self.window.banner.error is None
        return radar.result

    def stop(self):
        """Stop, and draw the last result everywhere."""
        self.click(self.window.top.stop)
        self.settle()
        return self.window.radar.result

    def settle(self):
        self.until(lambda: not self.session.worker.busy and not self.window.playback.worker.busy)
        self.window.tick(everything=True)

    def pick(self, menu, words):
        (action,) = (action for action in menu.actions() if words in action.text().replace("&", ""))
        assert action.isEnabled()
        action.trigger()
        menu.close()

    def pick_file(self, words):
        self.pick(self.window.menuBar().actions()[0].menu(), words)

    def answer(self, path):
        """Type a name into the file dialog that is open."""
        (dialog,) = (one for one in self.window.findChildren(QFileDialog) if one.isVisible())
        assert not dialog.isModal()
        dialog.setOption(QFileDialog.DontConfirmOverwrite)  # Nobody would answer.
        # Typing does this itself, but only in the active window.
        dialog.findChild(QListView, "listView").clearSelection()
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()
        assert not dialog.isVisible()

    def go_through(self, controls):
        """Run a routine to its end. Gives what it asked to have connected."""
        self.click(controls.run_button)
        asked = []
        while self.session.guide is not None:
            self.until(lambda: controls.prompt.isVisible() or self.session.guide is None)
            if controls.prompt.isVisible():
                asked.append(controls.request.text())
                self.click(controls.continue_button)
        return asked

    def pixel(self, panel, x, y):
        return panel.canvas.mapFromScene(panel.box.mapViewToScene(QPointF(x, y)))

    def click_plot(self, panel, x, y):
        self.hover(panel, x, y)
        self.qtbot.mouseClick(panel.canvas.viewport(), Qt.LeftButton, pos=self.pixel(panel, x, y))

    def hover(self, panel, x, y, buttons=Qt.NoButton):
        viewport, at = panel.canvas.viewport(), self.pixel(panel, x, y)
        self.qtbot.wait(15)  # pyqtgraph drops moves that follow each other closely.
        event = QMouseEvent(
            QEvent.MouseMove, at, viewport.mapToGlobal(at), Qt.NoButton, buttons, Qt.NoModifier
        )
        QApplication.sendEvent(viewport, event)

    def drag(self, panel, start, end):
        viewport, last = panel.canvas.viewport(), self.pixel(panel, *end)
        self.hover(panel, *start)
        self.qtbot.mousePress(viewport, Qt.LeftButton, pos=self.pixel(panel, *start))
        self.hover(panel, *end, Qt.LeftButton)
        self.qtbot.mouseRelease(viewport, Qt.LeftButton, pos=last)

    def right_click(self, panel, x, y):
        viewport, at = panel.canvas.viewport(), self.pixel(panel, x, y)
        event = QContextMenuEvent(QContextMenuEvent.Mouse, at, viewport.mapToGlobal(at))
        QApplication.sendEvent(viewport, event)
        (menu,) = (menu for menu in panel.findChildren(QMenu) if menu.isVisible())
        return menu


def rows_of(table):
    shown = [index for index in range(table.columnCount()) if not table.isColumnHidden(index)]
    return [[table.item(row, i).text().strip() for i in shown] for row in range(table.rowCount())]
