"""A sweep's report: the points as CSV, everything as JSON, and one self-contained page."""

import base64
import csv
import io
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from html import escape
from pathlib import Path
from typing import Any

from testbed.export.figures import Figure, save_figure
from testbed.routines.sweep.plots import figures_of
from testbed.routines.sweep.record import Point, Record
from testbed.routines.sweep.summary import Summary, summarise
from testbed_base.atomic import write_atomic
from testbed_base.errors import InputError

PAGE_NAME = "report.html"
REPORT_NAMES = (PAGE_NAME, "report.json", "points.csv", "figures")

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; }
h1 { margin-bottom: 0; } h2 { margin-top: 2rem; border-bottom: 1px solid #ccc; }
.setting { color: #555; margin-top: .2rem; }
.headline { background: #eef5fb; border-left: 4px solid #0072b2; padding: .8rem 1rem .8rem 2rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .8rem 0; }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #ddd; text-align: right; }
th:first-child, td:first-child, .text td, .text th { text-align: left; }
img { max-width: 100%; }
"""
_DEFINITIONS = (
    "Powers are means, at the amplifier's ports. Output back-off is Psat less the mean output; "
    "input back-off is Psat less the output that the small-signal gain would give.",
    "P1dB and Psat come from a constant envelope. Psat is the highest output, once that rises by "
    "less than 0.1 dB for each decibel of drive.",
    "ACLR is the channel's power over that in an equally wide neighbour, on the worse side. EVM is "
    "the RMS error over the RMS symbol, after each waveform's own receiver.",
    "Drain efficiency is Pout / Pdc and PAE is (Pout - Pin) / Pdc. An operating point is "
    "interpolated between the last drive within the limits and the next.",
    "Detection range goes as the fourth root of mean power, for the same target, time on target "
    "and noise. Leakage, sidelobes and clutter can set it first.",
)


def write_report(record: Record, folder: Path) -> Summary:
    """Write or refresh everything that is derived from the record."""
    if not record.points:
        raise InputError(f"{folder} holds no points yet; run `fmofdm pa sweep` into it")
    summary = summarise(record)
    save_points(record, folder)
    document = {
        "format": "fmofdm-sweep-report",
        "version": 1,
        **asdict(summary),
        **record.model_dump(
            mode="json", include={"date", "method", "instruments", "signals", "ends", "points"}
        ),
    }
    write_atomic(folder / "report.json", json.dumps(document, indent=1, allow_nan=False) + "\n")
    figures = figures_of(record, summary, folder)
    for figure in figures:
        save_figure(figure, folder / "figures")
    images = [_image(figure, folder / "figures" / f"{figure.name}.png") for figure in figures]
    write_atomic(folder / PAGE_NAME, _page(record, summary, images))
    return summary


def save_points(record: Record, folder: Path) -> None:
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(Point.model_fields)
    for point in record.points:
        values = point.model_dump().values()
        table.writerow(round(value, 5) if isinstance(value, float) else value for value in values)
    write_atomic(folder / "points.csv", text.getvalue())


def _page(record: Record, summary: Summary, images: Sequence[str]) -> str:
    method, unit = record.method, summary.unit
    setting = (
        f"{'Simulated' if method.simulated else 'Measured'}, {record.date:%Y-%m-%d %H:%M} UTC. "
        f"{method.carrier_hz / 1e9:.6g} GHz; channels of {method.channel_bandwidth_hz / 1e6:.5g} "
        f"MHz, {method.channel_spacing_hz / 1e6:.5g} MHz apart. Limits: ACLR of "
        f"{record.min_aclr_db:g} dB or more, EVM of {record.max_evm_percent:g} % or less."
    )
    columns = [f"Output ({unit})", "Output back-off (dB)", "Input back-off (dB)", "ACLR (dB)"]
    columns += ["EVM (%)", "Drain efficiency (%)", "PAE (%)", "Limited by"]
    within = [
        [
            kind.upper(),
            *(asdict(best) | {"limited_by": best.limited_by or "the sweep's end"}).values(),
        ]
        if best
        else [kind.upper(), *[None] * (len(columns) - 1), "never within them"]
        for kind, best in summary.best.items()
    ]
    last = [record.points_of(kind)[-1] for kind in summary.best]
    at_last = [
        [
            p.waveform.upper(),
            p.output_db,
            p.aclr_db,
            p.evm_percent,
            p.drain_efficiency_percent,
            p.pae_percent,
        ]
        for p in last
    ]
    signals = [
        [
            kind.upper(),
            sent.b99_hz / 1e6,
            sent.papr_db,
            sent.oversampled_papr_db,
            sent.rare_papr_db,
            sent.samples,
        ]
        for kind, sent in record.signals.items()
    ]
    body = [
        "<h1>Amplifier sweep</h1>",
        f'<p class="setting">{escape(setting)}</p>',
        _list(summary.headline, "headline"),
        "<h2>Highest output within the limits</h2>",
        _table(["Waveform", *columns], within),
        "<h2>At the highest drive, whatever the limits</h2>",
        _table(["Waveform", columns[0], *columns[3:7]], at_last),
        "<h2>Notes</h2>",
        _list(summary.notes),
        "<h2>Plots</h2>",
        *images,
        "<h2>Method</h2>",
        _table(
            [
                "Waveform",
                "B99 (MHz)",
                "PAPR (dB)",
                "PAPR, 4 times oversampled (dB)",
                "The same, at a probability of 0.0001 (dB)",
                "Samples",
            ],
            signals,
        ),
        _table(["Quantity", "From"], method.sources.items(), "text"),
        _table(["Device", "Identity"], record.instruments.items(), "text"),
        _list(_DEFINITIONS),
        _table(
            ["Setting", "Value"],
            ([key, str(value)] for key, value in method.settings.items()),
            "text",
        ),
    ]
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>Amplifier sweep</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        + "\n".join(body)
        + "\n</body>\n</html>\n"
    )


def _image(figure: Figure, path: Path) -> str:
    encoded = base64.b64encode(path.read_bytes()).decode()
    described = escape("; ".join(panel.title for panel in figure.panels))
    return f'<p><img alt="{described}" src="data:image/png;base64,{encoded}"></p>'


def _list(lines: Iterable[str], style: str = "") -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f'<ul class="{style}">{items}</ul>'


def _table(heading: Sequence[str], rows: Iterable[Sequence[Any]], style: str = "") -> str:
    def shown(value: Any) -> str:
        if value is None:
            return "&ndash;"
        return f"{value:z.2f}" if isinstance(value, float) else escape(str(value))

    lines = ["".join(f"<th>{escape(name)}</th>" for name in heading)]
    lines += ["".join(f"<td>{shown(value)}</td>" for value in row) for row in rows]
    return f'<table class="{style}">' + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
