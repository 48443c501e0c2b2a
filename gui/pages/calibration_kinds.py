"""The calibrations on offer: what each asks for, which routine it runs and what it plots."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import get_args

from calibration.entries import Calibration, LossPath
from calibration.touchstone import read_touchstone
from testbed.config.schema import BenchConfig
from testbed.routines.calibrate.loss import store_loss
from testbed.routines.calibrate.power import calibrate_power
from testbed.routines.calibrate.range import calibrate_range
from testbed.routines.calibrate.response import calibrate_response
from testbed.routines.guide import Guide, Step


@dataclass(frozen=True)
class Input:
    """A number in `unit`, one of `choices`, or with `file_filter` a file."""

    name: str
    title: str
    tip: str
    unit: str = ""
    default: str = ""
    optional: bool = False
    choices: tuple[str, ...] = ()
    file_filter: str = ""


@dataclass(frozen=True)
class Kind:
    """`run` takes the bench, a guide and the inputs by name, and gives the stored entry."""

    title: str
    about: str
    inputs: tuple[Input, ...]
    run: Callable[..., Calibration]
    x_label: str
    y_labels: tuple[str, ...]


def _loss(config: BenchConfig, guide: Guide, file: Path, path: LossPath) -> Calibration:
    network = read_touchstone(file)
    frequency_hz = network.frequency_hz[:: 1 + len(network.frequency_hz) // 500]
    curve = list(frequency_hz / 1e9), [network.s21_db(each) for each in frequency_hz]
    # Drawn first, so that a file that does not cover the carrier shows what it does cover.
    guide.report(Step(1, 2, f"{file.name} has been read", curves=(curve,)))
    return store_loss(config, path, [file], network.s21_db(config.radio.carrier_hz))


_RANGE_AXES = ("Capture", ("Range before correction (m)",))
_POWER_AXES = ("Transmit gain (dB)", ("Power at the meter's port (dBm)",))

KINDS = (
    Kind(
        "Range, from a reflector",
        "Takes the bench's own delay out of every range.",
        (
            Input("reflector_m", "Its range", "From the antennas to a still reflector", "m"),
            Input("near_m", "It shows near", "If other paths rival it", "m", optional=True),
        ),
        calibrate_range,
        *_RANGE_AXES,
    ),
    Kind(
        "Range, from a cable",
        "Takes the bench's own delay out of every range.",
        (
            Input("cable_m", "Its length", "As measured with a tape", "m"),
            Input("velocity_factor", "Velocity factor", "Its speed against light's", default="0.7"),
        ),
        calibrate_range,
        *_RANGE_AXES,
    ),
    Kind(
        "Power",
        "Transmit gain in dBm, against the power meter. With a through loss, received levels too.",
        (
            Input(
                "through_loss_db",
                "Through loss",
                "Of the cable and attenuators from the transmit port to the receive port",
                "dB",
                optional=True,
            ),
        ),
        calibrate_power,
        *_POWER_AXES,
    ),
    Kind(
        "Amplifier drive",
        "The power at the amplifier's input, for a sweep's gain and PAE.",
        (),
        partial(calibrate_power, drive=True),
        *_POWER_AXES,
    ),
    Kind(
        "Response",
        "Amplitude and phase across the band, DC offset and IQ imbalance, through a cable.",
        (),
        calibrate_response,
        "Offset from the carrier (MHz)",
        ("Amplitude (dB)", "Phase (deg)"),
    ),
    Kind(
        "Cable loss",
        "A cable's or an attenuator's loss at the carrier, from its Touchstone file.",
        (
            Input("file", "File", "A Touchstone file", file_filter="Touchstone (*.s2p *.ts)"),
            Input("path", "Its place", "Where it is on the bench", choices=get_args(LossPath)),
        ),
        _loss,
        "Frequency (GHz)",
        ("S21 (dB)",),
    ),
)
