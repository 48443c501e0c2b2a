"""A report's tables, each a heading and a row for each waveform. None is an empty cell."""

from collections.abc import Iterable
from typing import Any

from testbed.routines.sweep.headline import missed_limits
from testbed.routines.sweep.record import Record
from testbed.routines.sweep.summary import BASELINE, Summary

Table = tuple[list[str], list[list[Any]]]


def verdict_table(record: Record, summary: Summary) -> Table:
    """The one that the report opens with."""
    baseline = summary.best.get(BASELINE)
    rows = []
    for name in summary.best:
        best, sent = summary.best[name], record.signals[name]
        row = [name.upper(), None, None, None, _text(sent.data_rate_bps, "{:.1f}", 1e6)]
        if best is None:
            rows.append([*row, *[None] * 5, f"misses {missed_limits(name, record)}"])
            continue
        factor = 10 ** ((best.output - baseline.output) / 40) if baseline else None
        row[1:4] = (
            f"{best.output:.2f} ± {best.output_std_db:.2f}",
            _text(best.output_back_off_db and max(best.output_back_off_db, 0), "{:.1f}"),
            _text(best.drain_efficiency_percent, "{:.1f}"),
        )
        row += (
            _text(best.range_resolution_m, "{:.2f}"),
            _text(best.rms_bandwidth_hz, "{:.1f}", 1e6),
            _text(best.sidelobe_floor_db, "{:.1f}"),
            _text(best.detection_range_m, "{:.0f}"),
            _text(factor, "{:.2f}"),
            best.limited_by or ("saturation" if best.saturated else "the sweep's end"),
        )
        rows.append(row)
    heading = ["Waveform", f"Output ({summary.unit})", "Back-off (dB)", "Drain efficiency (%)"]
    heading += ["Data rate (Mb/s)", "Range resolution (m)", "RMS bandwidth (MHz)"]
    heading += ["Sidelobe floor (dB)"]
    return [*heading, "Detection range (m)", "Range over CP-OFDM's", "Limited by"], rows


def operating_table(summary: Summary) -> Table:
    columns = {"input_back_off_db": "Input back-off (dB)", "aclr_db": "ACLR (dB)"}
    columns |= {"evm_percent": "EVM (%)", "pae_percent": "PAE (%)"}
    parts = {"seeds": "Std, seeds (dB)", "repeats": "Std, repeats (dB)"}
    parts |= {"level": "Std, power reading (dB)", "limits": "Std, ACLR reading (dB)"}
    rows = [
        [name.upper(), *_fields(best, columns), *((best.uncertainty or {})[key] for key in parts)]
        for name, best in summary.best.items()
        if best
    ]
    return ["Waveform", *columns.values(), *parts.values()], rows


def highest_drive_table(record: Record, summary: Summary) -> Table:
    columns = {"output_db": f"Output ({summary.unit})", "aclr_db": "ACLR (dB)"}
    columns |= {"evm_percent": "EVM (%)", "drain_efficiency_percent": "Drain efficiency (%)"}
    columns |= {"pae_percent": "PAE (%)"}
    rows = [[name.upper(), *_fields(record.points_of(name)[-1], columns)] for name in summary.best]
    return ["Waveform", *columns.values()], rows


def signals_table(record: Record) -> Table:
    columns = {"constellation": "Data", "clip_level_db": "CFR's level (dB)", "papr_db": "PAPR (dB)"}
    columns |= {"oversampled_papr_db": "PAPR, 4 times oversampled (dB)"}
    columns |= {"rare_papr_db": "The same, at a probability of 0.0001 (dB)", "samples": "Samples"}
    rows = [
        [
            name.upper(),
            *(_text(width_hz, "{:.2f}", 1e6) for width_hz in (sent.b99_hz, sent.rms_bandwidth_hz)),
            *_fields(sent, columns),
        ]
        for name, sent in record.signals.items()
    ]
    return ["Waveform", "B99 (MHz)", "RMS bandwidth (MHz)", *columns.values()], rows


def _fields(owner: object, names: Iterable[str]) -> list[Any]:
    return [getattr(owner, name) for name in names]


def _text(value: float | None, form: str, unit: float = 1) -> str | None:
    return None if value is None else form.format(value / unit)
