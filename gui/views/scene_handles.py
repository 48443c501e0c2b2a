"""Where the simulator's targets really are, as handles that can be dragged about the map."""

from collections.abc import Mapping
from typing import Any

import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QPainter, QPen, QPolygonF

from gui import theme
from gui.views.map_marks import Place

_GRAB_PX = 16
_HALF_PX = 11.0
# A target let go this close to 0 m/s stands still, which a hand could not otherwise manage.
_SNAP_PX = 4


class SceneHandles(pg.GraphicsObject):
    """They show only under the cursor or on an empty map, so as not to pass for detections."""

    moved = pyqtSignal(str, float, float)

    def __init__(self, box: pg.ViewBox) -> None:
        super().__init__()
        self.setParentItem(box)
        self.setZValue(10)
        self._box = box
        self.places: Mapping[str, Place] = {}
        self.always_shown = True
        self._hovered = False
        self._held: tuple[str, QPointF] | None = None
        box.sigResized.connect(lambda: self.prepareGeometryChange())

    def show_places(self, places: Mapping[str, Place], *, always: bool) -> None:
        if (places, always) != (self.places, self.always_shown):
            self.places, self.always_shown = places, always
            self.update()

    def name_at(self, pixel: QPointF) -> str | None:
        distances = {
            name: (self._box.mapFromView(QPointF(*place)) - pixel).manhattanLength()
            for name, place in self.places.items()
        }
        name = min(distances, key=distances.__getitem__, default=None)
        return name if name and distances[name] <= _GRAB_PX else None

    def boundingRect(self) -> QRectF:
        return self._box.rect()

    def paint(self, painter: QPainter, *_: object) -> None:
        if not (self.always_shown or self._hovered or self._held):
            return
        painter.setRenderHint(QPainter.Antialiasing)
        painter.setPen(QPen(QColor(theme.GOOD), 1))
        across, up = QPointF(_HALF_PX, 0), QPointF(0, _HALF_PX)
        for name, place in self.places.items():
            at = self._box.mapFromView(QPointF(*place))
            if self._held and self._held[0] == name:
                at = self._held[1]
            painter.drawPolygon(QPolygonF([at - across, at - up, at + across, at + up]))

    def hoverEvent(self, event: Any) -> None:
        self._hovered = not event.isExit()
        if self._hovered and self.name_at(event.pos()):
            self.setCursor(Qt.CursorShape.OpenHandCursor)
        else:
            self.unsetCursor()
        self.update()

    def mouseDragEvent(self, event: Any) -> None:
        if event.isStart() and event.button() == Qt.MouseButton.LeftButton:
            name = self.name_at(event.buttonDownPos())
            self._held = (name, event.pos()) if name else None
        if self._held is None:
            event.ignore()
            return
        event.accept()
        frame, at = self._box.rect(), event.pos()
        inside = QPointF(min(max(at.x(), 0), frame.width()), min(max(at.y(), 0), frame.height()))
        name = self._held[0]
        self._held = None if event.isFinish() else (name, inside)
        if event.isFinish():
            place = self._box.mapToView(inside)
            still = abs(place.y()) < _SNAP_PX * self._box.viewPixelSize()[1]
            self.moved.emit(name, place.x(), 0.0 if still else place.y())
        self.update()
