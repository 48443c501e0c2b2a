import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed_base.errors import InputError
from testbed_base.textfile import decode_text, excerpt, read_json, read_text, read_toml


@given(
    lines=st.lists(
        st.text(st.characters(categories=["L", "N", "P", "Zs"]), max_size=9), max_size=4
    ),
    encoding=st.sampled_from(["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
)
def test_marked_unicode_with_any_line_ends(lines, encoding, newline):
    lines = [f"# {line}" for line in lines]
    assert decode_text(f"\ufeff{newline.join(lines)}".encode(encoding)) == "\n".join(lines)


@pytest.mark.parametrize(
    ("comment", "encoding"),
    [
        ("Größe: 25 °C, 3 µs", "cp1252"),
        ("Größe", "utf-16-le"),
        ("Größe", "utf-16-be"),
        ("Частота несущей передатчика и усиление приёмника на стенде", "cp1251"),
        ("送信機の周波数と受信機の利得を設定します", "cp932"),
    ],
)
def test_unmarked_encodings(comment, encoding):
    text = f"# {comment}\n[radio]\ncarrier_hz = 2.45e9\n"
    assert decode_text(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("b = 2.45 GHz", 'in quotes, as in "2.45 GHz"'),
        ("b = \u201cx\u201d", "straight quotes"),
        ('b = "C:\\Users\\x.s2p"', "single quotes"),
        ("a = 2", "once"),
        ("b: 2", "key = value"),
    ],
)
def test_bad_toml_is_given_its_line_and_a_remedy(tmp_path, line, remedy):
    (tmp_path / "x.toml").write_text(f"a = 1\n{line}\n", "utf-8")
    with pytest.raises(InputError, match=f"x.toml, line 2: .*{remedy}"):
        read_toml(tmp_path / "x.toml")


def test_what_cannot_be_read_is_refused(tmp_path):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    (tmp_path / "deep").write_text("[" * 100_000)
    for read, name, message in [
        (read_text, "absent", "no such file"),
        (read_text, ".", "folder"),
        (read_text, "binary", "not a text file"),
        (lambda path: read_text(path, 100), "binary", "over the limit"),
        (read_json, "deep", "not valid JSON"),
    ]:
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


def test_an_excerpt_is_short_and_on_one_line():
    assert excerpt("a\n\x1b[0m" + "b" * 99, 8) == "a\\n\\x1b[..."
