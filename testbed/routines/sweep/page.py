"""The parts of a report's page, which needs no other file."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from testbed.export.figures import Figure, save_figure

PAGE_NAME = "report.html"

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; }
h1 { margin-bottom: 0; } h2 { margin-top: 2rem; border-bottom: 1px solid #ccc; }
.setting { color: #555; margin-top: .2rem; }
.headline { background: #eef5fb; border-left: 4px solid #0072b2; padding: .8rem 1rem .8rem 2rem; }
.warnings { background: #fdf1e7; border-left: 4px solid #d55e00; padding: .8rem 1rem .8rem 2rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .8rem 0; }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #ddd; text-align: right; }
td { white-space: nowrap; } th { vertical-align: bottom; } .text td { white-space: normal; }
th:first-child, td:first-child, .text td, .text th { text-align: left; }
img { max-width: 100%; }
"""


def document(setting: str, body: Iterable[str]) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>Amplifier sweep</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        + "\n".join(["<h1>Amplifier sweep</h1>", caption(setting), *body])
        + "\n</body>\n</html>\n"
    )


def caption(text: str) -> str:
    return f'<p class="setting">{escape(text)}</p>'


def image(figure: Figure, folder: Path) -> str:
    """Also saves the figure, in the folder's `figures`."""
    save_figure(figure, folder / "figures")
    encoded = base64.b64encode((folder / "figures" / f"{figure.name}.png").read_bytes()).decode()
    described = escape("; ".join(panel.title for panel in figure.panels))
    return f'<p><img alt="{described}" src="data:image/png;base64,{encoded}"></p>'


def bullets(lines: Iterable[str], style: str = "") -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f'<ul class="{style}">{items}</ul>' if items else ""


def table(heading: Sequence[str], rows: Iterable[Sequence[Any]], style: str = "") -> str:
    def shown(value: Any) -> str:
        if value is None:
            return "&ndash;"
        return f"{value:z.2f}" if isinstance(value, float) else escape(str(value))

    lines = ["".join(f"<th>{escape(name)}</th>" for name in heading)]
    lines += ["".join(f"<td>{shown(value)}</td>" for value in row) for row in rows]
    return f'<table class="{style}">' + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
