"""`fmofdm survey`: listens with RF off, and names the quietest carrier in the band."""

from typing import Annotated

import typer

from testbed.cli import options
from testbed.cli.output import print_json, warn
from testbed.cli.quantities import quantity_option


def register(app: typer.Typer) -> None:
    app.command()(survey)


def survey(
    bench: options.BenchOption = options.DEFAULT_BENCH,
    overrides: options.SetOption = None,
    start_hz: Annotated[
        float | None,
        quantity_option(
            "--start", "Hz", "The band's lower edge. Left out: the carrier's band.", True
        ),
    ] = None,
    stop_hz: Annotated[
        float | None, quantity_option("--stop", "Hz", "The band's upper edge.", True)
    ] = None,
    dwell_s: Annotated[
        float, quantity_option("--dwell", "s", "How long to listen at each frequency.", True)
    ] = 0.2,
    json: options.JsonOption = False,
) -> None:
    """Listen across the band with RF off, and name the quietest carrier."""
    from dataclasses import asdict

    from testbed.config.load import load_config
    from testbed.routines import survey as routine
    from testbed_base.warning import warning_fields

    found = routine.survey(load_config(bench, overrides or ()), start_hz, stop_hz, dwell_s)
    for text in found.warnings:
        warn(text)
    best = found.quietest
    if json:
        carriers = [asdict(carrier) for carrier in found.carriers]
        print_json({**asdict(best), "carriers": carriers, **warning_fields(found.warnings)})
        return
    print(f"{'Carrier (MHz)':>13}  {'Power (dBFS)':>12}  {'Busy (%)':>8}")
    for carrier in found.carriers:
        bar = "#" * round(max(carrier.power_dbfs - best.power_dbfs, 0) / 2)
        print(
            f"{carrier.carrier_hz / 1e6:13.8g}  {carrier.power_dbfs:12.1f}  "
            f"{carrier.busy_percent:8.0f}  {bar}".rstrip()
        )
    megahertz = f"{best.carrier_hz / 1e6:.8g}"
    print(f"Quietest: {megahertz} MHz. To use it: --set radio.carrier_hz={megahertz}MHz")
