"""The columns of numbers in a text table, with their headings, whatever stands around them."""

import re
from dataclasses import dataclass

import numpy as np

from testbed.files.cells import Dialect, ambiguous_cell, sniff
from testbed.files.names import iq_pairs, is_other_quantity
from testbed.files.request import Request
from testbed_base.textfile import excerpt
from testbed_base.warning import Code

# A spreadsheet's #N/A, #DIV/0! or ##### is a lost sample, not a comment.
_COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?]|#(?:NV|#+)[,;\t])([#%!]|//)")
_SNIFFED_LINES = 200
_MOST_COLUMNS = 32

Line = tuple[int, str]


@dataclass(frozen=True, eq=False)
class Column:
    """`heading` is the name, and the unit from any row of units below it."""

    place: int
    name: str
    heading: str
    values: np.ndarray
    is_complex: bool


def read_columns(lines: list[Line], request: Request) -> list[Column]:
    uncommented = [line for _, line in lines if not _is_comment(line)]
    sniffed = uncommented[:: max(1, len(uncommented) // _SNIFFED_LINES)]
    dialect, pattern = sniff(sniffed)
    if not pattern:
        raise request.error("holds no numbers; give a table with a column each for I and Q")
    if cell := ambiguous_cell(dialect, sniffed):
        raise request.error(
            f"{cell} could have decimals or thousands; save it without thousands separators, "
            "or with more decimals"
        )
    return _columns(lines, dialect, pattern, request)


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def _columns(
    lines: list[Line], dialect: Dialect, pattern: tuple[bool, ...], request: Request
) -> list[Column]:
    def is_data(line: str) -> bool:
        return not _is_comment(line) and dialect.pattern(line) == pattern

    first = next(at for at, (_, line) in enumerate(lines) if is_data(line))
    last = next(at for at in reversed(range(len(lines))) if is_data(lines[at][1]))
    places = [place for place, is_number in enumerate(pattern) if is_number]
    if first < last and _is_numbered_header(lines[first][1], lines[first + 1][1], dialect):
        request.warn(
            Code.FILE_LAYOUT_GUESSED,
            f"line {lines[first][0]} numbers the columns, and is taken as their header",
        )
        first += 1
    titles = {line for _, line in lines[:first]}
    _check_titles(lines[:first], dialect, pattern, request)
    _check_footer(lines[last + 1 :], request)

    values = np.empty((last + 1 - first, len(places)), complex)
    n_rows = 0
    for number, line in lines[first : last + 1]:
        cells = dialect.split(line)
        row = [dialect.number(cells[at]) for at in places] if len(cells) == len(pattern) else [None]
        if None not in row and not _is_comment(line):
            values[n_rows] = row
            n_rows += 1
        elif line not in titles and not _is_comment(line):
            raise _bad_line(number, line, len(places), request)
    values = values[:n_rows]

    if len(places) > _MOST_COLUMNS and n_rows <= 3:  # MATLAB's row vectors
        return [Column(at, "", "", row, bool(row.imag.any())) for at, row in enumerate(values)]
    names, headings = _header([line for _, line in lines[:first]], dialect, len(pattern))
    last_row = [dialect.number(cell) for cell in dialect.split(lines[last][1])]
    written_complex = {at for at, value in enumerate(last_row) if isinstance(value, complex)}
    return [
        Column(at, names[at], headings[at], each, at in written_complex or bool(each.imag.any()))
        for at, each in zip(places, values.T, strict=True)
    ]


def _is_numbered_header(line: str, following: str, dialect: Dialect) -> bool:
    """pandas names columns 0, 1 and so on unless it is told otherwise."""
    cells = dialect.split(line)
    has_decimals = all(dialect.decimal_mark in cell for cell in dialect.split(following))
    return has_decimals and cells == [str(place) for place in range(len(cells))]


def _check_titles(
    above: list[Line], dialect: Dialect, pattern: tuple[bool, ...], request: Request
) -> None:
    """A damaged first row must not pass for a title."""
    is_past_header = False
    for at, (number, line) in enumerate(above, 1):
        cells, found = dialect.split(line), dialect.pattern(line)
        has_number = any(found) and not _is_comment(line)
        if has_number and is_past_header and len(cells) <= len(pattern):
            raise _bad_line(number, line, sum(pattern), request)
        is_header = len(cells) == len(pattern) and not any(found)
        is_past_header |= is_header and bool(iq_pairs(cells) or _names_others(cells))
        decimals = [
            c for c, ok in zip(cells, found, strict=True) if ok and dialect.decimal_mark in c
        ]
        if has_number and decimals and at == len(above):
            request.warn(
                Code.FILE_LAYOUT_GUESSED,
                f"line {number}, `{excerpt(line)}`, is taken for a title, not a sample",
            )


def _check_footer(below: list[Line], request: Request) -> None:
    for number, line in below:
        if not _is_comment(line) and re.search("[0-9]", line):
            request.warn(
                Code.FILE_CUT_OFF,
                f"line {number}, `{excerpt(line)}`, is cut off or not data; it is left out",
            )
            return


def _bad_line(number: int, line: str, n_numbers: int, request: Request) -> Exception:
    return request.error(
        f"line {number}, `{excerpt(line)}`, does not hold {n_numbers} "
        f"number{'s' * (n_numbers > 1)} as the other rows do; mend or remove it"
    )


def _names_others(row: list[str]) -> bool:
    return all(map(is_other_quantity, row[-2:]))


def _header(above: list[str], dialect: Dialect, width: int) -> tuple[list[str], list[str]]:
    """The columns' names, and their headings.

    The names are the nearest line that has I and Q, else the first to name other quantities of the
    two nearest, else the nearest.
    """
    rows = [dialect.split(line.lstrip("#%!/ ")) for line in reversed(above[-5:])]
    # R leaves out the name of its column of row numbers.
    fitting = [[""] * (width - len(row)) + row for row in rows if width - 1 <= len(row) <= width]
    named = [row for row in fitting if iq_pairs(row)]
    named += [row for row in fitting[1::-1] if _names_others(row)]
    names = next(iter(named + [row for row in rows if len(row) == width]), [""] * width)

    def is_text(row: list[str]) -> bool:
        """A title such as `Rate (Hz),1e6` heads nothing."""
        return all(dialect.number(cell) is None for cell in row)

    nearest = rows[0] if rows else []
    is_units = nearest != names and len(nearest) == width and " " not in "".join(nearest)
    units = nearest if is_units and is_text(nearest) else [""] * width
    headings = [f"{name} {unit}" for name, unit in zip(names, units, strict=True)]
    return names, headings if is_text(names) else [""] * width
