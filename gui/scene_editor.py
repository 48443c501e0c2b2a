"""Adds, drags and removes the simulator's targets."""

from functools import partial

from PyQt5.QtCore import QPointF
from PyQt5.QtWidgets import QMenu

from gui.models import scene_edits
from gui.pages.radar import RadarPage
from gui.session import LiveSession
from gui.settings.panel import SettingsPanel
from gui.views.scene_handles import SceneHandles

_CAPTION = "Drag a target; right-click to add one"


class SceneEditor:
    def __init__(self, session: LiveSession, radar: RadarPage, settings: SettingsPanel) -> None:
        self._session, self._radar = session, radar
        self._active = False
        self._shown_for: tuple[object, ...] = ()
        self.handles = SceneHandles(radar.map.box)
        self.handles.moved.connect(lambda *move: self._session.change(scene_edits.moved(*move)))
        radar.map.menu_opening.connect(self._extend_menu)
        settings.add_wanted.connect(self._add_in_sight)
        settings.remove_wanted.connect(self._remove)

    def refresh(self, *, live: bool) -> None:
        session, result = self._session, self._radar.result
        state = (live, id(session.config), result)
        if state == self._shown_for:
            return
        self._shown_for = state
        self._active = live and session.is_simulated
        names = scene_edits.target_names(session.config) if self._active else []
        places = dict(zip(names, session.true_places(result), strict=False))
        self.handles.show_places(places, always=result is None)
        self._radar.map.set_caption(_CAPTION if self._active else "")

    def _extend_menu(self, menu: QMenu, pixel: QPointF) -> None:
        if not self._active:
            return
        if name := self.handles.name_at(pixel):
            menu.addAction("Remove this target", partial(self._remove, name))
        place = self._radar.map.box.mapToView(pixel)
        menu.addAction("Add a target here", partial(self._add, place.x(), place.y()))
        menu.addSeparator()

    def _add_in_sight(self) -> None:
        (near_m, far_m), (_, top_mps) = self._radar.map.box.viewRange()
        self._add((near_m + far_m) / 2, top_mps / 10)

    def _add(self, range_m: float, velocity_mps: float) -> None:
        reach_m = self._radar.map.extent[0][1]
        self._session.change(
            scene_edits.added(self._session.config, range_m, velocity_mps, reach_m)
        )

    def _remove(self, name: str) -> None:
        self._session.change(scene_edits.removed(name))
