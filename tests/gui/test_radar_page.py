import re

import numpy as np
import pytest
from PyQt5.QtCore import QPointF, Qt

from gui.models.selection import Selection
from tests.gui.driver import demo_config, rows_of
from tests.testbed.small_bench import mover

WAVELENGTH_M = 299_792_458 / 28e9


def numbers(text):
    return [float(number) for number in re.findall(r"[-+]?\d+\.\d+", text)]


def run_until_tracked(user):
    user.start()
    user.next_result(lambda result: result.tracks and len(user.window.radar.map.marks.trails) > 0)
    user.next_result()
    return user.stop()


def test_the_table_the_marks_and_the_picture_agree_with_the_simulated_target(user):
    radar = user.window.radar
    assert radar.map.hint.isVisible()
    result = run_until_tracked(user)
    (truth,) = user.session.acquisition.devices.chain.true_targets(result.capture.time_s)

    leakage, row = rows_of(radar.targets.table)
    assert (leakage[0], leakage[-1]) == ("-", "static")
    assert row[-1] in ("differential", "periodogram")
    (range_m, range_std_m), (velocity_mps, _) = numbers(row[1]), numbers(row[2])
    assert (range_m, velocity_mps) == pytest.approx((truth.range_m, truth.velocity_mps), abs=0.5)
    assert 0 < range_std_m < 0.5
    assert radar.map.marks.detections[1] == pytest.approx((range_m, velocity_mps), abs=0.01)

    # The brightest cell beyond the leakage lies, on the axes, within half a cell of the row.
    cells = radar.map.image.image.copy()
    cells[:, :12] = -np.inf
    up, across = np.unravel_index(cells.argmax(), cells.shape)
    centre = radar.map.image.mapToParent(QPointF(across + 0.5, up + 0.5))
    assert centre.x() == pytest.approx(range_m, abs=0.55 * np.diff(result.range_m)[0])
    assert centre.y() == pytest.approx(velocity_mps, abs=0.55 * np.diff(result.velocity_mps)[0])

    user.hover(radar.map, centre.x(), centre.y())
    assert numbers(radar.map.readout.text()) == pytest.approx(
        [centre.x(), centre.y(), cells.max()], abs=0.8
    )
    profile_m, profile_db = radar.profile.curve.getData()
    assert profile_m[12 + profile_db[12:].argmax()] == pytest.approx(centre.x())
    newest = radar.range_time.history.strip().level_db[:, -1]
    assert result.range_m[12 + newest[12:].argmax()] == pytest.approx(centre.x())
    assert radar.map.image.painted > 0
    assert "0 lost" in user.window.status_line.run.text()

    radar.phase.show_target(result, Selection(20.0, 5.0, track_id=3))
    assert radar.phase.hint.text() == "T3 at 20.0 m was not detected in this CPI."


def test_a_click_selects_a_target_or_a_range(open_driver):
    user = open_driver(demo_config({"scene.targets.0.velocity_mps": 10}))  # It must not turn round.
    radar = user.window.radar
    found = mover(run_until_tracked(user))

    first_row = radar.targets.table.visualItemRect(radar.targets.table.item(0, 1)).center()
    user.qtbot.mouseClick(radar.targets.table.viewport(), Qt.LeftButton, pos=first_row)
    user.settle()
    assert radar.map.marks.selected == pytest.approx((0, 0), abs=0.1)
    assert numbers(radar.phase.readout.text())[-1] == 0

    user.click_plot(radar.map, found.range_m, found.velocity_mps)
    user.settle()
    doppler_hz = 2 * found.velocity_mps / WAVELENGTH_M
    assert radar.targets.table.currentRow() == 1
    assert numbers(radar.phase.readout.text())[-1] == pytest.approx(doppler_hz, abs=0.1)
    step_rad = 2 * np.pi * doppler_hz * 320 / 30.72e6
    assert radar.phase.fitted.getData()[1] == pytest.approx([step_rad] * 2)
    assert radar.phase.measured.getData()[1].mean() == pytest.approx(step_rad, abs=0.02)

    user.start()
    user.until(radar.micro_doppler.history.strip)
    found = mover(user.stop())
    strip = radar.micro_doppler.history.strip()
    assert strip.axis[strip.level_db[:, -1].argmax()] == pytest.approx(found.velocity_mps, abs=5)

    user.click_plot(radar.map, 60, -60)
    user.settle()
    assert radar.map.marks.probe_m == pytest.approx(60, abs=1)
    assert radar.phase.hint.isVisible()


