"""A sweep over several carriers: a whole sweep in a folder for each, and one report over them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from testbed.export.figures import Figure, Subplot
from testbed.routines.sweep import page, tables
from testbed.routines.sweep.plots import series
from testbed.routines.sweep.record import RECORD_NAME, Record
from testbed.routines.sweep.report import save_json, setting_text, write_report
from testbed.routines.sweep.summary import Summary, summarise
from testbed_base.atomic import write_atomic
from testbed_base.warning import coded, codes_of


def carrier_folder(folder: Path, carrier_hz: float) -> Path:
    return folder / f"carrier-{carrier_hz / 1e6:.12g}MHz"


def carrier_folders(folder: Path) -> list[Path]:
    return [path.parent for path in folder.glob(f"carrier-*MHz/{RECORD_NAME}")]


def report_again(folder: Path, limits: Mapping[str, float]) -> Summary:
    """Of one sweep or of one over carriers, with some of the record's limits replaced."""
    folders = [] if (folder / RECORD_NAME).exists() else carrier_folders(folder)
    summaries = [write_report(_record(own, limits), own) for own in folders or [folder]]
    return write_carriers_report(folder, limits) if folders else summaries[0]


def write_carriers_report(folder: Path, limits: Mapping[str, float]) -> Summary:
    records = {own: _record(own, limits) for own in carrier_folders(folder)}
    swept = [
        (own, record, f"{record.method.carrier_hz / 1e9:.9g} GHz", summarise(record))
        for own, record in sorted(records.items(), key=lambda each: each[1].method.carrier_hz)
    ]
    _, lowest, _, first = swept[0]
    warnings = [
        warning.about(at)
        for _, _, at, each in swept
        for warning in coded(each.warnings, each.warning_codes)
    ]
    summary = replace(
        first,
        headline=[f"At {at}: {line}" for _, _, at, each in swept for line in each.headline],
        notes=list(dict.fromkeys(note for *_, each in swept for note in each.notes)),
        warnings=tuple(warnings),
        warning_codes=codes_of(warnings),
        carriers=[
            {"carrier_hz": record.method.carrier_hz, "folder": own.name}
            | {"amplifier": each.amplifier, "best": each.best}
            for own, record, _, each in swept
        ],
    )
    rows = [
        [at, *row] for _, record, at, each in swept for row in tables.verdict_table(record, each)[1]
    ]
    links = (f'<a href="{own.name}/{page.PAGE_NAME}">{at}</a>' for own, _, at, _ in swept)
    body = [
        page.table(["Carrier", *tables.verdict_table(lowest, first)[0]], rows),
        f"<p>Each carrier's own report, with its plots and method: {', '.join(links)}.</p>",
        page.bullets(warnings, "warnings"),
        page.image(_against_carrier(summary), folder),
        page.bullets(summary.headline, "headline"),
    ]
    save_json(summary, folder)
    write_atomic(folder / page.PAGE_NAME, page.document(setting_text(lowest, False), body))
    return summary


def _record(folder: Path, limits: Mapping[str, float]) -> Record:
    return Record.load(folder / RECORD_NAME).changed(**limits)


def _against_carrier(summary: Summary) -> Figure:
    curves = []
    for index, name in enumerate(summary.best):
        met = [each for each in summary.carriers if each["best"].get(name)]
        outputs = [each["best"][name].output for each in met]
        curves.append(series(name, index, [each["carrier_hz"] / 1e9 for each in met], outputs))
    label = f"Mean output power ({summary.unit})"
    return Figure("carriers", [Subplot("Most within the limits", "Carrier (GHz)", label, curves)])
