"""Doctor's checks of what is installed."""

import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version

from drivers.pluto.library import load_adi
from drivers.visa.connection import resource_manager
from testbed.config.schema import BenchConfig
from testbed.routines.doctor.diagnosis import Diagnosis, probe
from testbed_base.errors import DeviceError

_NUMERICS = {"numpy": "numpy", "scipy": "scipy", "pyfftw": "pyFFTW", "numba": "numba"}
_OPEN_QT = "from PyQt5.QtWidgets import QApplication; QApplication([])"
_QT_TIMEOUT_S = 30


def check_libraries(config: BenchConfig) -> Iterator[Diagnosis]:
    """A library that this bench does not need earns only a warning."""
    tables = config.instruments.named().values()
    yield probe("Python", _numerics)
    yield probe("libiio", _libiio, "fault" if config.radio.driver == "pluto" else "warning")
    real = config.radio.driver != "sim"
    for library in sorted({table.visa_library for table in tables if real} or {"@py"}):
        yield probe("VISA", partial(_visa, library), "fault" if tables else "warning")
    yield probe("window", _window, "warning")


def _numerics() -> str:
    for module, package in _NUMERICS.items():
        try:
            import_module(module)
        except ImportError as error:
            raise DeviceError(
                f"{package} does not load ({error}); run: pip install --force-reinstall {package}"
            ) from error
    return f"{platform.python_version()}, with {_versions(*_NUMERICS.values())}"


def _libiio() -> str:
    load_adi()
    major, minor = import_module("iio").version[:2]
    return f"{major}.{minor}, with {_versions('pyadi-iio', 'pylibiio')}"


def _visa(library: str) -> str:
    resource_manager(library)
    backend = _versions("pyvisa-py") if library == "@py" else library
    return f"{_versions('pyvisa')}, with {backend}"


def _window() -> str:
    display = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, display)):
        raise DeviceError(
            "there is no display, so fmofdm-gui cannot open; "
            "use a desktop or `ssh -X`, or `fmofdm run --plot map.png`"
        )
    # Qt aborts the process that it fails in.
    try:
        done = subprocess.run(
            [sys.executable, "-c", _OPEN_QT], capture_output=True, timeout=_QT_TIMEOUT_S
        )
    except subprocess.TimeoutExpired:
        raise DeviceError("Qt did not start; check that the display answers") from None
    if done.returncode:
        raise DeviceError(
            "Qt cannot open a window; check the display and that PyQt5 is installed, and on Debian "
            "or Ubuntu run: sudo apt install libqt5gui5 libxcb-xinerama0"
        )
    return _versions("PyQt5", "pyqtgraph")


def _versions(*packages: str) -> str:
    def one(package: str) -> str:
        try:
            return f"{package} {version(package)}"
        except PackageNotFoundError:
            return package

    return ", ".join(map(one, packages))
