"""A read-only table of text that is cheap to refill."""

from collections.abc import Sequence

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from gui.widgets.controls import sure


class TextTable(QTableWidget):
    """The last column takes the spare width. Columns in `numeric` are set to the right."""

    def __init__(self, headings: Sequence[str], numeric: Sequence[int] = ()) -> None:
        super().__init__(0, len(headings))
        self._numeric = set(numeric)
        self._rows, self._columns = sure(self.verticalHeader()), sure(self.horizontalHeader())
        self.setHorizontalHeaderLabels(headings)
        for index in range(len(headings)):
            sure(self.horizontalHeaderItem(index)).setTextAlignment(self._alignment(index))
        self.setEditTriggers(QAbstractItemView.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectRows)
        self.setSelectionMode(QAbstractItemView.SingleSelection)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setAutoScroll(False)
        self._rows.hide()
        self._rows.setMinimumSectionSize(1)
        self._rows.setDefaultSectionSize(self.fontMetrics().height() + 5)
        self._columns.setMinimumSectionSize(20)
        self._columns.setStretchLastSection(True)
        self._columns.setHighlightSections(False)

    def fit_to(self, samples: Sequence[str]) -> None:
        """Make each column wide enough for its heading and its sample."""
        for index, sample in enumerate(samples):
            texts = (sample, sure(self.horizontalHeaderItem(index)).text())
            self.setColumnWidth(index, max(map(self.fontMetrics().horizontalAdvance, texts)) + 12)

    def wrap_rows(self) -> None:
        """For a few rows of long text."""
        self._columns.setSectionResizeMode(QHeaderView.ResizeToContents)
        self._columns.setSectionResizeMode(self.columnCount() - 1, QHeaderView.Stretch)
        self._rows.setSectionResizeMode(QHeaderView.ResizeToContents)
        self.setStyleSheet("QTableView::item { padding: 3px 14px 3px 2px; }")
        self.setVerticalScrollMode(QAbstractItemView.ScrollPerPixel)

    def fill(self, rows: Sequence[Sequence[str]]) -> None:
        self.setRowCount(len(rows))
        for row, texts in enumerate(rows):
            for index, text in enumerate(texts):
                item = self.item(row, index)
                if item is None:
                    item = QTableWidgetItem(text)
                    item.setTextAlignment(self._alignment(index))
                    self.setItem(row, index, item)
                else:
                    item.setText(text)

    def tint(self, row: int, column: int, colour: str) -> None:
        sure(self.item(row, column)).setForeground(QColor(colour))

    def _alignment(self, column: int) -> int:
        side = (
            Qt.AlignmentFlag.AlignRight if column in self._numeric else Qt.AlignmentFlag.AlignLeft
        )
        return int(side | Qt.AlignmentFlag.AlignVCenter)
