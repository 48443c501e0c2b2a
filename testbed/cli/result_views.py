"""The ways in which `run` and `process` show results. Each yields the function that shows one."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from testbed.bench.acquisition.control import Acquisition
from testbed.cli.output import print_json, warn
from testbed.cli.result_lines import HEADINGS, counts_line, detection_rows, json_object
from testbed.radar.result import Result

Show = Callable[[Result], None]

_REDRAW_S = 0.1


@contextmanager
def json_lines() -> Iterator[Show]:
    yield lambda result: print_json(json_object(result))


@contextmanager
def listing(source: Acquisition, interval_s: float = 0.0) -> Iterator[Show]:
    """A table for each CPI, or for one in each `interval_s`. A new warning is never skipped."""
    shown_at = -math.inf
    not_shown = 0
    warned: tuple[str, ...] = ()

    def show(result: Result) -> None:
        nonlocal shown_at, not_shown, warned
        if time.monotonic() - shown_at < interval_s:
            not_shown += 1
        else:
            shown_at = time.monotonic()
            rows = detection_rows(result)
            table = [HEADINGS, *rows] if rows else ["No detections"]
            print(f"CPI {result.cpi}", *table, "", sep="\n", flush=True)
        for text in result.warnings:
            if text not in warned:
                warn(f"CPI {result.cpi}: {text}")
        warned = result.warnings

    try:
        yield show
    finally:
        if source.status.processed:
            print(counts_line(source.status, not_shown))


@contextmanager
def live_table(source: Acquisition, title: str) -> Iterator[Show]:
    """One table, redrawn in place. Warnings stay on it after the CPI that raised them."""
    from rich.live import Live
    from rich.text import Text

    drawn_at = -math.inf
    not_shown = 0
    latest: Result | None = None
    last_warned: Result | None = None
    is_drawn = True

    def draw(result: Result) -> None:
        status = source.status
        text = Text(f"{title}\n")
        if status.running:
            text.append(" RF ON ", "bold white on red")
            text.append(f" {status.rate_hz:.1f} CPI/s, peak {result.peak_dbfs:.1f} dBFS")
            text.append("  (Ctrl-C stops)", "dim")
        else:
            text.append("Stopped")
        text.append(f"\n{counts_line(status, not_shown)}\n")
        if interference := str(result.interference):
            text.append(f"Interference: {interference}\n")
        if last_warned is not None:
            for warning in last_warned.warnings:
                style = "yellow" if last_warned is result else "dim"
                text.append(f"warning: CPI {last_warned.cpi}: {warning}\n", style)
        text.append(f"\n{HEADINGS}\n", "bold")
        text.append("\n".join(detection_rows(result)) or "No detections")
        live.update(text, refresh=True)

    def show(result: Result) -> None:
        nonlocal drawn_at, not_shown, latest, last_warned, is_drawn
        not_shown += not is_drawn
        latest = result
        if result.warnings:
            last_warned = result
        is_drawn = time.monotonic() - drawn_at >= _REDRAW_S
        if is_drawn:
            drawn_at = time.monotonic()
            draw(result)

    with Live(Text(f"{title}\nStarting..."), auto_refresh=False) as live:
        live.refresh()
        try:
            yield show
        finally:
            if latest is not None:
                draw(latest)
