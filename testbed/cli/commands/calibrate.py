"""`fmofdm calibrate`: measures and stores a bench's calibrations."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.guiding import YesOption, terminal_guide
from testbed.cli.options import DEFAULT_BENCH, BenchOption, JsonOption, SetOption
from testbed.cli.output import print_json, warn
from testbed.cli.quantities import quantity_option
from testbed_base.errors import InputError
from testbed_base.warning import warning_fields

if TYPE_CHECKING:
    from calibration.entries import Calibration
    from testbed.config.schema import BenchConfig
    from testbed.routines.guide import Guide


class PathName(StrEnum):
    INPUT = "input"
    METER = "meter"
    ANALYSER = "analyser"
    THROUGH = "through"
    TRANSMIT = "transmit"
    RECEIVE = "receive"


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Measure and store a calibration.")
    group.command("range")(range_zero)
    group.command()(power)
    group.command()(response)
    group.command()(loss)
    group.command()(show)
    app.add_typer(group, name="calibrate")


def range_zero(
    bench: BenchOption = DEFAULT_BENCH,
    overrides: SetOption = None,
    reflector_m: Annotated[
        float | None, quantity_option("--reflector", "m", "The range of a still reflector.")
    ] = None,
    cable_m: Annotated[
        float | None, quantity_option("--cable", "m", "Or the length of a cable.")
    ] = None,
    velocity_factor: Annotated[
        float, quantity_option("--velocity-factor", "", "The cable's speed against light's.")
    ] = 0.7,
    near_m: Annotated[
        float | None,
        quantity_option("--near", "m", "Where it shows uncorrected, if other paths rival it."),
    ] = None,
    yes: YesOption = False,
    json: JsonOption = False,
) -> None:
    """The bench's own delay, from a reflector at a known range or a cable of known length."""
    from testbed.routines.calibrate.range import calibrate_range

    def routine(config: "BenchConfig", guide: "Guide") -> "Calibration":
        return calibrate_range(config, guide, reflector_m, cable_m, velocity_factor, near_m)

    _run(routine, bench, overrides, yes, json)


def power(
    bench: BenchOption = DEFAULT_BENCH,
    overrides: SetOption = None,
    through_loss_db: Annotated[
        float | None,
        quantity_option("--through-loss", "dB", "From the transmit port to the receive port."),
    ] = None,
    drive: Annotated[
        bool, typer.Option("--drive", help="Measure at the amplifier's input, for gain and PAE.")
    ] = False,
    yes: YesOption = False,
    json: JsonOption = False,
) -> None:
    """Transmit settings in dBm, against the power meter; then the receive level in dBm."""
    from testbed.routines.calibrate.power import calibrate_power

    def routine(config: "BenchConfig", guide: "Guide") -> "Calibration":
        entry = calibrate_power(config, guide, through_loss_db, drive)
        if entry.rx_full_scale_dbm is None and not drive:
            warn("the receive level was not calibrated: that needs --through-loss")
        return entry

    _run(routine, bench, overrides, yes, json)


def response(
    bench: BenchOption = DEFAULT_BENCH,
    overrides: SetOption = None,
    yes: YesOption = False,
    json: JsonOption = False,
) -> None:
    """Amplitude and phase across the band, DC offset and IQ imbalance, through a cable."""
    from testbed.routines.calibrate.response import calibrate_response

    _run(calibrate_response, bench, overrides, yes, json)


def loss(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE.s2p...", help="Parts in a row, if several.")
    ],
    frequency_hz: Annotated[
        float | None, quantity_option("--frequency", "Hz", "Left out: the bench's carrier.")
    ] = None,
    store: Annotated[
        PathName | None,
        typer.Option(
            "--store",
            metavar="PATH",
            case_sensitive=False,
            help=f"Keep it as this path of the bench: {', '.join(PathName)}.",
        ),
    ] = None,
    bench: Annotated[
        str | None, typer.Option("--bench", "-b", metavar="B", help="The bench, for --store.")
    ] = None,
    overrides: SetOption = None,
    json: JsonOption = False,
) -> None:
    """S21 of cables and attenuators, from Touchstone files. It is never extrapolated."""
    from calibration.touchstone import read_touchstone

    if bench is None and (store or frequency_hz is None):
        raise InputError(
            "--store needs a bench; add -b" if store else "give --frequency, or a bench with -b"
        )
    networks = [read_touchstone(file) for file in files]
    if bench is not None:
        from testbed.config.load import load_config

        config = load_config(bench, overrides or ())
        carrier_hz = config.radio.carrier_hz
        if store and frequency_hz not in (None, carrier_hz):
            raise InputError(
                f"a loss is stored at the bench's carrier, {carrier_hz / 1e9:.9g} GHz; "
                "leave --frequency out"
            )
        frequency_hz = carrier_hz if frequency_hz is None else frequency_hz
    assert frequency_hz is not None
    s21_db = sum(network.s21_db(frequency_hz) for network in networks)
    warnings = [text for network in networks for text in network.warnings]
    for text in warnings:
        warn(text)
    if store:
        from testbed.routines.calibrate.loss import store_loss

        store_loss(config, store.value, files, s21_db)
    if json:
        print_json({"s21_db": s21_db, "frequency_hz": frequency_hz, **warning_fields(warnings)})
    else:
        stored = f", stored as the {store} loss" if store else ""
        print(f"s21_db {s21_db:.4f} at {frequency_hz / 1e9:.9g} GHz{stored}")


def show(
    bench: BenchOption = DEFAULT_BENCH, overrides: SetOption = None, json: JsonOption = False
) -> None:
    """This bench's calibrations, and which of them are stale. Nothing is turned on."""
    from testbed.bench.corrections.storage import calibration_path
    from testbed.config.load import load_config
    from testbed.routines.guide import Guide
    from testbed.routines.measurement import measuring

    config = load_config(bench, overrides or ())
    with measuring(config, Guide()) as session:
        path = calibration_path(config, session.devices.serial)
    calibrations = session.calibrations
    for text in calibrations.notices:
        warn(text)
    for entry in (calibrations.entries() | calibrations.holding(session.conditions)).values():
        changes = entry.changes(session.conditions)
        if json:
            print_json({"name": entry.name, "stale": changes, **entry.model_dump(mode="json")})
        else:
            state = f"STALE: {', '.join(changes)}" if changes else "holds"
            print(f"{entry.name}, {entry.date:%Y-%m-%d %H:%M} UTC, {state}\n  {entry.summary()}")
    if not json:
        print(f"{'Kept in' if calibrations.measured else 'None in use. They would be in'} {path}")


def _run(
    routine: Callable[["BenchConfig", "Guide"], "Calibration"],
    bench: str,
    overrides: list[str] | None,
    yes: bool,
    json: bool,
) -> None:
    from testbed.config.load import load_config

    config = load_config(bench, overrides or ())
    entry = routine(config, terminal_guide(yes))
    if json:
        print_json({"summary": entry.summary(), **entry.model_dump(mode="json")})
    else:
        print(f"Stored the {entry.kind} calibration: {entry.summary()}.")
