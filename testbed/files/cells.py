"""The cells of a text table: how its lines are split, and how its numbers are written."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

_DELIMITERS = (";", "\t", ",", "|", " ")
_UNSIGNED = r"(?:[\d.,]+(?:e[+-]?\d+)?|nan|inf)"
# MATLAB displays 1 + 2i, and NumPy once wrote 1+-2j.
_SPACED_IMAGINARY = re.compile(rf"(?<=[\d.]) *\+? *([+-]) *(?={_UNSIGNED}\*?[ij]\b)", re.IGNORECASE)
_HAS_IMAGINARY = re.compile(r"[\d.*][ij]\b", re.IGNORECASE)
_PLAIN = str.maketrans({"\u2212": "-", "'": None, "\u2019": None})
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal_mark: str

    def split(self, line: str) -> list[str]:
        if _HAS_IMAGINARY.search(line):
            line = _SPACED_IMAGINARY.sub(r"\1", line)
        if '"' in line and len(line) < csv.field_size_limit():
            line = line.strip() if self.delimiter == " " else line
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = (
                re.split("[ \t]+", line.strip())
                if self.delimiter == " "
                else line.split(self.delimiter)
            )
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> float | complex | None:
        """None for a cell that is not a number."""
        grouping = _OTHER_MARK[self.decimal_mark]
        if grouping in cell:
            if not re.fullmatch(rf"[+-]?\d{{1,3}}([{grouping}]\d{{3}})+([.,]\d+)?", cell):
                return None
            cell = cell.replace(grouping, "")
        cell = cell.replace(",", ".")
        try:
            return float(cell)
        except ValueError:
            # Brackets hold a complex number or a pair, but around one number they may be a minus.
            is_enclosed = cell.startswith("(") and cell.endswith(")")
            cell = cell.translate(_PLAIN).lower().strip("()[] ")
        try:
            if cell.endswith(("i", "j")) and len(cell) > 1:
                return complex(cell[:-1].removesuffix("*") + "j")
            return None if is_enclosed else float(cell.replace("d", "e"))
        except ValueError:
            return None

    def pattern(self, line: str) -> tuple[bool, ...]:
        """Which of a line's cells are numbers."""
        return tuple(self.number(cell) is not None for cell in self.split(line))


def sniff(lines: Sequence[str]) -> tuple[Dialect, tuple[bool, ...]]:
    """The dialect that makes numbers of most of the text, and the pattern of a row of data."""
    best = (-1.0, Dialect(",", "."), tuple[bool, ...]())
    for delimiter in _DELIMITERS:
        if delimiter != " " and not any(delimiter in line for line in lines):
            continue
        for mark in _OTHER_MARK:
            dialect = Dialect(delimiter, mark)
            split = [dialect.split(line) for line in lines]
            patterns = [tuple(dialect.number(cell) is not None for cell in row) for row in split]
            counts = Counter(pattern for pattern in patterns if any(pattern))
            if not counts:
                continue
            pattern = max(counts, key=lambda each: (counts[each] * sum(each), all(each)))
            score = counts[pattern] * sum(pattern) / len(pattern)
            if score > best[0]:
                best = (score, dialect, pattern)
    return best[1], best[2]


def ambiguous_cell(dialect: Dialect, lines: Sequence[str]) -> str | None:
    """A cell such as 1,234 in a table where nothing shows whether that is decimals or thousands."""
    cells = [cell for line in lines for cell in dialect.split(line)]
    cells = [cell for cell in cells if re.fullmatch(r"[+-]?[\d.,]+", cell)]
    marked = [cell for cell in cells if re.search("[.,]", cell)]
    marks = ".," if dialect.delimiter == ";" else ","
    could_be_either = rf"[+-]?[1-9]\d{{0,2}}[{marks}]\d{{3}}"
    is_open = marked and all(re.fullmatch(could_be_either, cell) for cell in marked)
    return marked[0] if is_open else None
