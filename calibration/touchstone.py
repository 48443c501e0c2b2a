"""Reads Touchstone files, versions 1 and 2.

scikit-rf only checks this in the tests. Its `Network(path)` unpickles, and its parser needs the
option line in one order, misscales version 1's Y-parameters and cannot say which line is wrong.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from testbed_base.errors import InputError
from testbed_base.textfile import excerpt, read_text
from testbed_base.warning import Code, CodedWarning, Warnings

MAX_TOUCHSTONE_BYTES = 2**26
MAX_PORTS = 256

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_NOISE_COLUMNS = 5
# 1 where a port's voltage is given from its current, as in Z; -1 the other way round, as in Y.
_PORT_SIGNS = {"z": (1,), "y": (-1,), "h": (1, -1), "g": (-1, 1)}
# HFSS gives each frequency's impedances in a comment, which may go on over more lines.
_PORT_IMPEDANCES = re.compile(
    r"! *port impedance([\d.,e+\- \t]*(?:\n[ \t]*![\d.,e+\- \t]+$)*)", re.IGNORECASE | re.MULTILINE
)
_AS_GOOD_AS_50_OHM = 1.0

Row = tuple[int, list[float]]


@dataclass(frozen=True, eq=False)
class Network:
    """S-parameters against frequency.

    Attributes:
        frequency_hz: Rising, shape (n,).
        s: Shape (n, ports, ports); `s[:, 1, 0]` is S21.
    """

    path: Path
    frequency_hz: NDArray[np.float64]
    s: NDArray[np.complex128]
    warnings: Warnings = ()

    def s21_db(self, frequency_hz: float) -> float:
        """Gain from port 1 to port 2, interpolated in dB and never extrapolated."""
        if self.s.shape[1] < 2:
            raise InputError(f"{self.path}: has one port, so no S21; give a two-port file")
        low, high = self.frequency_hz[[0, -1]]
        # The slack covers rounding in the file's unit: 4.1 GHz is 4099999999.9999995 Hz.
        if not low * (1 - 1e-12) <= frequency_hz <= high * (1 + 1e-12):
            raise InputError(
                f"{self.path}: covers {low / 1e9:.9g} to {high / 1e9:.9g} GHz, and "
                f"{frequency_hz / 1e9:.9g} GHz is outside that range; a loss is never "
                "extrapolated, so measure the part at that frequency"
            )
        gain_db = 20 * np.log10(np.maximum(np.abs(self.s[:, 1, 0]), 1e-20))
        return float(np.interp(frequency_hz, self.frequency_hz, gain_db))


@dataclass
class _Sheet:
    """A file's lines, sorted by what they are."""

    options: str | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    port_impedances: list[str] = field(default_factory=list)


@dataclass
class _Options:
    hertz: float = 1e9
    parameter: str = "s"
    notation: str = "ma"
    reference_ohm: tuple[float, ...] = (50.0,)


