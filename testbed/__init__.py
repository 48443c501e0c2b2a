"""The FM-OFDM radar testbed.

    with testbed.Bench.open("fr2-demo") as bench:
        for result in bench.run(frames=10):
            print(result.detections)

Names are imported at first use, so that `fmofdm --help` does not pay for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drivers.errors import DeviceError, InputError
    from drivers.radio import Capture
    from testbed.acquisition.control import Acquisition, Status
    from testbed.bench import Bench
    from testbed.config.load import load_config
    from testbed.radar.micro_doppler import MicroDoppler
    from testbed.radar.result import Detection, Result
    from testbed.radar.tracker import Track
    from testbed.recording.replay import Replay
    from testbed.waveform.frame import Frame

__all__ = [
    "Acquisition",
    "Bench",
    "Capture",
    "Detection",
    "DeviceError",
    "Frame",
    "InputError",
    "MicroDoppler",
    "Replay",
    "Result",
    "Status",
    "Track",
    "load_config",
]

_MODULES = {
    "Acquisition": "testbed.acquisition.control",
    "Bench": "testbed.bench",
    "Capture": "drivers.radio",
    "Detection": "testbed.radar.result",
    "DeviceError": "drivers.errors",
    "Frame": "testbed.waveform.frame",
    "InputError": "drivers.errors",
    "MicroDoppler": "testbed.radar.micro_doppler",
    "Replay": "testbed.recording.replay",
    "Result": "testbed.radar.result",
    "Status": "testbed.acquisition.control",
    "Track": "testbed.radar.tracker",
    "load_config": "testbed.config.load",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
