"""Detections, tracks and their trails, drawn over the map in one pass."""

from collections.abc import Mapping, Sequence

import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen, QPolygonF
from PyQt5.QtWidgets import QGraphicsItem

from gui import theme

Place = tuple[float, float]

_MARK_PX = 7.0
_SELECTION_PX = 12.0
_MOST_MARKS = 200
_FADE_STEPS = 3
_FADE_ALPHA = 130
# The colour map holds red, orange and yellow, so tracks keep clear of those.
_TRACK_COLOURS = ("#56d4ff", "#5ef2a8", "#b9c4ff", "#b6f25e", "#7ff5ee")


def track_colour(track_id: int) -> str:
    return _TRACK_COLOURS[track_id % len(_TRACK_COLOURS)]


class MapMarks(QGraphicsItem):
    """Lives in the view box's own pixels, so marks keep their size at any zoom."""

    def __init__(self, box: pg.ViewBox) -> None:
        super().__init__(box)
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        self._box = box
        self.detections: Sequence[Place] = ()
        self.trails: Mapping[int, Sequence[Place]] = {}
        self.selected: Place | None = None
        self.probe_m: float | None = None
        box.sigResized.connect(lambda: self.prepareGeometryChange())

    def boundingRect(self) -> QRectF:
        return self._box.rect()

    def paint(self, painter: QPainter | None, *_: object) -> None:
        assert painter is not None
        to_pixels = self._box.childTransform()
        if self.probe_m is not None:
            x = to_pixels.map(QPointF(self.probe_m, 0)).x()
            painter.setPen(QPen(QColor(theme.MUTED), 1, Qt.PenStyle.DashLine))
            painter.drawLine(QPointF(x, 0), QPointF(x, self._box.height()))
        painter.setRenderHint(QPainter.Antialiasing)
        for track_id, trail in self.trails.items():
            line = to_pixels.map(QPolygonF([QPointF(*place) for place in trail]))
            colour = QColor(track_colour(track_id))
            self._draw_name(painter, f"T{track_id}", line.last(), colour)
            # Each pass covers less of the trail, so it fades towards its old end.
            colour.setAlpha(_FADE_ALPHA)
            painter.setPen(colour)
            for part in range(_FADE_STEPS):
                painter.drawPolyline(line.mid(part * len(trail) // _FADE_STEPS))
        # Dark within light shows on any colour of the map.
        for shade, radius_px in (("black", _MARK_PX - 1), ("white", _MARK_PX)):
            painter.setPen(QColor(shade))
            for place in self.detections[:_MOST_MARKS]:
                painter.drawEllipse(to_pixels.map(QPointF(*place)), radius_px, radius_px)
        if self.selected is not None:
            corner = QPointF(_SELECTION_PX, _SELECTION_PX)
            centre = to_pixels.map(QPointF(*self.selected))
            painter.drawRect(QRectF(centre - corner, centre + corner))

    def _draw_name(self, painter: QPainter, name: str, at: QPointF, colour: QColor) -> None:
        metrics = painter.fontMetrics()
        plate = QRectF(0, 0, metrics.horizontalAdvance(name) + 4, metrics.height())
        plate.moveCenter(at - QPointF(0, _SELECTION_PX + plate.height() / 2 + 1))
        painter.fillRect(plate, QColor(0, 0, 0, 150))
        painter.setPen(colour)
        painter.drawText(plate, Qt.AlignmentFlag.AlignCenter, name)
