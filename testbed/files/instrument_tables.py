"""Text from Keysight's 89600 VSA and R&S's analysers: lines of keys and values, then a table."""

import re

import numpy as np

from testbed.files.cells import Dialect
from testbed.files.columns import Line, read_columns
from testbed.files.headed import usable_samples
from testbed.files.instrument_keys import KEY, VSA_SAMPLES, rs_contents, vsa_contents
from testbed.files.iq_columns import check_finite, i_and_q
from testbed.files.polar import to_i_and_q
from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed_base.textfile import excerpt

_MOST_HEADER_LINES = 2000
_RS_END = "DataImportExport_EndHeaderSection"
_KEYED = re.compile(r'[\s#%!"]*([A-Za-z][\w\[\]|]*)[ "]*(?:([,;\t|=: ])(.*))?')
_VSA_COUNT = re.compile(r"NextItemArray\[\d+\|(\d{1,18})\|\w*\]")


def read_instrument_table(lines: list[Line], request: Request) -> Contents | None:
    """None for a table that has no such header."""
    keys = [_key_and_value(line)[0] for _, line in lines[:_MOST_HEADER_LINES]]
    if _RS_END in keys:
        return _read_rs(lines[: keys.index(_RS_END)], lines[keys.index(_RS_END) + 1 :], request)
    if any(key.startswith("DataImportExport_") or key == "Ch1_Clock[Hz]" for key in keys):
        raise request.error(f"is cut off or damaged: it has no line {_RS_END}; export it again")
    if "XDelta" in keys or "InputCenter" in keys:
        return _read_vsa(lines, keys, request)
    return None


def _key_and_value(line: str) -> tuple[str, str]:
    """Both are empty for a row of numbers."""
    match = _KEYED.fullmatch(line)
    if not match:
        return "", ""
    cells = Dialect(match[2], ".").split(match[3]) if match[2] else []
    return match[1], cells[0] if cells else ""


def _read_vsa(lines: list[Line], first_keys: list[str], request: Request) -> Contents:
    """Each channel's rows follow a line with its name, which scripts leave out for one channel."""
    starts = [at for at, key in enumerate(first_keys) if VSA_SAMPLES.fullmatch(key)]
    last_key = max(at for at, key in enumerate(first_keys) if KEY.match(key))
    first = starts[0] if starts else [*first_keys, ""].index("", last_key)
    keys: dict[str, str] = {}
    rows: list[Line] = []
    channels: dict[str, tuple[list[Line], int | None]] = {} if starts else {"Y": (rows, None)}
    n_announced = None
    for at, (number, line) in enumerate(lines):
        key, value = _key_and_value(line)
        if count := _VSA_COUNT.fullmatch(key):
            n_announced = int(count[1])
        elif VSA_SAMPLES.fullmatch(key):
            if key in channels or value:
                raise request.error(
                    f"line {number}, `{excerpt(line)}`, is not the start of a channel; "
                    "save it from the VSA again"
                )
            rows = []
            channels[key], n_announced = (rows, n_announced), None
        elif at < first or KEY.fullmatch(key):
            keys[key] = value
        else:
            rows.append((number, line))

    name = list(channels)[request.channel_of(len(channels))]
    rows, n_announced = channels[name]
    columns = read_columns(rows, request)
    if len(columns) == 1 and not columns[0].is_complex:
        values = columns[0].values.real[:, None]
    else:
        values = i_and_q(columns, request.without_channel())
    values = values[: usable_samples(len(values), n_announced, request)]
    return vsa_contents(check_finite(values, request), keys, name[1:].partition("_")[0], request)


def _read_rs(header: list[Line], table: list[Line], request: Request) -> Contents:
    """Channels stand side by side, may differ in length, and are headed I and Q even if polar."""
    keys = dict(_key_and_value(line) for _, line in reversed(header))
    form = keys.get("Format", "").lower()
    if form not in ("complex", "polar", "real"):
        raise request.error(
            f'its Format is "{excerpt(form)}", not complex, polar or real; export it again'
        )
    width = 1 if form == "real" else 2
    channel = request.channel_of(max(1, request.count(keys, "NumberOfChannels", 1)))
    marks = (_KEYED.fullmatch(line) for _, line in header)
    dialect = Dialect(next(each[2] for each in marks if each and each[1] == "Format"), ".")

    def own_cells(line: str) -> str:
        cells = dialect.split(line)[width * channel : width * (channel + 1)]
        return ";".join(cells).replace(",", ".")

    rows = [(number, own_cells(line)) for number, line in table]
    while rows and not rows[-1][1].strip(";"):
        rows.pop()
    columns = read_columns(rows, request)
    if len(columns) != width:
        raise request.error(f"channel {channel} is not {form} as its Format says; export it again")
    values = np.column_stack([column.values.real for column in columns])
    n_stated = request.count(keys, f"Ch{channel + 1}_Samples") or None
    values = check_finite(values[: usable_samples(len(values), n_stated, request)], request)
    values = to_i_and_q(values) if form == "polar" else values
    return rs_contents(values, keys, str(channel + 1), request)
