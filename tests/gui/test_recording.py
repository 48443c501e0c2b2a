"""Recording, replay and the Export menu."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QImage
from scipy.io import loadmat

from testbed import Bench, Replay
from tests.gui.driver import demo_config

CPIS = 8


@pytest.fixture
def recorded(tmp_path):
    with Bench.open(demo_config()) as bench:
        bench.start_recording(tmp_path / "walk")
        return tmp_path / "walk", list(bench.run(CPIS))


def replay_to_the_end(user, folder):
    user.click(user.window.top.replay)
    user.answer(folder)
    user.until(lambda: user.window.replay_bar.position.text() == f"CPI {CPIS} of {CPIS}")
    user.until(lambda: not user.window.playback.status.running)


def export(user, entry, path):
    user.pick(user.window.exports, entry)
    user.answer(path)
    user.until(lambda: path.name in user.window.banner.message.text())
    assert user.window.banner.error is None
    return path


def test_the_record_button_keeps_what_was_shown_and_never_reuses_a_folder(user, tmp_path):
    top = user.window.top
    user.click(top.record)
    user.answer(tmp_path)
    user.until(lambda: user.session.status.recording)
    shown = [user.start(), user.next_result()]
    user.until(lambda: top.record.isChecked() and user.window.status_line.recording.text())
    user.click(top.record)
    user.until(lambda: "Recorded" in user.window.banner.message.text())

    (folder,) = tmp_path.glob("recording-*")
    with Replay.open(folder) as replay:
        for result in shown:
            assert replay.result_at(result.cpi).detections == result.detections
    user.click(top.record)
    user.until(lambda: user.session.status.recording not in (None, folder))


def test_a_replay_steps_scrubs_and_takes_another_receiver(user, recorded):
    folder, live = recorded
    window, bar = user.window, user.window.replay_bar
    user.start()
    replay_to_the_end(user, folder)
    user.settle()
    assert window.radar.result.detections == live[-1].detections
    assert window.top.lamp.text() == "RF is off"
    assert not window.top.start.isEnabled()
    assert not user.field("radio.carrier_hz").editor.isEnabled()

    for move, index in (
        (lambda: user.click(bar.back), CPIS - 2),
        (lambda: user.qtbot.keyClick(bar.slider, Qt.Key_Home), 0),
        (lambda: user.click(bar.forward), 1),
    ):
        move()
        shown = user.next_result(lambda result, index=index: result.cpi == index)
        assert shown.detections == live[index].detections

    user.choose(bar.receiver, "paper")
    shown = user.next_result(lambda result: result.config.receiver.kind == "paper")
    with Replay.open(folder, {"kind": "paper"}) as replay:
        assert shown.detections == replay.result_at(1).detections != live[1].detections

    user.click(bar.play)
    user.next_result(lambda result: result.cpi == CPIS - 1)
    user.click(bar.leave)
    user.settle()
    assert user.session.config.receiver.kind == "clean"
    assert user.field("receiver.kind").editor.currentText() == "clean"
    assert not user.session.status.running


def test_pause_holds_a_replay_where_it_is(user, tmp_path):
    # An hour between captures, so that it cannot reach its end by itself.
    with Bench.open(demo_config({"scene.capture_interval_s": 3600})) as bench:
        bench.start_recording(tmp_path / "slow")
        list(bench.run(200))
    user.click(user.window.top.replay)
    user.answer(tmp_path / "slow")
    playback, bar = user.window.playback, user.window.replay_bar
    user.until(lambda: playback.status.running and "Pause" in bar.play.text())
    user.click(bar.play)
    user.until(lambda: "Play" in bar.play.text())
    user.settle()
    assert not playback.status.running
    assert user.window.radar.result.cpi == playback.index < 199


def test_a_folder_that_is_no_recording_leaves_the_run_alone(user, tmp_path):
    user.start()
    user.click(user.window.top.replay)
    user.answer(tmp_path)
    user.until(lambda: user.window.banner.error)
    assert user.session.status.running
    assert not user.window.replay_bar.isVisible()


def test_every_export_holds_what_is_on_show(user, recorded, tmp_path):
    folder, live = recorded
    user.pick(user.window.exports, "Detections")
    assert "no detections yet" in user.window.banner.message.text()
    replay_to_the_end(user, folder)
    user.settle()

    stored = np.load(export(user, "numbers", tmp_path / "map.npz"))
    np.testing.assert_array_equal(stored["power_db"], live[-1].power_db)
    stored = loadmat(export(user, "numbers", tmp_path / "map.mat"))
    np.testing.assert_array_equal(stored["power_db"], live[-1].power_db)
    for entry, expected in (
        ("Detections", [d.range_m for result in live for d in result.detections]),
        ("Tracks", [track.range_m for result in live for track in result.tracks]),
    ):
        with export(user, entry, tmp_path / f"{entry}.csv").open(encoding="utf-8-sig") as file:
            ranges_m = [float(row["range_m"]) for row in csv.DictReader(file)]
        assert expected
        assert ranges_m == pytest.approx(expected, abs=1e-3)
    assert QImage(str(export(user, "figure", tmp_path / "figure.png"))).width() > 500
    whole = QImage(str(export(user, "Whole window", tmp_path / "window.png")))
    assert whole.width() == user.window.width()

    for name in ("plot.svg", "plot.png", "plot.gif"):
        user.pick(user.right_click(user.window.radar.map, 100, 0), "Save")
        user.answer(tmp_path / name)
    assert "Range (m)" in "".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert QImage(str(tmp_path / "plot.png")).width() > user.window.radar.map.canvas.width()
    assert ".png or .svg" in user.window.banner.message.text()


def test_a_live_table_has_every_cpi_and_not_only_those_drawn(user, tmp_path):
    user.start()
    user.next_result()
    user.stop()
    with export(user, "Detections", tmp_path / "live.csv").open(encoding="utf-8-sig") as file:
        cpis = {int(row["cpi"]) for row in csv.DictReader(file)}
    assert cpis == set(range(user.session.status.processed))
