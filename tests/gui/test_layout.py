import shutil
from pathlib import Path

import pytest
from PyQt5.QtWidgets import QAbstractButton, QLabel, QSplitter

from gui.layout import Layout, read_layout
from gui.widgets.panel import PlotPanel

VERSION_1 = Path(__file__).with_name("samples") / "window-v1.json"


def test_the_layout_comes_back_and_the_run_does_not(open_driver, tmp_path):
    first = open_driver(layout_path=tmp_path / "window.json")
    first.start()
    first.unfold("tracker")
    first.type(first.window.radar.map.ceiling, "-10")
    first.window.findChild(QSplitter, "radar-top").moveSplitter(700, 1)
    sizes = first.window.findChild(QSplitter, "radar-top").sizes()
    first.open_tab("Bench")
    first.window.close()

    second = open_driver(layout_path=tmp_path / "window.json")
    window = second.window
    assert window.tabs.currentWidget() is window.bench
    assert window.settings.folds["tracker"].heading.isChecked()
    assert (window.radar.map.automatic.isChecked(), window.radar.map.ceiling.value()) == (
        False,
        -10,
    )
    window.resize(1366, 768)  # The offscreen platform's screen is smaller than that.
    second.open_tab("Radar")
    second.settle()
    assert window.findChild(QSplitter, "radar-top").sizes() == pytest.approx(sizes, abs=3)
    assert second.session.acquisition is None


def test_a_version_1_layout_is_still_read(open_driver, tmp_path):
    window = open_driver(layout_path=Path(shutil.copy(VERSION_1, tmp_path))).window
    assert window.tabs.currentWidget() is window.signal
    assert window.signal.spectra.width() < window.signal.constellation.width()
    assert window.radar.map.levels_db == (-55, -5)
    assert window.top.benches.findText("lab.toml") >= 0


@pytest.mark.parametrize(
    "content", [b"", b"\xff\x00\x01", b"[1]", b'{"panes": 3}', b'{"fixed_levels_db": [1e99, 0]}']
)
def test_a_damaged_layout_gives_the_standard_one(tmp_path, content):
    (tmp_path / "window.json").write_bytes(content)
    assert read_layout(tmp_path / "window.json") == Layout()


def test_a_newer_layout_is_left_alone(open_driver, tmp_path):
    (path := tmp_path / "window.json").write_text('{"version": 2}')
    window = open_driver(layout_path=path).window
    assert "newer version" in window.banner.message.text()
    window.close()
    assert path.read_text() == '{"version": 2}'


def test_every_tab_fits_a_laptop_with_rf_off_in_sight_and_every_axis_labelled(user):
    window = user.window
    user.start()
    user.stop()
    for title in ("Radar", "Signal", "Amplifier", "Calibration", "Bench"):
        page = user.open_tab(title)
        user.settle()
        assert window.minimumSizeHint().width() <= 1366
        assert window.minimumSizeHint().height() <= 700
        for part in (window.top.lamp, window.top.rf_off):
            assert part.visibleRegion().boundingRect() == part.rect()
        for part in window.findChildren((QLabel, QAbstractButton)):
            if part.isVisible() and part.text():
                assert part.width() >= part.minimumSizeHint().width(), part.text()
        for plot in page.findChildren(PlotPanel):
            axes = [plot.plot.getAxis(side) for side in ("left", "bottom")]
            assert all(axis.labelText for axis in axes if axis.isVisible() and plot.isVisible())
