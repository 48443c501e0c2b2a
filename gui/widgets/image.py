"""Levels in dB over two even axes, with a colour bar and the value under the cursor."""

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QEvent, QPointF, QRectF

from gui import theme
from gui.models.framing import Span, in_view
from gui.widgets.panel import PlotPanel


class CountedImage(pg.ImageItem):
    """Counts the images that really reached the screen."""

    fresh = False
    painted = 0

    def paint(self, *arguments: object) -> None:
        super().paint(*arguments)
        self.painted += self.fresh
        self.fresh = False


class ImagePanel(PlotPanel):
    def __init__(
        self, title: str, x_label: str, y_label: str, hint: str, units: tuple[str, str]
    ) -> None:
        super().__init__(title, x_label, y_label, hint)
        self.image = CountedImage()
        self.plot.addItem(self.image, ignoreBounds=True)
        self.colour_bar = pg.ColorBarItem(
            (-80, 0), width=10, colorMap=theme.COLOUR_MAP, interactive=False, colorMapMenu=False
        )
        self.colour_bar.setImageItem(self.image, insert_in=self.plot)
        self.colour_bar.axis.setLabel("Level (dB)")
        self.colour_bar.axis.enableAutoSIPrefix(False)
        self.colour_bar.axis.setWidth(50)
        self.colour_bar.axis.setStyle(maxTickLevel=1)
        self.colour_bar.getAxis("left").setWidth(1)
        self.plot.layout.setContentsMargins(1, 9, 2, 3)
        self._caption = ""
        self._units = units
        self._whole: tuple[NDArray[np.floating], Span, Span] | None = None
        self._placed: tuple[QRectF, tuple[int, ...]] | None = None
        self._cursor: QPointF | None = None
        self.canvas.scene().sigMouseMoved.connect(self._on_move)
        self.box.sigRangeChanged.connect(self._render)
        self.box.sigResized.connect(self._render)

    def draw(self, level_db: NDArray[np.floating], x: Span, y: Span, levels_db: Span) -> None:
        """Show `level_db[y, x]` between the outer edges `x` and `y`."""
        self.show_hint("")
        if levels_db != self.colour_bar.levels():
            self.colour_bar.setLevels(levels_db)
        self._whole = (level_db, x, y)
        self._render()
        self._read_cursor()

    def set_caption(self, text: str) -> None:
        """What the read-out says while the cursor is elsewhere."""
        self._caption = text
        self._read_cursor()

    def blank(self, hint: str) -> None:
        self.image.clear()
        self._whole = self._placed = None
        self.show_hint(hint)
        self._read_cursor()

    def leaveEvent(self, event: QEvent | None) -> None:
        self._cursor = None
        self._read_cursor()

    def _render(self) -> None:
        if self._whole is None:
            return
        cells, x, y = self._whole
        x_view, y_view = self.box.viewRange()
        cells, y = in_view(cells, 0, y, y_view, int(self.box.height()))
        cells, x = in_view(cells, 1, x, x_view, int(self.box.width()))
        self.image.setImage(cells, autoLevels=False)
        placed = (QRectF(x[0], y[0], x[1] - x[0], y[1] - y[0]), cells.shape)
        if placed != self._placed:
            self._placed = placed
            self.image.setRect(placed[0])

    def _on_move(self, position: QPointF) -> None:
        inside = self.box.sceneBoundingRect().contains(position)
        self._cursor = self.box.mapSceneToView(position) if inside else None
        self._read_cursor()

    def _read_cursor(self) -> None:
        at = self._cursor
        if at is None or self._placed is None or not self._placed[0].contains(at):
            self.readout.setText(self._caption, theme.MUTED)
            return
        cell, (rows, columns) = self.image.mapFromParent(at), self._placed[1]
        level_db = self.image.image[min(int(cell.y()), rows - 1), min(int(cell.x()), columns - 1)]
        text = f"{at.x():.2f} {self._units[0]}   {at.y():.2f} {self._units[1]}"
        self.readout.setText(
            f"{text}   {level_db:.1f} dB" if np.isfinite(level_db) else text, theme.TEXT
        )


def edges(centres: NDArray[np.floating]) -> Span:
    """The outer edges of evenly spaced cells. A lone cell is one unit wide."""
    step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else 1.0
    return float(centres[0] - step / 2), float(centres[-1] + step / 2)
