"""Doctor's checks of what is installed."""

import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from importlib import import_module

from drivers.description import RADIOS
from drivers.visa.connection import resource_manager
from sim_backend.description import EMULATORS
from testbed.config.schema import BenchConfig
from testbed.routines.doctor.diagnosis import Diagnosis, Verdict, probe
from testbed.waveform.description import WAVEFORMS
from testbed_base.errors import DeviceError
from testbed_base.versions import versions

_NUMERICS = {"numpy": "numpy", "scipy": "scipy", "pyfftw": "pyFFTW", "numba": "numba"}
_OPEN_QT = "from PyQt5.QtWidgets import QApplication; QApplication([])"
_QT_TIMEOUT_S = 30


def check_libraries(config: BenchConfig) -> Iterator[Diagnosis]:
    """A library that this bench does not need earns only a warning."""
    tables = config.instruments.named().values()
    yield probe("Python", _numerics)
    for registry in (RADIOS, EMULATORS, WAVEFORMS):
        for message in registry.failures.values():
            cause, _, remedy = message.rpartition("; ")
            yield Diagnosis("plug-in", "warning", cause, remedy)
    for name, radio in RADIOS.found.items():
        if radio.library:
            failure: Verdict = "fault" if name == config.radio.driver else "warning"
            yield probe(radio.library, radio.check_library, failure)
    real = not config.radio.description.simulated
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
    return f"{platform.python_version()}, with {versions(*_NUMERICS.values())}"


def _visa(library: str) -> str:
    resource_manager(library)
    backend = versions("pyvisa-py") if library == "@py" else library
    return f"{versions('pyvisa')}, with {backend}"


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
    return versions("PyQt5", "pyqtgraph")
