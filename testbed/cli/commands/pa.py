"""`fmofdm pa`: sweeps a power amplifier, and fits models to one."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli import capture_options as capture
from testbed.cli.guiding import YesOption, has_terminal, print_step, terminal_guide
from testbed.cli.options import BenchOption, JsonOption, SetOption
from testbed.cli.output import print_json, warn
from testbed.cli.quantities import quantity_option
from testbed_base.warning import warning_fields

if TYPE_CHECKING:
    from testbed.routines.sweep.record import Point
    from testbed.routines.sweep.summary import Summary


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Measure and model a power amplifier.")
    group.command()(sweep)
    group.command()(report)
    group.command()(fit)
    app.add_typer(group, name="pa")


def sweep(
    folder: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="A new folder, or a sweep to resume."),
    ],
    bench: BenchOption = "pa-bench",
    overrides: SetOption = None,
    yes: YesOption = False,
    json: JsonOption = False,
) -> None:
    """Drive an amplifier from linear into saturation with each waveform, and write a report."""
    from testbed.config.load import load_config
    from testbed.routines.sweep.run import SweepFaultError, run_sweep

    config = load_config(bench, overrides or ())
    reading = ""

    def on_point(point: "Point") -> None:
        nonlocal reading
        reading = _described(point)
        if json:
            print_json({"type": "point", **point.model_dump()})

    # A sweep has one wiring, the bench file's, so a script that starts it has confirmed that.
    guide = terminal_guide(
        yes or not has_terminal(), lambda step: print_step(replace(step, text=reading))
    )
    try:
        summary = run_sweep(config, folder, guide, on_point)
    except SweepFaultError as fault:
        _print_summary(fault.summary, folder, json)
        raise
    _print_summary(summary, folder, json)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A sweep, finished or not.")],
    min_aclr_db: Annotated[
        float | None, quantity_option("--min-aclr", "dB", "Left out: the sweep's limit.")
    ] = None,
    max_evm_percent: Annotated[
        float | None, quantity_option("--max-evm", "%", "Left out: the sweep's.", positive=True)
    ] = None,
    json: JsonOption = False,
) -> None:
    """Write a sweep's report again, with other limits if you like. It needs no devices."""
    from testbed.routines.sweep.carriers import report_again

    limits = {"min_aclr_db": min_aclr_db, "max_evm_percent": max_evm_percent}
    given = {name: value for name, value in limits.items() if value is not None}
    _print_summary(report_again(folder, given), folder, json)


def fit(
    input_path: Annotated[Path, typer.Argument(metavar="INPUT", help="What went in.")],
    output_path: Annotated[Path, typer.Argument(metavar="OUTPUT", help="What came out.")],
    sample_rate_hz: capture.SampleRateOption = None,
    model_path: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="F.json", help="Save the models, for a bench file."),
    ] = None,
    plots: Annotated[
        Path | None,
        typer.Option("--plots", metavar="DIR", help="Draw AM/AM, AM/PM and the error spectra."),
    ] = None,
    datatype: capture.DatatypeOption = None,
    channel: capture.ChannelOption = None,
    variable: capture.VariableOption = None,
    full_scale: capture.FullScaleOption = None,
    input_datatype: Annotated[
        str | None, typer.Option(metavar="T", help="As --datatype, if INPUT's differs.")
    ] = None,
    input_channel: Annotated[
        int | None, typer.Option(metavar="N", help="As --channel, if INPUT's differs.")
    ] = None,
    input_variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="As --variable, if INPUT's differs.")
    ] = None,
    input_full_scale: Annotated[
        float | None,
        quantity_option(
            "--input-full-scale", "", "As --full-scale, if INPUT's differs.", positive=True
        ),
    ] = None,
    json: JsonOption = False,
) -> None:
    """Fit Rapp, Saleh and memory polynomial models, scored on samples that they have not seen."""
    from calibration.amplifier.fit import fit_amplifier
    from testbed.files import open_capture
    from testbed.routines.sweep import fit_report

    fit_report.check_new(model_path)
    with (
        open_capture(
            input_path,
            sample_rate_hz=sample_rate_hz,
            datatype=input_datatype or datatype,
            channel=channel if input_channel is None else input_channel,
            variable=input_variable or variable,
            full_scale=input_full_scale or full_scale,
            flag_prefix="--input-",
        ) as sent,
        open_capture(
            output_path,
            sample_rate_hz=sample_rate_hz,
            datatype=datatype,
            channel=channel,
            variable=variable,
            full_scale=full_scale,
        ) as received,
    ):
        rate_hz = fit_report.common_rate_hz(sent, received)
        fitted = fit_amplifier(sent.read(), received.read(), rate_hz)
    warnings = [*fit_report.file_warnings(sent, received), *fitted.warnings]
    for text in warnings:
        warn(text)
    if json:
        print_json({**fit_report.describe(fitted, rate_hz), **warning_fields(warnings)})
    else:
        print("\n".join(fit_report.lines(fitted, rate_hz)))
    if model_path is not None:
        fitted.models.save(model_path)
    if plots is not None:
        fit_report.save_plots(fitted, rate_hz, plots)


def _described(point: "Point") -> str:
    unit = "dBFS" if point.output_dbm is None else "dBm"
    readings = (
        ("out {:6.2f} " + unit, point.output_db),
        ("ACLR " + "over " * point.aclr_in_noise + "{:4.1f} dB", point.aclr_db),
        ("EVM {:5.2f} %", point.evm_percent),
        ("efficiency {:4.1f} %", point.drain_efficiency_percent),
    )
    shown = "  ".join(form.format(value) for form, value in readings if value is not None)
    return f"{point.waveform.upper()}  gain {point.tx_gain_db:6.2f} dB  {shown}"


def _print_summary(summary: "Summary", folder: Path, json: bool) -> None:
    from testbed.routines.sweep.page import PAGE_NAME

    if json:
        print_json({"type": "summary", **asdict(summary), "report": folder / PAGE_NAME})
    else:
        print("\n".join(["", *summary.headline, "", *summary.notes, ""]))
        print(f"Report: {folder / PAGE_NAME}")
