"""A sweep's report: the points as CSV, everything as JSON, and one self-contained page."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from testbed.routines.sweep import page, tables
from testbed.routines.sweep.page import PAGE_NAME
from testbed.routines.sweep.plots import figures_of
from testbed.routines.sweep.record import Point, Record
from testbed.routines.sweep.summary import REFERENCE_RADAR, Summary, summarise
from testbed_base.atomic import write_atomic
from testbed_base.errors import InputError

REPORT_NAMES = (PAGE_NAME, "report.json", "points.csv", "figures")

_CAPTION = (
    "Each waveform at its highest mean output within the limits, plus or minus one standard "
    "deviation. Back-off is from saturation. The data rate is uncoded. Resolution is c / (2 B99), "
    "but the precision of a range goes with the RMS bandwidth. Detection range is where "
    f"noise sets it, for {REFERENCE_RADAR}."
)
_DEFINITIONS = (
    "Powers are means, at the amplifier's ports. Output back-off is Psat less the mean output; "
    "input back-off is Psat less the output that the small-signal gain would give.",
    "P1dB and Psat come from a constant envelope. Psat is the highest output, once that rises by "
    "less than 0.1 dB for each decibel of drive.",
    "ACLR is the channel's power over that in an equally wide neighbour, on the worse side. EVM is "
    "the RMS error over the RMS symbol, after each waveform's own receiver. A file's is its "
    "samples' error within the channel, and a chirp has none.",
    "Drain efficiency is Pout / Pdc and PAE is (Pout - Pin) / Pdc. An operating point is "
    "interpolated between the last drive within the limits and the next.",
    "CFR is four rounds of clipping and filtering. DPD inverts a memory polynomial that was learnt "
    "on this amplifier with Gaussian noise, so it has seen none of the waveforms.",
    "Range resolution is c / (2 B99). The sidelobe floor is the mean of one frame's range profile "
    "from 12 to 99 cells, as sent, with no taper. It falls as a frame of random data grows.",
    "Detection range goes as the fourth root of mean power, for the same target, time on target "
    "and noise. Leakage, sidelobes and clutter can set it first.",
    "The uncertainty is the root sum of squares of the scatter over seeds or repeats, whichever "
    "is larger, and of the two accuracies over the square root of 3. The power reading's is common "
    "to all waveforms, so a difference is free of it.",
)


def write_report(record: Record, folder: Path) -> Summary:
    """Write or refresh everything that is derived from the record."""
    if not record.points:
        raise InputError(f"{folder} holds no points yet; run `fmofdm pa sweep` into it")
    summary = summarise(record)
    save_points(record, folder)
    kept = {"date", "method", "instruments", "signals", "ends", "points", "trials"}
    save_json(summary, folder, **record.model_dump(mode="json", include=kept))
    images = [page.image(figure, folder) for figure in figures_of(record, summary, folder)]
    write_atomic(folder / PAGE_NAME, _page(record, summary, images))
    return summary


def save_json(summary: Summary, folder: Path, **more: Any) -> None:
    document = {"format": "fmofdm-sweep-report", "version": 1, **asdict(summary), **more}
    write_atomic(folder / "report.json", json.dumps(document, indent=1, allow_nan=False) + "\n")


def save_points(record: Record, folder: Path) -> None:
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(Point.model_fields)
    for point in record.points:
        values = point.model_dump().values()
        table.writerow(round(value, 5) if isinstance(value, float) else value for value in values)
    write_atomic(folder / "points.csv", text.getvalue())


def setting_text(record: Record, carrier: bool = True) -> str:
    method = record.method
    return (
        f"{'Simulated' if method.simulated else 'Measured'}, {record.date:%Y-%m-%d %H:%M} UTC. "
        + f"{method.carrier_hz / 1e9:.6g} GHz. " * carrier
        + f"Channels of {method.channel_bandwidth_hz / 1e6:.5g} MHz, "
        f"{method.channel_spacing_hz / 1e6:.5g} MHz apart. Limits: ACLR of {record.min_aclr_db:g} "
        f"dB or more, EVM of {record.max_evm_percent:g} % or less"
        + (", and an emission mask. " if method.mask else ". ")
        + (
            "All have the same B99."
            if method.match == "b99"
            else "Each waveform is fitted to these."
        )
    )


def _page(record: Record, summary: Summary, images: Sequence[str]) -> str:
    method = record.method
    doubts = [text[0].upper() + text[1:] for text in (record.fault, *record.warnings) if text]
    settings = ([key, str(value)] for key, value in method.settings.items())
    body = [
        page.table(*tables.verdict_table(record, summary)),
        page.caption(_CAPTION),
        page.bullets(doubts, "warnings"),
        page.bullets(summary.headline, "headline"),
        "<h2>Plots</h2>",
        *images,
        "<h2>At the operating points</h2>",
        page.table(*tables.operating_table(summary)),
        "<h2>At the highest drive, whatever the limits</h2>",
        page.table(*tables.highest_drive_table(record, summary)),
        "<h2>Notes</h2>",
        page.bullets(summary.notes),
        "<h2>Method</h2>",
        page.table(*tables.signals_table(record)),
        page.table(["Quantity", "From"], method.sources.items(), "text"),
        page.table(["Device", "Identity"], record.instruments.items(), "text"),
        page.bullets(_DEFINITIONS),
        page.table(["Setting", "Value"], settings, "text"),
    ]
    return page.document(setting_text(record), body)
