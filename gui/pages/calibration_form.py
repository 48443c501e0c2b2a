"""The few values that one calibration asks for."""

from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QLineEdit, QWidget

from gui.dialogs import Dialogs
from gui.pages.calibration_kinds import Input, Kind
from gui.widgets.controls import Choice, button, column, label, row, set_role, set_tip
from testbed_base.errors import InputError
from testbed_base.units import parse_quantity

_EDITOR_PX = 130


class CalibrationForm(QWidget):
    def __init__(self, kind: Kind, dialogs: Dialogs) -> None:
        super().__init__()
        self._kind, self._dialogs = kind, dialogs
        self.editors: dict[str, QLineEdit | Choice] = {}
        self.problems = {entry.name: label(role="error", wrap=True) for entry in kind.inputs}
        layout = column(label(kind.about, "muted", wrap=True), spacing=3)
        for entry in kind.inputs:
            layout.addLayout(row(label(entry.title), None, *self._editor(entry)))
            layout.addWidget(self.problems[entry.name])
            self.problems[entry.name].hide()
        self.setLayout(layout)

    def read(self) -> dict[str, Any] | None:
        """None if any value is wrong, which is then explained below its field."""
        values = {}
        for entry in self._kind.inputs:
            problem = ""
            try:
                values[entry.name] = self._value(entry)
            except InputError as error:
                problem = str(error)
            self.problems[entry.name].setText(problem)
            self.problems[entry.name].setVisible(bool(problem))
            set_role(self.editors[entry.name], "invalid" if problem else "")
        return values if len(values) == len(self._kind.inputs) else None

    def _value(self, entry: Input) -> Any:
        editor = self.editors[entry.name]
        if isinstance(editor, Choice):
            return editor.currentText()
        if not (text := editor.text().strip()):
            if entry.optional:
                return None
            raise InputError("fill this in first")
        return Path(text) if entry.file_filter else parse_quantity(text, entry.unit)

    def _editor(self, entry: Input) -> list[QWidget]:
        extras: list[QWidget] = []
        editor: QLineEdit | Choice
        if entry.choices:
            editor = Choice()
            editor.addItems(entry.choices)
        else:
            editor = line = QLineEdit(entry.default)
            line.setPlaceholderText("optional" if entry.optional else entry.unit)
            if entry.file_filter:

                def browse() -> None:
                    filters = [entry.file_filter]
                    self._dialogs.open_file(entry.tip, filters, lambda f: line.setText(str(f)))

                extras.append(button("…", "Choose the file", browse, "small"))
        editor.setFixedWidth(_EDITOR_PX)
        editor.setAccessibleName(entry.title)
        set_tip(editor, entry.tip)
        self.editors[entry.name] = editor
        return [*extras, editor]
