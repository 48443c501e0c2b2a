"""The calibrations on offer: what each asks for, which routine it runs and what it plots."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np

from calibration.entries import Calibration, LossPath
from calibration.touchstone import read_touchstone
from testbed.calibrate.guide import Guide
from testbed.calibrate.loss import store_loss
from testbed.calibrate.power import calibrate_power
from testbed.calibrate.range import calibrate_range
from testbed.calibrate.response import calibrate_response
from testbed.config.schema import BenchConfig

Values = Mapping[str, Any]
Curves = Sequence[tuple[Any, Any]]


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
    """`run` gives the stored entry, and curves to replace those drawn from its steps."""

    title: str
    about: str
    inputs: tuple[Input, ...]
    run: Callable[[BenchConfig, Guide, Values], tuple[Calibration, Curves]]
    x_label: str
    y_labels: tuple[str, ...]


def _range(config: BenchConfig, guide: Guide, values: Values) -> tuple[Calibration, Curves]:
    return calibrate_range(config, guide, **values), ()


def _power(config: BenchConfig, guide: Guide, values: Values) -> tuple[Calibration, Curves]:
    return calibrate_power(config, guide, **values), ()


def _drive(config: BenchConfig, guide: Guide, _: Values) -> tuple[Calibration, Curves]:
    return calibrate_power(config, guide, drive=True), ()


def _response(config: BenchConfig, guide: Guide, _: Values) -> tuple[Calibration, Curves]:
    entry = calibrate_response(config, guide)
    offset_mhz = np.array(entry.frequency_hz) / 1e6
    return entry, ((offset_mhz, entry.gain_db), (offset_mhz, np.degrees(entry.phase_rad)))


def _loss(config: BenchConfig, _: Guide, values: Values) -> tuple[Calibration, Curves]:
    file: Path = values["file"]
    network = read_touchstone(file)
    entry = store_loss(config, values["path"], [file], network.s21_db(config.radio.carrier_hz))
    frequency_hz = network.frequency_hz[:: 1 + len(network.frequency_hz) // 500]
    return entry, ((frequency_hz / 1e9, [network.s21_db(each) for each in frequency_hz]),)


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
        _range,
        *_RANGE_AXES,
    ),
    Kind(
        "Range, from a cable",
        "Takes the bench's own delay out of every range.",
        (
            Input("cable_m", "Its length", "As measured with a tape", "m"),
            Input("velocity_factor", "Velocity factor", "Its speed against light's", default="0.7"),
        ),
        _range,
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
        _power,
        *_POWER_AXES,
    ),
    Kind(
        "Amplifier drive",
        "The power at the amplifier's input, for a sweep's gain and PAE.",
        (),
        _drive,
        *_POWER_AXES,
    ),
    Kind(
        "Response",
        "Amplitude and phase across the band, DC offset and IQ imbalance, through a cable.",
        (),
        _response,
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
