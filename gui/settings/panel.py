"""The panel beside the tabs: coverage, the usual settings, and every table folded below them."""

from functools import partial

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QGridLayout, QWidget

from gui.models.scene_edits import target_names
from gui.settings.coverage import CoverageFigures
from gui.settings.draft import Draft, value_of
from gui.settings.field import title_of
from gui.settings.forms import Fold, form, keys_in
from gui.widgets.controls import button, column, label
from gui.widgets.sidebar import sidebar
from testbed.config.keys import all_keys
from testbed.config.schema import BenchConfig

_USUAL = (
    "waveform.bandwidth_hz",
    "radio.carrier_hz",
    "radio.tx_gain_db",
    "radio.rx_gain_db",
    "receiver.kind",
    "receiver.pfa",
    "receiver.max_range_m",
    "receiver.frames_per_cpi",
    "receiver.hide_static",
)
# The top bar and the Amplifier tab have the first two; only `fmofdm emulate` reads the last.
_ELSEWHERE = ("waveform.kind", "sweep", "emulator")
# These also hold the keys of the radios and waveforms that are not chosen.
_DESCRIBED = ("radio", "waveform")
_TARGET_COLUMNS = {"range_m": "Start range", "velocity_mps": "Velocity", "level_db": "Level"}


class SettingsPanel(QWidget):
    add_wanted = pyqtSignal()
    remove_wanted = pyqtSignal(str)

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft = draft
        self._target_names: list[str] = []
        self._folded: dict[str, list[str]] = {}
        self._unread: set[str] = set()
        self.coverage = CoverageFigures()
        draft.previewed.connect(self.coverage.show_coverage)
        self.folds = {"targets": Fold("Simulated targets", self._target_form)}
        for table in (key.name for key in all_keys() if key.kind == "table"):
            names = [name for name in keys_in(table) if name not in _USUAL + _ELSEWHERE]
            if names and not table.startswith(_ELSEWHERE):
                self._folded[table] = names
                self.folds[table] = Fold(_table_title(table), partial(self._form, table))
        fields = sidebar(form(draft, _USUAL), *self.folds.values())
        self.setLayout(column(self.coverage, fields))
        self.setFixedWidth(fields.width())
        self.show_config(draft.config)

    def show_config(self, config: BenchConfig, *, live: bool = True) -> None:
        """Offer the tables that this bench has. Call it after the draft has the same `config`."""
        simulated = live and config.radio.description.simulated
        for table, fold in self.folds.items():
            if table == "targets":
                present = simulated
            else:
                present = _has(config, table) and (simulated or not table.startswith("scene"))
            if not present and not fold.isHidden():
                fold.heading.setChecked(False)
                self._draft.forget(f"{table}.")
                fold.rebuild()
            fold.setVisible(present)
        unread = {
            f"{table}.{key}" for table in _DESCRIBED for key in getattr(config, table).unread_keys()
        }
        changed, self._unread = unread ^ self._unread, unread
        for table in {name.partition(".")[0] for name in changed}:
            for name in self._folded[table]:
                self._draft.forget(name)
            self.folds[table].rebuild()
        names = target_names(config) if simulated else []
        if names != self._target_names:
            for name in self._target_names:
                self._draft.forget(f"{name}.")
            self._target_names = names
            self.folds["targets"].rebuild()

    def _form(self, table: str) -> QWidget:
        return form(self._draft, [name for name in self._folded[table] if name not in self._unread])

    def _target_form(self) -> QWidget:
        widget = QWidget()
        grid = QGridLayout(widget)
        grid.setContentsMargins(2, 3, 2, 3)
        grid.setSpacing(2)
        for index, title in enumerate(_TARGET_COLUMNS.values()):
            grid.addWidget(label(title, "muted"), 0, index)
        for name in self._target_names:
            row = grid.rowCount()
            for index, leaf in enumerate(_TARGET_COLUMNS):
                field = self._draft.field(f"{name}.{leaf}")
                grid.addWidget(field.editor, row, index)
                grid.addWidget(field.problem, row + 1 + index, 0, 1, 4)
            remove = button("✕", f"Remove {name}", partial(self.remove_wanted.emit, name), "small")
            remove.setObjectName(f"remove {name}")
            grid.addWidget(remove, row, 3)
        add = button("Add a target", "Then drag it on the map", self.add_wanted.emit)
        add.setObjectName("add target")
        grid.addWidget(add, grid.rowCount(), 0, 1, 4)
        return widget


def _has(config: BenchConfig, table: str) -> bool:
    try:
        return value_of(config, table) is not None
    except AttributeError:
        return False


def _table_title(table: str) -> str:
    if table == "scene":
        return "Simulated impairments"
    if table.startswith("scene."):
        return f"Simulated {table.rpartition('.')[2]}"
    return title_of(table)
