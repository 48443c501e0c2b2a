"""The frame around every plot and table: a title, a read-out, and saving as a picture."""

import html
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PyQt5.QtCore import QPointF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QContextMenuEvent, QPalette
from PyQt5.QtWidgets import QMenu, QWidget

from gui import theme
from gui.widgets.controls import Readout, column, label, row
from testbed_base.atomic import replacing
from testbed_base.errors import InputError

_PICTURE_SCALE = 2


class Panel(QWidget):
    def __init__(self, title: str, body: QWidget) -> None:
        super().__init__()
        self.title = title
        self.readout = Readout(right=True)
        self.header = row(label(title, "title"), self.readout, spacing=8)
        self.header.setContentsMargins(4, 0, 4, 0)
        self.rows = column(self.header, body, margin=4, spacing=2)
        self.setLayout(self.rows)
        palette = self.palette()
        palette.setColor(QPalette.Window, QColor(theme.PANEL))
        self.setPalette(palette)
        self.setAutoFillBackground(True)


class PlotPanel(Panel):
    """A titled plot. The wheel zooms, a drag pans, and a double click shows everything again."""

    picture_wanted = pyqtSignal(object)
    clicked = pyqtSignal(float, float)
    # Carries the menu, for entries to be added, and the place in the view box's pixels.
    menu_opening = pyqtSignal(QMenu, QPointF)

    def __init__(self, title: str, x_label: str, y_label: str, hint: str) -> None:
        self.canvas = pg.PlotWidget(enableMenu=False)
        super().__init__(title, self.canvas)
        self.plot = self.canvas.getPlotItem()
        self.plot.hideButtons()
        self.box = self.plot.getViewBox()
        self.box.disableAutoRange()
        self.canvas.setMinimumSize(180, 110)
        self.set_labels(x_label, y_label)
        for side in ("left", "bottom"):
            axis = self.plot.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1, hideOverlappingLabels=8)
        self.plot.getAxis("left").setWidth(50)
        self.plot.layout.setContentsMargins(1, 9, 10, 3)
        self.hint = label(hint, "muted", wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.hint.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        overlay = column(self.hint)
        overlay.setContentsMargins(60, 0, 60, 35)
        self.canvas.setLayout(overlay)
        self.extent = ((0.0, 1.0), (0.0, 1.0))
        self._zoomed = False
        self.box.sigRangeChangedManually.connect(self._note_zoom)
        self.canvas.scene().sigMouseClicked.connect(self._on_click)

    def set_labels(self, x_label: str, y_label: str) -> None:
        self.plot.setLabel("bottom", html.escape(x_label))
        self.plot.setLabel("left", html.escape(y_label))

    def show_hint(self, text: str) -> None:
        """Say why the plot is empty. No text takes the hint away."""
        if text != self.hint.text():
            self.hint.setText(text)
            self.hint.setVisible(bool(text))

    def set_extent(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        """Show this much, unless the user has zoomed. Axes are redrawn only if it differs."""
        if (x, y) != self.extent:
            self.extent = (x, y)
            if not self._zoomed:
                self.reset_zoom()

    def reset_zoom(self) -> None:
        self._zoomed = False
        self.box.setRange(xRange=self.extent[0], yRange=self.extent[1], padding=0)

    def add_grid(self) -> None:
        self.plot.showGrid(x=True, y=True, alpha=0.18)

    def add_legend(self, offset: tuple[int, int] = (-6, 4), columns: int = 1) -> pg.LegendItem:
        backdrop = QColor(theme.PANEL)
        backdrop.setAlpha(200)
        return self.plot.addLegend(
            offset=offset, labelTextColor=theme.TEXT, brush=backdrop, colCount=columns
        )

    def add_curve(self, colour: str, name: str | None = None, **style: object) -> pg.PlotCurveItem:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, **style), name=name and html.escape(name))
        self.plot.addItem(curve)
        return curve

    def add_marks(self, name: str | None = None, **style: object) -> pg.ScatterPlotItem:
        marks = pg.ScatterPlotItem(name=name and html.escape(name), **style)
        self.plot.addItem(marks)
        return marks

    def save_picture(self, path: Path) -> None:
        """Write the plot as it stands, as PNG or SVG by the name's ending."""
        from pyqtgraph import exporters

        if path.suffix.lower() not in (".png", ".svg"):
            raise InputError(f"cannot save a picture as {path.name}; end the name in .png or .svg")
        if path.suffix.lower() == ".svg":
            exporter = exporters.SVGExporter(self.canvas.scene())
        else:
            exporter = exporters.ImageExporter(self.canvas.scene())
            exporter.parameters()["width"] = _PICTURE_SCALE * self.canvas.width()
        with replacing(path) as temporary:
            if exporter.export(str(temporary)) is False:
                raise InputError(f"cannot write {path}; choose another folder")

    def contextMenuEvent(self, event: QContextMenuEvent | None) -> None:
        assert event is not None
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        at = self.box.mapFromScene(self.canvas.mapToScene(self.canvas.mapFrom(self, event.pos())))
        self.menu_opening.emit(menu, at)
        menu.addAction("Show everything", self.reset_zoom)
        menu.addAction("Save as PNG or SVG…", lambda: self.picture_wanted.emit(self))
        menu.popup(event.globalPos())

    def _note_zoom(self) -> None:
        self._zoomed = True

    def _on_click(self, event: Any) -> None:
        if event.button() != Qt.MouseButton.LeftButton or event.isAccepted():
            return
        if event.double():
            self.reset_zoom()
        elif self.box.sceneBoundingRect().contains(event.scenePos()):
            point = self.box.mapSceneToView(event.scenePos())
            self.clicked.emit(point.x(), point.y())


def padded(values: Sequence[float], least: float = 1.0) -> tuple[float, float]:
    """A span that holds `values` with room to spare, and is at least `least` wide."""
    low, high = float(min(values)), float(max(values))
    room = max(0.08 * (high - low), (least - (high - low)) / 2)
    return low - room, high + room
