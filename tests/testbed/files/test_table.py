import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from testbed.files import open_capture
from testbed_base.errors import InputError
from tests.testbed.files.saved import read_clean, read_doubted, signal

X = signal(40)
ROWS = [f"{x.real:.7f},{x.imag:.7f}" for x in X]


def table(tmp_path, lines, name="x.csv", encoding="utf-8", newline="\n"):
    (tmp_path / name).write_bytes(newline.join(lines).encode(encoding))
    return tmp_path / name


@settings(max_examples=300)
@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    number=st.sampled_from(["{:.7f}", "{:.9g}", "{:+.8E}"]),
    joint=st.sampled_from([None, None, "{}{}{}i", "{} {} {}i", "({}{}{}j)"]),
    axis=st.sampled_from([None, "{0}", "{1:.4e}", "12:00:{0:02}"]),
    header=st.sampled_from([None, ("I", "Q"), ("Real(V)", "Imag(V)"), ("a", "b")]),
    titles=st.lists(
        st.sampled_from(["Bench 2, 25 °C", "", "Rate;800e6", "% 1 2", ";;"]), max_size=3
    ),
    quote=st.sampled_from(["{}", "{}", '"{}"', " {} "]),
    has_blank_rows=st.booleans(),
    has_trailing_delimiter=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_the_same_samples_however_they_were_saved(
    tmp_path_factory, marks, number, joint, axis, header, titles, quote, has_blank_rows,
    has_trailing_delimiter, encoding, newline,
):  # fmt: skip
    delimiter, decimal_mark = marks
    rows = [["n"] * bool(axis) + (["IQ"] if joint else list(header))] if header else []
    for index, x in enumerate(X):
        cells = [number.format(x.real), number.format(x.imag)]
        if joint:
            sign = "-" if cells[1].startswith("-") else "+"
            cells = [joint.format(cells[0], sign, cells[1].lstrip("+-"))]
        cells = ([axis.format(index, index / 30.72e6)] if axis else []) + cells
        rows.append([cell.replace(".", decimal_mark) for cell in cells])
        rows += [[]] * (has_blank_rows and index % 7 == 0)
    lines = [
        delimiter.join(map(quote.format, row)) + delimiter * has_trailing_delimiter for row in rows
    ]
    path = table(tmp_path_factory.mktemp("table"), titles + lines, "x.csv", encoding, newline)
    assert_array_equal(read_clean(path), X)


@pytest.mark.parametrize(
    "lines",
    [
        ["Q,I", "V,V", *(f"{x.imag},{x.real}" for x in X)],
        ["# imag real", *(f"{x.imag} {x.real}" for x in X)],
        ["i,re,im,abs", *(f"{n},{row},1" for n, row in enumerate(ROWS))],
        [",0,1", *(f"{n},{row}" for n, row in enumerate(ROWS))],
        ['"Q","I"', *(f'"{n}",{x.imag},{x.real}' for n, x in enumerate(X))],
        [f'"{x.real:.7f}","{x.imag:.7f}"'.replace(".", ",") for x in X],
        [row.replace("-", "\u2212") for row in ROWS],
        [",".join(f"{x.real}{x.imag:+}i" for x in X)],
        [",".join(map(str, X.real)), ",".join(map(str, X.imag))],
        [f"({row})" for row in ROWS],
        [row.replace("0.", "\uff10\uff0e") for row in ROWS],
        ["I,Q", *ROWS[:9], "I,Q", "# a note", *ROWS[9:], "END"],
        [f"{x.real * 2048:.0f},{x.imag * 2048:.0f}" for x in X],
    ],
)
def test_other_ways_of_writing_a_table(tmp_path, lines):
    assert_array_equal(read_clean(table(tmp_path, lines)), X)


def test_numpy_text_under_any_name(tmp_path):
    np.savetxt(tmp_path / "x.dat", X)
    assert_array_equal(read_clean(tmp_path / "x.dat", datatype="ci16_le"), X)


def test_columns_are_chosen_by_name_number_or_channel(tmp_path):
    lines = ["I_in,Q_in,I_out,Q_out", *(f"{a},{b}" for a, b in zip(ROWS[::-1], ROWS, strict=True))]
    path = table(tmp_path, lines)
    for options in ({"variable": "i_out, q_out"}, {"variable": "3,4"}, {"channel": 1}):
        assert_array_equal(read_clean(path, **options), X)
    with pytest.raises(InputError, match=r"3 I_out.*--variable"):
        open_capture(path)


@pytest.mark.parametrize(
    ("lines", "doubt", "expected"),
    [
        ([*ROWS[:-1], "0.12"], "line 40", X[:-1]),
        (["n/a,0.1", *ROWS], "taken for a title", X),
        (["0,1", *ROWS], "numbers the columns", X),
        ([f"{n + (n > 20)},{row}" for n, row in enumerate(ROWS)], "after row 21", X),
        ([*ROWS, "NaN,0"], "NaN", [*X, np.nan]),
    ],
)
def test_doubts(tmp_path, lines, doubt, expected):
    assert_array_equal(read_doubted(table(tmp_path, lines), doubt), expected)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["I,Q"], "no numbers"),
        ([*ROWS[:5], "0.1,oops", *ROWS], "line 6"),
        ([*ROWS[:5], "0.1,", *ROWS], "line 6"),
        ([*ROWS[:5], "0,1,0.2", *ROWS], "line 6"),
        (["I,Q", "0.1,#N/A", *ROWS], "line 2"),
        (["Mag,Phase (deg)", ",0.1", *ROWS], "line 2"),
        (["I,Q", ",0.1", *ROWS], "line 2"),
        (["I,Q", "n/a,0.1", *ROWS], "line 2"),
        ([*ROWS[:5], "#DIV/0!,0.1", *ROWS], "line 6"),
        ([*ROWS[:5], "(0.2),0.1", *ROWS], "line 6"),
        ([f"{x.real:.3f}" for x in X], "only one column"),
        ([f"{n},{x.real}" for n, x in enumerate(X)], "only one column"),
        ([row.replace(".", ",") for row in ROWS], "--variable"),
        (["Magnitude,Phase (deg)", *ROWS], "not I and Q"),
        (["512\t-1,234", "-7\t2,047", "1,100\t12"], "decimals or thousands"),
    ],
)
def test_refusals_name_the_cause(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        open_capture(table(tmp_path, lines))


def test_a_real_amplifiers_output(shared_data):
    path = shared_data / "opendpd-dpa-200mhz" / "train_output.csv"
    expected = np.loadtxt(path, delimiter=",", skiprows=1) @ [1, 1j]
    assert_array_equal(read_clean(path), expected.astype(np.complex64))
