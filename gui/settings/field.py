"""One key's editor, with room beside it to say what is wrong."""

from typing import Any

from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QLineEdit, QWidget

from gui.widgets.controls import Choice, label, set_role, set_tip
from testbed.config.keys import Key
from testbed_base.units import format_quantity, unit_of

_TITLES = {
    "waveform.qam_order": "QAM order",
    "waveform.seed": "Data seed",
    "radio.uri": "Address",
    "radio.tx_gain_db": "Transmit gain",
    "radio.max_tx_gain_db": "Transmit limit",
    "radio.rx_gain_db": "Receive gain",
    "receiver.kind": "Receiver",
    "receiver.pfa": "False-alarm rate",
}
_CAPITALS = {
    *("aclr", "adc", "cfar", "cpi", "dc", "evm", "if", "iq", "lo", "rx", "snr", "tdd", "tx", "visa")
}
_UNSET = "not set"


def title_of(name: str) -> str:
    """A key's or a table's name in words, without its unit."""
    if name in _TITLES:
        return _TITLES[name]
    leaf = name.rpartition(".")[2]
    words = leaf.split("_")
    if unit := unit_of(leaf):
        del words[-2 if unit.endswith("/Hz") else -1 :]
    text = " ".join(word.upper() if word in _CAPITALS else word for word in words)
    return text[0].upper() + text[1:].replace("cpis", "CPIs")


class Field(QObject):
    """`typed` fires at each key stroke, `entered` when the user means it. Both give (key, text)."""

    typed = pyqtSignal(str, str)
    entered = pyqtSignal(str, str)

    def __init__(self, key: Key) -> None:
        super().__init__()
        self.key = key
        self.editor = self._make_editor()
        self.editor.setAccessibleName(title_of(key.name))
        set_tip(self.editor, f"{key.description}\n{key.name}")
        self.problem = label(role="error", wrap=True)
        self.problem.hide()

    def show_value(self, value: Any) -> None:
        if isinstance(self.editor, QCheckBox):
            self.editor.setChecked(bool(value))
        elif isinstance(self.editor, Choice):
            self.editor.setCurrentIndex(self.editor.findData(self._spelt(value)))
        elif isinstance(self.editor, QLineEdit) and self.editor.text() != self._spelt(value):
            self.editor.setText(self._spelt(value))
            self.editor.setCursorPosition(0)

    def show_problem(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.setVisible(bool(text))
        set_role(self.editor, "invalid" if text else "")

    def _spelt(self, value: Any) -> str:
        if value is None:
            return ""
        if isinstance(value, float):
            return format_quantity(value, self.key.unit)
        return str(value).lower() if isinstance(value, bool) else str(value)

    def _make_editor(self) -> QWidget:
        key = self.key
        if key.kind == "flag" and not key.optional:
            box = QCheckBox()
            box.clicked.connect(lambda on: self.entered.emit(key.name, self._spelt(on)))
            return box
        if key.kind in ("choice", "flag"):
            choice = Choice()
            for value in (None,) * key.optional + (key.choices or (True, False)):
                choice.addItem(self._spelt(value) or "automatic", self._spelt(value))
            choice.activated.connect(lambda: self.entered.emit(key.name, choice.currentData()))
            return choice
        line = QLineEdit()
        line.setPlaceholderText(_UNSET if key.optional else "")
        line.textEdited.connect(lambda text: self.typed.emit(key.name, text))
        line.editingFinished.connect(lambda: self._finish(line))
        return line

    def _finish(self, line: QLineEdit) -> None:
        if line.isModified():
            line.setModified(False)
            self.entered.emit(self.key.name, line.text())
