"""Fields laid out as a form, and a heading that folds one away."""

from collections.abc import Callable, Iterable

from PyQt5.QtWidgets import QGridLayout, QWidget

from gui.settings.draft import Draft
from gui.settings.field import title_of
from gui.widgets.controls import button, column, label
from testbed.config.keys import all_keys

_EDITOR_PX = 112


def keys_in(table: str) -> list[str]:
    """The keys directly in a table that take one value."""
    return [
        key.name
        for key in all_keys()
        if key.name.rpartition(".")[0] == table and key.kind not in ("table", "tables", "list")
    ]


def form(draft: Draft, names: Iterable[str]) -> QWidget:
    widget = QWidget()
    grid = QGridLayout(widget)
    grid.setContentsMargins(4, 3, 2, 3)
    grid.setVerticalSpacing(3)
    grid.setColumnStretch(0, 1)
    for index, name in enumerate(names):
        field = draft.field(name)
        field.editor.setFixedWidth(_EDITOR_PX)
        title = label(title_of(name), wrap=True)
        title.setToolTip(field.editor.toolTip())
        grid.addWidget(title, 2 * index, 0)
        grid.addWidget(field.editor, 2 * index, 1)
        grid.addWidget(field.problem, 2 * index + 1, 0, 1, 2)
    return widget


class Fold(QWidget):
    """Builds its contents when first opened, since most are never opened."""

    def __init__(self, title: str, build: Callable[[], QWidget]) -> None:
        super().__init__()
        self.title = title
        self._build = build
        self._body: QWidget | None = None
        self.heading = button("", role="fold")
        self.heading.setCheckable(True)
        self.heading.toggled.connect(self._show)
        self._column = column(self.heading, spacing=0)
        self.setLayout(self._column)
        self._show(False)

    def rebuild(self) -> None:
        if self._body is not None:
            self._body.hide()
            self._body.deleteLater()
            self._body = None
        self._show(self.heading.isChecked())

    def _show(self, is_open: bool) -> None:
        self.heading.setText(f"{'▾' if is_open else '▸'}  {self.title}")
        if is_open and self._body is None:
            self._body = self._build()
            self._column.addWidget(self._body)
        if self._body is not None:
            self._body.setVisible(is_open)