def read_touchstone(path: str | Path) -> Network:
    path = Path(path)
    text = read_text(path, MAX_TOUCHSTONE_BYTES)
    try:
        return _network(path, _sort_lines(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _sort_lines(text: str) -> _Sheet:
    sheet, block = _Sheet(port_impedances=_PORT_IMPEDANCES.findall(text)), ""
    lines = [line.partition("!")[0].strip() for line in text.split("\n")]
    decimal_commas = not any("." in line for line in lines if line[:1] not in "#[")
    for number, line in enumerate(lines, 1):
        if keyword := re.match(r"\[([^]]*)\](.*)", line):
            block = re.sub(r"[\s_-]+", " ", keyword[1].strip().lower())
            sheet.keywords[block] = keyword[2].strip().lower()
        elif not line or block in ("begin information", "noise data", "end"):
            continue
        elif line.startswith("#"):
            sheet.options = line[1:] if sheet.options is None else sheet.options
        elif block == "reference" and "network data" not in sheet.keywords:
            sheet.keywords[block] += f" {line}"
        else:
            plain = line.replace(",", ".") if decimal_commas else line
            if number == len(lines):  # With no line end after it, it may stop within a number.
                plain = re.sub(r"(?:^|\s)(?:[+-]?[\d.]+e[+-]?|[+-]?\.?)$", "", plain, flags=re.I)
            sheet.rows.append((number, _numbers(plain, f"line {number}")))
    return sheet


def _numbers(text: str, place: str) -> list[float]:
    words = re.sub("[,;]", " ", text.replace("\u2212", "-")).split()
    try:
        return [float(word.lower().replace("d", "e")) for word in words]
    except ValueError:
        raise InputError(
            f"{place}, `{excerpt(text)}`, is not Touchstone data; start a comment with !"
        ) from None


def _options(line: str) -> _Options:
    options = _Options()
    names, *reference = re.split(r"\br(?![a-z])", line.lower(), maxsplit=1)
    ohms = []
    for word in f"{names} {' '.join(reference)}".split():
        if word in _HERTZ:
            options.hertz = _HERTZ[word]
        elif word in ("s", *_PORT_SIGNS):
            options.parameter = word
        elif word in ("ma", "db", "ri"):
            options.notation = word
        elif reference and re.fullmatch(r"\+?\d+[.,]?\d*(e[+-]?\d+)?", word):
            ohms.append(float(word.replace(",", ".")))
        else:
            raise InputError(
                f'"{excerpt(word)}" in the option line is unknown; write it like # GHz S MA R 50'
            )
    options.reference_ohm = tuple(ohms) or options.reference_ohm
    return options


def _ports(path: Path, sheet: _Sheet) -> int:
    suffix = re.search(r"\.[syzgh](\d{1,9})p(\.txt)?$", path.name.lower())
    stated = sheet.keywords.get("number of ports") or (suffix and suffix[1])
    stated = stated or {3: "1", 9: "2"}.get(len(sheet.rows[0][1]))
    if not stated:
        raise InputError("does not say how many ports it has; end its name in .s2p, .s3p or so")
    if not re.fullmatch("[0-9]{1,9}", stated) or not 1 <= int(stated) <= MAX_PORTS:
        raise InputError(f"{excerpt(stated)} ports is outside the limits of 1 to {MAX_PORTS}")
    return int(stated)


def _records(
    rows: list[Row], width: int, ports: int, warnings: list[CodedWarning]
) -> NDArray[np.float64]:
    """One row for each frequency, gathered from as many lines as it takes."""
    records: list[list[float]] = []
    record: list[float] = []
    for index, (number, values) in enumerate(rows):
        at_start = not record and bool(records) and ports == 2
        is_noise = at_start and len(values) == _NOISE_COLUMNS and values[0] <= records[-1][0]
        if is_noise and all(len(later) <= _NOISE_COLUMNS for _, later in rows[index:]):
            break
        # Only a record's first line has a frequency beside its pairs, and so an odd count.
        is_split_wrongly = len(values) % 2 == bool(record)
        record += values
        if len(record) > width or (is_split_wrongly and index < len(rows) - 1):
            raise InputError(
                f"the data up to line {number} does not fit a {ports}-port file, which has "
                f"{width} numbers for each frequency; mend the line or the file's extension"
            )
        if len(record) == width:
            records.append(record)
            record = []
    if not records:
        raise InputError(f"has too few numbers for a {ports}-port file; check its extension")
    if record:
        warnings.append(
            CodedWarning(Code.FILE_CUT_OFF, "its last frequency is cut off and was left out")
        )
    return np.array(records)


def _matrices(values: np.ndarray, ports: int, sheet: _Sheet) -> NDArray[np.complex128]:
    shape = sheet.keywords.get("matrix format", "full")
    if shape == "full":
        matrices = values.reshape(-1, ports, ports)
        by_columns = ports == 2 and sheet.keywords.get("two port data order") != "12_21"
        return matrices.transpose(0, 2, 1) if by_columns else matrices
    rows, columns = (np.tril_indices if shape == "lower" else np.triu_indices)(ports)
    matrices = np.empty((len(values), ports, ports), complex)
    matrices[:, rows, columns] = matrices[:, columns, rows] = values
    return matrices


def _to_s(
    matrices: NDArray[np.complex128], parameter: str, ohms: tuple[float, ...], normalised: bool
) -> NDArray[np.complex128]:
    if parameter == "s":
        return matrices
    if parameter in "gh" and len(ohms) != 2:
        raise InputError(f"{parameter.upper()}-parameters need two ports; export S-parameters")
    signs = np.broadcast_to(_PORT_SIGNS[parameter], len(ohms))
    if not normalised:
        scales = np.power(ohms, -signs / 2)
        matrices = matrices * np.outer(scales, scales)
    identity = np.eye(len(ohms))
    try:
        return signs[:, None] * np.linalg.solve(matrices + identity, matrices - identity)
    except np.linalg.LinAlgError:
        raise InputError("its parameters have no S-matrix; export S-parameters") from None


def _check_keywords(keywords: dict[str, str]) -> None:
    if not keywords.get("version", "1").startswith(("1", "2")):
        raise InputError(f"is version {excerpt(keywords['version'])}; export it as version 1 or 2")
    if "mixed mode order" in keywords:
        raise InputError("holds mixed-mode parameters; export single-ended ones")
    allowed = {
        "matrix format": ("full", "lower", "upper"),
        "two port data order": ("21_12", "12_21"),
    }
    for keyword, values in allowed.items():
        if keywords.get(keyword, values[0]) not in values:
            raise InputError(f"[{keyword}] is not valid; give one of {', '.join(values)}")


def _other_references(sheet: _Sheet, ohms: tuple[float, ...]) -> str:
    """The impedances that the parameters hold for, or nothing if those are all 50 ohm."""
    ports = len(ohms)
    for block in sheet.port_impedances:
        words = re.findall(r"[+-]?\d+\.?\d*(?:e[+-]?\d+)?", block.lower().replace(",", "."))
        impedances = np.array(words[: len(words) // 2 * 2], float).view(complex)
        if len(impedances) == ports**2:  # A matrix, for terminals.
            impedances = impedances[:: ports + 1]
        if (np.abs(impedances - 50) > _AS_GOOD_AS_50_OHM).any():
            shown = (f"{z if abs(z.imag) > 0.01 * abs(z) else z.real:.4g}" for z in impedances)
            return excerpt(", ".join(dict.fromkeys(shown)))
    return "" if set(ohms) == {50} else ", ".join(f"{ohm:g}" for ohm in dict.fromkeys(ohms))


def _network(path: Path, sheet: _Sheet) -> Network:
    _check_keywords(sheet.keywords)
    if not any(values for _, values in sheet.rows):
        raise InputError("holds no data; export it again")
    warnings = []
    if sheet.options is None:
        warnings.append(
            CodedWarning(
                Code.FILE_LAYOUT_GUESSED, "has no option line, so # GHz S MA R 50 is assumed"
            )
        )
    options, ports = _options(sheet.options or ""), _ports(path, sheet)
    ohms = tuple(_numbers(sheet.keywords.get("reference", ""), "[Reference]"))
    ohms = ohms or options.reference_ohm
    ohms *= ports if len(ohms) == 1 else 1
    if len(ohms) != ports or not all(0 < ohm < np.inf for ohm in ohms):
        raise InputError("its reference is not valid; give one resistance, or one for each port")

    is_full = sheet.keywords.get("matrix format", "full") == "full"
    width = 1 + (2 * ports**2 if is_full else ports * (ports + 1))
    records = _records(sheet.rows, width, ports, warnings)
    stated = sheet.keywords.get("number of frequencies", str(len(records)))
    if stated != str(len(records)):
        warnings.append(
            CodedWarning(
                Code.FILE_DAMAGED,
                f"announces {excerpt(stated)} frequencies and holds {len(records)}",
            )
        )

    first, second = records[:, 1::2], records[:, 2::2]
    with np.errstate(all="ignore"):
        magnitude = 10 ** (first / 20) if options.notation == "db" else first
        polar = magnitude * np.exp(1j * np.radians(second))
        values = first + 1j * second if options.notation == "ri" else polar
        frequency_hz = records[:, 0] * options.hertz
    good = np.isfinite(values).all(axis=1) & np.isfinite(frequency_hz) & (frequency_hz >= 0)
    if not good.all():
        bad = records[np.argmin(good), 0]
        raise InputError(f"the row for frequency {bad:g} holds an impossible value; remove it")
    is_version_1 = sheet.keywords.get("version", "1").startswith("1")
    s = _to_s(_matrices(values, ports, sheet), options.parameter, ohms, normalised=is_version_1)

    # The segments of a segmented sweep share their end points, but a second sweep is a doubt.
    if (np.diff(frequency_hz) < 0).any():
        warnings.append(
            CodedWarning(
                Code.FILE_DAMAGED,
                "its frequencies do not rise; they were sorted, and repeats left out",
            )
        )
    frequency_hz, order = np.unique(frequency_hz, return_index=True)
    if listed := _other_references(sheet, ohms):
        warnings.append(
            CodedWarning(
                Code.REFERENCE_IMPEDANCE,
                f"its S-parameters hold for {listed} ohm, not for a 50 ohm bench",
            )
        )
    if ports > 2:
        warnings.append(
            CodedWarning(
                Code.FILE_LAYOUT_GUESSED,
                f"has {ports} ports; S21 is the path from port 1 to port 2",
            )
        )
    return Network(path, frequency_hz, s[order], tuple(w.about(path) for w in warnings))
