"""All that a plug-in needs to add a radio, its emulator or a waveform: see docs/plugins.md."""

from drivers.description import RadioDriver, RadioKeys
from drivers.radio import Capture, Radio, RadioInterrupted, RadioSettings, Samples, SelfCalibrating
from sim_backend.description import RadioEmulator
from testbed.waveform.description import Modulated, Waveform, seeded_points
from testbed.waveform.keys import WaveformKeys
from testbed_base.errors import DeviceError, InputError
from testbed_base.warning import CodedWarning

__all__ = [
    "Capture",
    "CodedWarning",
    "DeviceError",
    "InputError",
    "Modulated",
    "Radio",
    "RadioDriver",
    "RadioEmulator",
    "RadioInterrupted",
    "RadioKeys",
    "RadioSettings",
    "Samples",
    "SelfCalibrating",
    "Waveform",
    "WaveformKeys",
    "seeded_points",
]