def test_colours_can_be_fixed_and_the_zoom_undone(user):
    radar_map = user.window.radar.map
    result = user.start()
    user.stop()
    assert radar_map.colour_bar.levels() == pytest.approx((result.noise_db, 0), abs=6)
    assert radar_map.box.viewRange()[1][1] < 0.7 * result.velocity_mps[-1]

    user.type(radar_map.floor, "-33")
    user.tick(radar_map.fit)
    user.start()
    user.stop()
    assert not radar_map.automatic.isChecked()
    assert tuple(radar_map.image.getLevels()) == (-33, 0)
    assert radar_map.box.viewRange()[1][1] > result.velocity_mps[-1]


def test_targets_are_dragged_added_and_removed_on_the_map(user):
    radar_map = user.window.radar.map
    user.until(lambda: radar_map.extent[0][1] > 300 and user.window.scene_editor.handles.places)
    user.drag(radar_map, (250, 40), (180, -90))
    user.settle()
    (target,) = user.session.config.scene.targets
    assert (target.range_m, target.velocity_mps) == pytest.approx((180, -90), abs=2)

    user.start()
    user.tick(radar_map.fit)
    user.settle()
    user.pick(user.right_click(radar_map, 60, 0), "Add a target")
    user.next_result(lambda result: any(abs(d.range_m - 60) < 15 for d in result.detections))
    result = user.stop()

    place = user.session.true_places(result)[0]
    user.pick(user.right_click(radar_map, *place), "Remove")
    user.settle()
    assert [round(t.range_m, -1) for t in user.session.config.scene.targets] == [60]


def test_dragging_the_background_pans_and_leaves_the_scene_alone(user):
    radar_map, before = user.window.radar.map, user.session.config
    user.until(lambda: radar_map.extent[0][1] > 300)
    user.drag(radar_map, (100, -100), (150, -100))
    assert radar_map.box.viewRange()[0][0] == pytest.approx(-50, abs=2)
    user.pick(user.right_click(radar_map, 100, 0), "Show everything")
    assert radar_map.box.viewRange()[0][0] == 0
    assert user.session.config == before


def test_a_cpi_of_one_symbol_shows_ranges_without_velocities(open_driver):
    user = open_driver(
        demo_config(
            {
                "waveform.symbols": 1,
                "waveform.symbol_length": 4096,
                "waveform.active_subcarriers": 256,
            }
        )
    )
    user.start()
    user.stop()
    assert {row[2] for row in rows_of(user.window.radar.targets.table)} == {"-"}
    user.click_plot(user.window.radar.map, 1, 0)
    user.settle()
    assert "one symbol" in user.window.radar.phase.hint.text()


def test_phase_increments_are_the_targets_own_beside_a_stronger_wall(open_driver):
    wall = {"scene.targets.1": {"range_m": 250, "level_db": -3}}
    user = open_driver(
        demo_config(wall | {"scene.targets.0.min_range_m": 249, "scene.targets.0.max_range_m": 251})
    )
    user.start()
    found = max(user.stop().detections, key=lambda detection: abs(detection.velocity_mps))
    user.click_plot(user.window.radar.map, found.range_m, found.velocity_mps)
    user.settle()
    step_rad = 4 * np.pi * found.velocity_mps / WAVELENGTH_M * 320 / 30.72e6
    assert abs(found.velocity_mps) == pytest.approx(40, abs=1)
    assert user.window.radar.phase.measured.getData()[1].mean() == pytest.approx(step_rad, abs=0.02)
