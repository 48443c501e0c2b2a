"""The column of controls beside the plots."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFrame, QScrollArea

from gui.widgets.controls import Part, boxed, column

_WIDTH_PX = 268


def sidebar(*parts: Part) -> QScrollArea:
    """It scrolls up and down where the screen is short."""
    area = QScrollArea()
    area.setWidget(boxed(column(*parts, None, margin=3, spacing=4)))
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFixedWidth(_WIDTH_PX)
    return area
