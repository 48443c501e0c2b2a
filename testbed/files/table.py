"""Text tables of I and Q, as instruments, spreadsheets, MATLAB and NumPy write them."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from testbed.files.cells import Dialect, ambiguous_cell, sniff
from testbed.files.limits import MAX_TABLE_BYTES
from testbed.files.names import iq_pairs, is_polar
from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed.files.store import Store
from testbed_base.textfile import excerpt, read_text, unicode_encoding
from testbed_base.warning import Code

# A spreadsheet's #N/A, #DIV/0! or ##### is a lost sample, not a comment.
_COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?]|#(?:NV|#+)[,;\t])([#%!]|//)")
_SNIFFED_LINES = 200
_MOST_COLUMNS = 32

Line = tuple[int, str]


@dataclass(frozen=True)
class _Column:
    place: int
    name: str
    values: np.ndarray
    is_complex: bool


def is_text(head: bytes) -> bool:
    """Whether a file begins with lines of printable text that holds numbers."""
    text = head.decode(unicode_encoding(head) or "latin-1", errors="replace")
    if re.search("[\0-\x08\x0e-\x19]", text) or not re.search("[\r\n]", text):
        return False
    return len(re.findall("[0-9]", text)) > len(text) / 5


def read_table(request: Request) -> Contents:
    text = unicodedata.normalize("NFKC", read_text(request.path, MAX_TABLE_BYTES))
    lines = [pair for pair in enumerate(text.split("\n"), 1) if pair[1].strip(' \t,;|"')]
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
    columns = _columns(lines, dialect, pattern, request)
    chosen = _named(columns, request) if request.variable else _found(columns, request)
    if len(chosen) == 1:
        values = np.column_stack([chosen[0].values.real, chosen[0].values.imag])
    else:
        values = np.column_stack([column.values.real for column in chosen])
    if bad := np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist():
        request.warn(
            Code.NOT_FINITE,
            f"{len(bad):,} of its samples are NaN or infinite, first sample {bad[0]:,}",
        )
    return Contents(Store.of_array(values), is_type_certain=True)


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def _columns(
    lines: list[Line], dialect: Dialect, pattern: tuple[bool, ...], request: Request
) -> list[_Column]:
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
        return [_Column(at, "", row, bool(row.imag.any())) for at, row in enumerate(values)]
    names = _header([line for _, line in lines[:first]], dialect, len(pattern))
    last_row = [dialect.number(cell) for cell in dialect.split(lines[last][1])]
    written_complex = {at for at, value in enumerate(last_row) if isinstance(value, complex)}
    return [
        _Column(at, names[at], each, at in written_complex or bool(each.imag.any()))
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
        is_past_header |= len(cells) == len(pattern) and bool(iq_pairs(cells)) and not any(found)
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


def _header(above: list[str], dialect: Dialect, width: int) -> list[str]:
    """The nearest line that names I and Q, since a row of units may follow it; else the nearest."""
    rows = [dialect.split(line.lstrip("#%!/ ")) for line in reversed(above[-5:])]
    # R leaves out the name of its column of row numbers.
    fitting = [[""] * (width - len(row)) + row for row in rows if width - 1 <= len(row) <= width]
    named = [row for row in fitting if iq_pairs(row) or all(map(is_polar, row[-2:]))]
    return next(iter(named + [row for row in rows if len(row) == width]), [""] * width)


def _named(columns: list[_Column], request: Request) -> list[_Column]:
    by_name = {column.name.casefold(): column for column in columns}
    by_name |= {str(column.place + 1): column for column in columns}
    names = [name.strip().casefold() for name in str(request.variable).split(",")]
    chosen = [by_name[name] for name in names if name in by_name]
    if len(chosen) == len(names) and [c.is_complex for c in chosen] in ([True], [False, False]):
        return chosen
    raise _choice_needed(columns, request)


def _found(columns: list[_Column], request: Request) -> list[_Column]:
    signals = [column for column in columns if not _is_axis(column, request)]
    pairs = iq_pairs([column.name for column in signals])
    if not pairs:  # A ramp that is named I is a signal after all.
        pairs = iq_pairs([column.name for column in columns])
        signals = columns if pairs else signals
    if channels := [[column] for column in signals if column.is_complex]:
        return channels[request.channel_of(len(channels))]
    if len(pairs) == 1 or (pairs and request.channel is not None):
        return [signals[at] for at in pairs[request.channel_of(len(pairs))]]
    if len(signals) < 2:
        raise request.error("has only one column of samples; give both I and Q")
    if len(signals) > 2:
        raise _choice_needed(columns, request)
    if all(is_polar(column.name) for column in signals):
        names = " and ".join(excerpt(column.name) for column in signals)
        raise request.error(f"its columns {names} are not I and Q; export it as I and Q")
    request.channel_of(1)
    return signals


def _is_axis(column: _Column, request: Request) -> bool:
    """Whether a column is an index or a time, which also shows where rows are missing."""
    with np.errstate(all="ignore"):
        steps = np.diff(column.values.real)
    if column.is_complex or len(steps) < 2 or not (steps >= 0).all() or not steps.any():
        return False
    usual = np.median(steps)
    is_even = np.mean(np.isclose(steps, usual, rtol=0.25, atol=0)) > 0.9
    if is_even and usual and (odd := np.flatnonzero(np.abs(steps - usual) > 0.75 * usual)).size:
        request.warn(
            Code.FILE_DAMAGED,
            f"column {column.place + 1} does not step evenly after row {odd[0] + 1:,}: "
            "samples are missing or repeated there",
        )
    return bool(is_even or len(steps) >= 16)


def _choice_needed(columns: list[_Column], request: Request) -> Exception:
    listed = ", ".join(f"{each.place + 1} {each.name}".strip() for each in columns)
    return request.error(
        f"it is not clear which of its columns ({excerpt(listed, 200)}) are I and Q; "
        f"name or number them, as in {request.flag('variable')} 2,3"
    )
