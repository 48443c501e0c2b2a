"""The controls that are always in sight. A plain row, since a tool bar can be hidden or cut off."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QWidget

from gui.session import Rf
from gui.widgets.controls import Choice, button, label, row, set_role, set_tip
from testbed.config.load import preset_names
from testbed.waveform.description import WAVEFORMS

RF_OFF_KEY = "Esc"
_WAVEFORM_BUTTONS = 3
_LAMP_ROLES = {
    Rf.UNREACHED: "lamp-off",
    Rf.OFF: "lamp-off",
    Rf.SIMULATED: "lamp-safe",
    Rf.ON: "lamp-on",
    Rf.UNKNOWN: "lamp-doubt",
}


class TopBar(QWidget):
    bench_chosen = pyqtSignal(object)
    waveform_chosen = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.benches = Choice()
        self.benches.setMinimumContentsLength(13)
        self.benches.activated.connect(lambda: self.bench_chosen.emit(self.benches.currentData()))
        self.start = button("▶  Start", "Transmit and run the radar (F5)", role="go")
        self.stop = button("■  Stop", "End the run and turn RF off (F6)")
        kinds = list(WAVEFORMS.found)
        self.waveforms = {
            kind: button(_short(kind), f"Send {kind.upper()}", partial(self._choose, kind))
            for kind in kinds[:_WAVEFORM_BUTTONS]
        }
        self.other_waveforms = others = Choice()
        others.setMinimumContentsLength(5)
        set_tip(others, "Send another waveform, or a frame from a file")
        others.addItem("Other")
        for kind in kinds[_WAVEFORM_BUTTONS:]:
            others.addItem(_short(kind), kind)
        others.activated.connect(lambda: self._choose(others.currentData() or self._chosen))
        self._chosen = kinds[0]
        self.record = button("●  Record", "Save every capture as SigMF (Ctrl+R)", role="record")
        for toggle in (*self.waveforms.values(), self.record):
            toggle.setCheckable(True)
        self.replay = button("Replay…", "Open a recording")
        self.export = button("Export", "Save pictures, tables or the map")
        self.lamp = label()
        self.lamp.setMinimumWidth(max(self.fontMetrics().horizontalAdvance(rf) for rf in Rf) + 44)
        self.lamp.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.rf_off = button(
            f"RF off  ({RF_OFF_KEY})",
            "Turn the transmitter, LO and supplies off now",
            role="danger",
        )
        self.setLayout(
            row(
                *(label("Bench", "muted"), self.benches, self.start, self.stop, None),
                row(*self.waveforms.values(), others, spacing=1),
                *(None, self.record, self.replay, self.export, None, self.lamp, self.rf_off),
                margin=4,
            )
        )
        self.show_rf(Rf.OFF)

    def show_benches(self, current: str | Path, files: Sequence[Path]) -> None:
        """List the presets and `files`. A preset is a `str`, a file a `Path`."""
        benches: list[str | Path] = [*preset_names(), *files]
        self.benches.clear()
        for bench in benches:
            self.benches.addItem(bench.name if isinstance(bench, Path) else bench, bench)
        self.benches.setCurrentIndex(benches.index(current))
        set_tip(self.benches, f"{current}\nFile > Open bench loads another file.")

    def show_waveform(self, chosen: str) -> None:
        for kind, toggle in self.waveforms.items():
            toggle.setChecked(kind == chosen)
        self._chosen = chosen
        self.other_waveforms.setCurrentIndex(max(self.other_waveforms.findData(chosen), 0))

    def show_rf(self, state: Rf) -> None:
        self.lamp.setText(state)
        set_role(self.lamp, _LAMP_ROLES[state])

    def _choose(self, kind: str) -> None:
        self.show_waveform(kind)
        self.waveform_chosen.emit(kind)


def _short(kind: str) -> str:
    return kind.upper().removesuffix("-OFDM")
