import pytest

from gui.theme import apply_theme
from gui.window import open_window
from tests.gui.driver import Driver, demo_config


@pytest.fixture(scope="session")
def themed(qapp):
    apply_theme(qapp)


@pytest.fixture
def open_driver(themed, qtbot, tmp_path, monkeypatch):
    """Opens windows that work in a temporary folder and remember nothing unless told where."""
    monkeypatch.chdir(tmp_path)

    def open_one(config=None, layout_path=None):
        config = config or demo_config()
        calibration = config.calibration.model_copy(update={"file": tmp_path / "calibration.json"})
        config = config.model_copy(update={"calibration": calibration})
        window = open_window(tmp_path / "small.toml", config, layout_path)
        qtbot.addWidget(window)
        window.activateWindow()
        driver = Driver(qtbot, window)
        driver.until(window.isActiveWindow)
        return driver

    return open_one


@pytest.fixture
def user(open_driver):
    return open_driver()
