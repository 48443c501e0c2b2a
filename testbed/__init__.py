"""The FM-OFDM radar testbed.

    with testbed.Bench.open("fr2-demo") as bench:
        for result in bench.run(frames=10):
            print(result.detections)

Names are imported at first use, so that `fmofdm --help` does not pay for NumPy.
"""

from importlib import import_module

# Importing typing for this would prolong the start, where Ctrl-C is not yet caught.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from drivers.radio import Capture
    from testbed.bench.acquisition.control import Acquisition, Status
    from testbed.bench.live import Bench
    from testbed.bench.recording.replay import Replay
    from testbed.config.load import load_config
    from testbed.radar.result import Detection, RadarObject, Result, Track
    from testbed.radar.tracking.micro_doppler import MicroDoppler
    from testbed.waveform.frame import Frame
    from testbed_base.errors import DeviceError, InputError

__all__ = [
    "Acquisition",
    "Bench",
    "Capture",
    "Detection",
    "DeviceError",
    "Frame",
    "InputError",
    "MicroDoppler",
    "RadarObject",
    "Replay",
    "Result",
    "Status",
    "Track",
    "load_config",
]

_MODULES = {
    "Acquisition": "testbed.bench.acquisition.control",
    "Bench": "testbed.bench.live",
    "Capture": "drivers.radio",
    "Detection": "testbed.radar.result",
    "DeviceError": "testbed_base.errors",
    "Frame": "testbed.waveform.frame",
    "InputError": "testbed_base.errors",
    "MicroDoppler": "testbed.radar.tracking.micro_doppler",
    "RadarObject": "testbed.radar.result",
    "Replay": "testbed.bench.recording.replay",
    "Result": "testbed.radar.result",
    "Status": "testbed.bench.acquisition.control",
    "Track": "testbed.radar.result",
    "load_config": "testbed.config.load",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
