"""The Export menu."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QMenu, QWidget

from gui.bars.banner import Banner
from gui.dialogs import Dialogs
from gui.playback import Playback
from gui.session import LiveSession
from gui.widgets.controls import sure
from gui.widgets.panel import PlotPanel
from gui.worker import Worker
from testbed import Replay
from testbed.export import save_detections, save_map, save_objects, save_picture, save_tracks
from testbed.radar.result import Result
from testbed_base.atomic import replacing
from testbed_base.errors import InputError

_PICTURES = ("PNG picture (*.png)", "SVG drawing (*.svg)")
_MAPS = ("NumPy arrays (*.npz)", "MATLAB file (*.mat)")
_TABLES = ("CSV table (*.csv)",)


def save_screenshot(widget: QWidget, path: Path) -> None:
    with replacing(path) as temporary:
        if not widget.grab().save(str(temporary), "PNG"):
            raise InputError(f"{path}: cannot be written; choose another place")


class ExportMenu(QMenu):
    """A map is saved as it was when the entry was chosen, however long the naming takes."""

    def __init__(
        self,
        window: QWidget,
        sources: tuple[LiveSession, Playback],
        shown: Callable[[], Result | None],
        dialogs: Dialogs,
        banner: Banner,
    ) -> None:
        super().__init__("&Export", window)
        self._window, self._shown, self._dialogs, self._banner = window, shown, dialogs, banner
        self._session, self._playback = sources
        self._cancelled = False
        self.worker = Worker("export")
        self.worker.failed.connect(banner.show_error)
        self.addAction(
            "Map as a figure (PNG, SVG)…", partial(self._export_map, save_picture, _PICTURES)
        )
        self.addAction("Map as numbers (.npz, .mat)…", partial(self._export_map, save_map, _MAPS))
        self.addAction(
            "Detections (CSV)…", partial(self._export_table, save_detections, "detections")
        )
        self.addAction("Objects (CSV)…", partial(self._export_table, save_objects, "objects"))
        self.addAction("Tracks (CSV)…", partial(self._export_table, save_tracks, "tracks"))
        self.addSeparator()
        self._plots = sure(self.addMenu("One plot (PNG, SVG)"))
        self._plots.aboutToShow.connect(self._list_plots)
        self.addAction("Whole window (PNG)…", self._export_window)

    def export_plot(self, panel: PlotPanel) -> None:
        stem = panel.title.lower().replace(" ", "-")
        self._dialogs.save_file(
            "Save the plot", stem, _PICTURES, partial(self._save_now, panel.save_picture)
        )

    def shut_down(self) -> None:
        self._cancelled = True
        self.worker.close()

    def _list_plots(self) -> None:
        self._plots.clear()
        for panel in self._window.findChildren(PlotPanel):
            if panel.isVisible():
                self._plots.addAction(f"{panel.title}…", partial(self.export_plot, panel))

    def _export_window(self) -> None:
        save = partial(self._save_now, partial(save_screenshot, self._window))
        self._dialogs.save_file("Save the window", "window", _PICTURES[:1], save)

    def _export_map(self, save: Callable[[Result, Path], object], filters: tuple[str, ...]) -> None:
        if (result := self._shown()) is None:
            self._banner.show_notice("There is no map yet. Press Start, or open a recording.")
        else:
            later = partial(self._save_later, partial(save, result), f"CPI {result.cpi + 1:,}")
            self._dialogs.save_file("Save the map", "map", filters, later)

    def _export_table(self, save: Callable[[Iterable[Any], Path], object], stem: str) -> None:
        results: Iterable[Any]
        if self._playback.is_open:
            results = self._replayed(self._playback.folder, dict(self._playback.receiver))
            what = f"the {stem} of all {self._playback.length:,} CPIs"
        elif results := self._session.history.copy():
            what = f"the {stem} of the last {len(self._session.history):,} CPIs"
        else:
            self._banner.show_notice(f"There are no {stem} yet. Press Start, or open a recording.")
            return
        later = partial(self._save_later, partial(save, results), what)
        self._dialogs.save_file(f"Save the {stem}", stem, _TABLES, later)

    def _replayed(self, folder: Path, receiver: dict[str, Any]) -> Iterable[Result]:
        with Replay.open(folder, receiver) as replay:
            for result in replay.run():
                if self._cancelled:
                    raise InputError("the window was closed before the export ended")
                yield result

    def _save_later(self, save: Callable[[Path], object], what: str, path: Path) -> None:
        self._banner.show_notice(f"Saving {what}…")
        self.worker.submit(
            partial(save, path), lambda _: self._banner.show_notice(f"Saved {what} as {path}")
        )

    def _save_now(self, save: Callable[[Path], object], path: Path) -> None:
        try:
            save(path)
        except InputError as error:
            self._banner.show_error(error)
        else:
            self._banner.show_notice(f"Saved {path}")
