"""A whole bench file."""

from typing import Literal

from pydantic import Field

from drivers.amplifier import AmplifierSettings
from drivers.converter import ConverterSettings
from drivers.section import Section
from drivers.visa.settings import Instruments
from sim_backend.scene import Scene
from testbed.calibrate.settings import CalibrationSettings
from testbed.config.radio import RadioSection
from testbed.radar.settings import ReceiverSettings
from testbed.radar.tracker_settings import TrackerSettings
from testbed.sweep.settings import SweepSettings
from testbed.waveform.settings import WaveformSettings


class BenchConfig(Section):
    """Every setting of a bench. A table that is left out takes its defaults."""

    version: Literal[1] = Field(default=1, description="The bench file's format")
    waveform: WaveformSettings = WaveformSettings()
    radio: RadioSection = RadioSection()
    receiver: ReceiverSettings = ReceiverSettings()
    tracker: TrackerSettings = Field(default=TrackerSettings(), description="Tracks across CPIs")
    converter: ConverterSettings | None = None
    amplifier: AmplifierSettings | None = None
    instruments: Instruments = Instruments()
    calibration: CalibrationSettings = Field(
        default=CalibrationSettings(), description="Stored calibrations"
    )
    sweep: SweepSettings = Field(default=SweepSettings(), description="The amplifier sweep")
    scene: Scene = Scene()
