"""Claims and findings as rows, for JSON, CSV and a Markdown report."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from testbed.routines.paper.claims import Claim, Observation
from testbed_base.atomic import write_atomic

Row = dict[str, Any]


def claim_row(study: str, claim: Claim, at_table_i: bool) -> Row:
    """Away from Table I, a figure that belongs to the paper's settings is measured, not judged."""
    judged = at_table_i or claim.any_bench
    row = {
        "claim": claim.text,
        "paper": claim.paper if judged else None,
        "measured": _rounded(claim.measured.value, claim.allowance.size or claim.measured.margin),
        "tolerance": _rounded(claim.tolerance, claim.tolerance) if judged else None,
        "ok": claim.ok if judged else None,
        "relation": claim.relation,
        "unit": claim.unit,
        "study": study,
        "basis": claim.basis if judged else "the paper's value holds only at its own settings",
    }
    return row | {"reason": claim.reason} if judged and not claim.ok else row


def finding_row(study: str, finding: Observation) -> Row:
    return {
        "finding": finding.text,
        "measured": _rounded(finding.measured.value, 1),
        "standard_error": _rounded(finding.measured.error, 1),
        "unit": finding.unit,
        "study": study,
    }


def claim_cells(row: Row) -> list[str]:
    """Claim, paper, measured, tolerance and verdict, for people."""
    is_equality = row["relation"] == "="
    verdict = {True: "holds", False: "FAILS", None: ""}[row["ok"]]
    return [
        row["claim"] + (f" ({row['unit']})" if row["unit"] else ""),
        ""
        if row["paper"] is None
        else ("" if is_equality else f"{row['relation']} ") + f"{row['paper']:g}",
        _text(row["measured"], 4),
        _text(row["tolerance"], 2) if is_equality and verdict else "",
        verdict,
    ]


def finding_cells(row: Row) -> list[str]:
    return [
        f"{row['finding']} ({row['unit']})",
        _text(row["measured"], 3),
        _text(row["standard_error"], 2),
    ]


CLAIM_HEADINGS = ("Claim", "Paper", "Measured", "Tolerance", "Result")
FINDING_HEADINGS = ("Beyond the paper", "Measured", "Std. error")


def save_tables(claims: Sequence[Row], findings: Sequence[Row], folder: Path) -> None:
    """Write claims.csv, beyond.csv and report.md."""
    write_atomic(folder / "claims.csv", _csv(claims))
    write_atomic(folder / "beyond.csv", _csv(findings))
    parts = [
        _markdown(CLAIM_HEADINGS, [claim_cells(row) for row in claims]),
        "\n".join(f"- **{row['claim']}.** {row['reason']}" for row in claims if "reason" in row),
        _markdown(FINDING_HEADINGS, [finding_cells(row) for row in findings]),
    ]
    write_atomic(folder / "report.md", "\n\n".join(filter(None, parts)) + "\n")


def _rounded(value: float, scale: float) -> float | None:
    """To a hundredth of `scale`, which hides the last bits that FFT plans differ in."""
    if not math.isfinite(value):
        return None
    digits = 2 - math.floor(math.log10(scale)) if scale > 0 else 4
    return round(value, digits) + 0.0


def _text(value: float | None, digits: int) -> str:
    return "none" if value is None else f"{value:.{digits}g}"


def _csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    table = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    table.writeheader()
    # A spreadsheet would take a cell that starts with "=" for a formula.
    table.writerows(
        row | {"relation": "equal"} if row.get("relation") == "=" else row for row in rows
    )
    return text.getvalue()


def _markdown(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows] if rows else []
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
