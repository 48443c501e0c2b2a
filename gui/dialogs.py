"""File dialogs. None is modal, so the RF-off button stays within reach."""

import os
import re
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import count
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFileDialog, QWidget

OnPath = Callable[[Path], object]


def fresh_folder(parent: Path, stem: str) -> Path:
    """A name under `parent` that holds the time and is not taken."""
    name = f"{stem}-{datetime.now():%Y%m%d-%H%M%S}"
    names = (f"{name}-{number}" if number > 1 else name for number in count(1))
    return next(parent / name for name in names if not os.path.lexists(parent / name))


class Dialogs:
    """Each opens where the last one ended. A filter reads like "Picture (*.png)"."""

    def __init__(self, parent: QWidget) -> None:
        self._parent = parent
        self.folder = Path.cwd()

    def open_file(self, title: str, filters: Sequence[str], then: OnPath) -> None:
        dialog = self._dialog(title, then)
        dialog.setFileMode(QFileDialog.ExistingFile)
        dialog.setNameFilters([*filters, "Any file (*)"])
        dialog.show()

    def choose_folder(self, title: str, then: OnPath, start: Path | None = None) -> None:
        dialog = self._dialog(title, then)
        dialog.setFileMode(QFileDialog.Directory)
        dialog.setDirectory(str(start or self.folder))
        dialog.show()

    def save_file(self, title: str, stem: str, filters: Sequence[str], then: OnPath) -> None:
        dialog = self._dialog(title, then)
        dialog.setAcceptMode(QFileDialog.AcceptSave)
        dialog.setNameFilters(filters)

        def use_suffix(chosen: str) -> None:
            dialog.setDefaultSuffix(re.findall(r"\*\.(\w+)", chosen)[0])

        dialog.filterSelected.connect(use_suffix)
        use_suffix(filters[0])
        dialog.selectFile(stem)
        dialog.show()

    def _dialog(self, title: str, then: OnPath) -> QFileDialog:
        def finish(name: str) -> None:
            self.folder = Path(name).parent
            then(Path(name))

        for earlier in self._parent.findChildren(QFileDialog):
            earlier.close()
        dialog = QFileDialog(self._parent, title, str(self.folder))
        # Some systems' own dialogs block their parent whatever they are asked.
        dialog.setOption(QFileDialog.DontUseNativeDialog)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.fileSelected.connect(finish)
        return dialog
