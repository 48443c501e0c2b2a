"""Labels, buttons and boxes. A label made here never reads its text as markup."""

import html
from collections.abc import Callable
from typing import TypeVar

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QWheelEvent
from PyQt5.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from gui import theme

Part = QWidget | QBoxLayout | None
T = TypeVar("T")


def sure(value: T | None) -> T:
    """For what Qt always has, though PyQt's type hints allow for None."""
    assert value is not None
    return value


def set_role(widget: QWidget, role: str) -> None:
    """Pick one of the theme's looks for `widget`."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        sure(widget.style()).unpolish(widget)
        sure(widget.style()).polish(widget)


def set_tip(widget: QWidget, text: str) -> None:
    # Qt guesses whether a tool tip is markup, so make it markup and escape it.
    widget.setToolTip(text and "<p>" + html.escape(text).replace("\n", "<br>") + "</p>")


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setWordWrap(wrap)
    if wrap:
        widget.setMinimumWidth(1)  # Or a long path would widen everything around it.
    widget.setProperty("role", role)
    return widget


def button(
    text: str, tip: str = "", on_click: Callable[[], None] | None = None, role: str = ""
) -> QPushButton:
    widget = QPushButton(text)
    widget.setProperty("role", role)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    set_tip(widget, tip)
    if on_click is not None:
        widget.clicked.connect(lambda: on_click())
    return widget


def row(*parts: Part, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    """Side by side. None is a stretch."""
    return _fill(QHBoxLayout(), parts, margin, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    """One above the other. None is a stretch."""
    return _fill(QVBoxLayout(), parts, margin, spacing)


def _fill(layout: QBoxLayout, parts: tuple[Part, ...], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QBoxLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
    return layout


def boxed(layout: QBoxLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def split(name: str, shares: dict[QWidget, int], *, vertical: bool = False) -> QSplitter:
    """Panes that the user can resize. Their sizes are remembered under `name`."""
    splitter = QSplitter(Qt.Orientation.Vertical if vertical else Qt.Orientation.Horizontal)
    splitter.setObjectName(name)
    splitter.setChildrenCollapsible(False)
    for widget in shares:
        splitter.addWidget(widget)
    # Sizes beyond any screen are scaled down in proportion.
    splitter.setSizes([1000 * share for share in shares.values()])
    return splitter


class Readout(QWidget):
    """One line that changes often. Unlike a label, it never makes the window lay itself out."""

    def __init__(self, colour: str = theme.MUTED, *, right: bool = False) -> None:
        super().__init__()
        self._text = ""
        self._colour = colour
        self._side = Qt.AlignmentFlag.AlignRight if right else Qt.AlignmentFlag.AlignLeft
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Fixed)

    def text(self) -> str:
        return self._text

    def setText(self, text: str, colour: str | None = None) -> None:
        if (text, colour or self._colour) != (self._text, self._colour):
            self._text, self._colour = text, colour or self._colour
            set_tip(self, text)
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(20, self.fontMetrics().height() + 2)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        shown = self.fontMetrics().elidedText(self._text, Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.setPen(QColor(self._colour))
            painter.drawText(self.rect(), int(self._side | Qt.AlignmentFlag.AlignVCenter), shown)


class Choice(QComboBox):
    """A drop-down that scrolling past cannot change."""

    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        sure(event).ignore()
