"""The Radar tab. The map is drawn for every result; the other views take turns."""

import time
from collections.abc import Callable

from PyQt5.QtWidgets import QWidget

from gui.models.framing import VelocityZoom
from gui.models.history import Trails
from gui.models.selection import Selection
from gui.views.micro_doppler import MicroDopplerPlot
from gui.views.phase_steps import PhaseStepsPanel
from gui.views.range_doppler import RangeDopplerMap
from gui.views.range_profile import RangeProfile
from gui.views.range_time import RangeTime
from gui.views.target_table import TargetTable
from gui.widgets.controls import column, split
from testbed.radar.geometry import Coverage
from testbed.radar.map_reading import list_targets
from testbed.radar.result import Result

# One of the five slower views is redrawn this often, so each about three times a second.
_TURN_S = 0.06


class RadarPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.map = RangeDopplerMap()
        self.targets = TargetTable()
        self.phase = PhaseStepsPanel()
        self.profile = RangeProfile()
        self.range_time = RangeTime()
        self.micro_doppler = MicroDopplerPlot()
        side = split("radar-side", {self.targets: 1, self.phase: 1}, vertical=True)
        top = split("radar-top", {self.map: 8, side: 7})
        bottom = split("radar-bottom", {self.profile: 6, self.range_time: 7, self.micro_doppler: 7})
        self.setLayout(column(split("radar", {top: 11, bottom: 5}, vertical=True)))

        self.result: Result | None = None
        self.selection: Selection | None = None
        self._user_chose = False
        self._trails, self._zoom = Trails(), VelocityZoom()
        self._map_is_stale = False
        self._slow_views: list[Callable[[Result], None]] = [
            self._draw_table,
            self._draw_phase,
            lambda result: self.profile.show_result(result, self.map.levels_db),
            lambda _: self.range_time.redraw(self.map.levels_db),
            self._draw_micro_doppler,
        ]
        self._turns_owed = 0
        self._next_turn_s = 0.0

        self.map.clicked.connect(self._on_map_click)
        self.profile.clicked.connect(lambda range_m, _: self._choose(Selection(range_m)))
        self.range_time.clicked.connect(lambda _, range_m: self._choose(Selection(range_m)))
        self.targets.chosen.connect(lambda target: self._choose(Selection.of(target)))
        self.map.automatic.toggled.connect(self._mark_stale)
        self.map.fit.toggled.connect(self._mark_stale)
        self.map.floor.valueChanged.connect(self._mark_stale)
        self.map.ceiling.valueChanged.connect(self._mark_stale)

    def add(self, result: Result) -> None:
        """Take in a result, seen or not. Nothing is drawn until `refresh`."""
        self.result = result
        self._trails.add(result.capture.time_s, result.tracks)
        self._zoom.add(result)
        self.range_time.add(result)
        if self.selection is not None:
            self.selection.follow(result)
        lost = self.selection is None or self.selection.track_id is None
        if lost and not self._user_chose and (mover := Selection.strongest_mover(result)):
            self.selection = mover
        if self.selection is not None:
            self.micro_doppler.add(result, self.selection)
        self._mark_stale()

    def refresh(self, *, everything: bool = False) -> None:
        """Draw what is due, or all that is out of date."""
        if self.result is None:
            return
        if self._map_is_stale:
            self._draw_map(self.result)
        while self._turns_owed and (everything or time.monotonic() >= self._next_turn_s):
            self._slow_views.append(self._slow_views.pop(0))
            self._slow_views[-1](self.result)
            self._turns_owed -= 1
            self._next_turn_s = time.monotonic() + _TURN_S

    def show_coverage(self, coverage: Coverage | None) -> None:
        """Give an empty map the axes that the first result will have."""
        if self.result is None and coverage is not None:
            top_mps = coverage.max_velocity_mps or 1.0
            self.map.set_extent((0.0, coverage.max_range_m), (-top_mps, top_mps))

    def clear(self) -> None:
        self.result = self.selection = None
        self._user_chose = False
        self._trails, self._zoom = Trails(), VelocityZoom()
        for view in (
            self.map, self.targets, self.phase, self.profile, self.range_time, self.micro_doppler
        ):  # fmt: skip
            view.clear()

    @property
    def _zoom_in_use(self) -> VelocityZoom | None:
        return self._zoom if self.map.fit.isChecked() else None

    def _mark_stale(self) -> None:
        self._map_is_stale = True
        self._turns_owed = len(self._slow_views)

    def _on_map_click(self, range_m: float, velocity_mps: float) -> None:
        if self.result is not None:
            self._choose(Selection.at(self.result, range_m, velocity_mps, self.map.pick_reach))

    def _choose(self, selection: Selection) -> None:
        if self.result is None:
            return
        self.selection, self._user_chose = selection, True
        selection.follow(self.result)
        self.micro_doppler.clear()
        self.micro_doppler.add(self.result, selection)
        self._mark_stale()

    def _draw_map(self, result: Result) -> None:
        self._map_is_stale = False
        marks, chosen = self.map.marks, self.selection
        marks.trails = self._trails.points
        marks.selected = marks.probe_m = None
        if chosen is not None and chosen.velocity_mps is not None:
            marks.selected = (chosen.range_m, chosen.velocity_mps)
        elif chosen is not None:
            marks.probe_m = chosen.range_m
        self.map.show_result(result, self._zoom_in_use)

    def _draw_table(self, result: Result) -> None:
        selected = self.selection.detection if self.selection else None
        self.targets.show_targets(list_targets(result), selected)

    def _draw_phase(self, result: Result) -> None:
        if self.selection is None:
            self.phase.clear()
        else:
            self.phase.show_target(result, self.selection)

    def _draw_micro_doppler(self, _: Result) -> None:
        name = self.selection.name if self.selection else ""
        self.micro_doppler.redraw(self.map.levels_db, name, self._zoom_in_use)
