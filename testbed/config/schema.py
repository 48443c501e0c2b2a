"""A whole bench file."""

from typing import Literal

from pydantic import Field

from drivers.amplifier import AmplifierSettings
from drivers.converter import ConverterSettings
from drivers.visa.settings import Instruments
from sim_backend.scene import Scene
from sim_backend.settings import EmulatorSettings
from testbed.config.calibration import CalibrationSettings
from testbed.config.radio import RadioSection
from testbed.config.sweep import SweepSettings
from testbed.radar.settings import ReceiverSettings
from testbed.radar.tracking.settings import TrackerSettings
from testbed.waveform.settings import WaveformSettings
from testbed_base.section import Section


class BenchConfig(Section):
    """Every setting of a bench. A table that is left out takes its defaults."""

    version: Literal[1] = Field(default=1, description="The bench file's format")
    waveform: WaveformSettings = Field(default=WaveformSettings(), description="What is sent")
    radio: RadioSection = Field(
        default=RadioSection(), description="Which radio, and how it is set"
    )
    receiver: ReceiverSettings = Field(
        default=ReceiverSettings(), description="How a capture becomes detections"
    )
    tracker: TrackerSettings = Field(default=TrackerSettings(), description="Tracks across CPIs")
    converter: ConverterSettings | None = Field(
        default=None, description="Mixers between the radio and the air, on one LO"
    )
    amplifier: AmplifierSettings | None = Field(
        default=None, description="What the amplifier on the bench may be put through"
    )
    instruments: Instruments = Field(
        default=Instruments(), description="SCPI instruments, one table each"
    )
    calibration: CalibrationSettings = Field(
        default=CalibrationSettings(), description="Stored calibrations"
    )
    sweep: SweepSettings = Field(default=SweepSettings(), description="The amplifier sweep")
    emulator: EmulatorSettings = Field(
        default=EmulatorSettings(), description="What `fmofdm emulate` pretends to be"
    )
    scene: Scene = Field(
        default=Scene(), description="Read only by the simulator and the emulators"
    )
