import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from testbed.files import open_capture
from testbed_base.errors import InputError
from tests.testbed.files.saved import (
    COMPLEX_TYPES,
    encode,
    metadata,
    read_clean,
    read_doubted,
    save_sigmf,
    signal,
)

X = signal()


@pytest.mark.parametrize("datatype", COMPLEX_TYPES)
def test_every_datatype_reads_as_the_sigmf_library_reads_it(tmp_path, datatype):
    path = save_sigmf(tmp_path / "x", X, datatype)
    samples = read_clean(path)
    assert samples.dtype == np.complex64
    assert_array_equal(samples, X)
    assert_array_equal(samples, sigmf.fromfile(path, skip_checksum=True).read_samples())


@pytest.mark.parametrize("stem", ["x", "run 2.45 GHz.v1", "測定 Ω.bin", "~x"])
@pytest.mark.parametrize("end", ["", ".", ".sigmf-", ".sigmf-meta", ".sigmf-data"])
def test_either_file_or_the_stem_names_a_recording(tmp_path, monkeypatch, stem, end):
    save_sigmf(tmp_path / stem, X)
    monkeypatch.chdir(tmp_path)
    with open_capture(stem + end) as capture:
        assert (capture.sample_rate_hz, capture.carrier_hz) == (1e6, 2.45e9)
        assert_array_equal(capture.read(), X)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_in_any_encoding(tmp_path, encoding):
    path = save_sigmf(tmp_path / "x", X)
    path.write_text(json.dumps(metadata(author="Zoë"), ensure_ascii=False), encoding)
    with open_capture(path) as capture:
        assert capture.metadata["core:author"] == "Zoë"


@given(
    parts=st.lists(st.tuples(st.integers(0, 9), st.integers(1, 200)), min_size=1, max_size=5),
    datatype=st.sampled_from(COMPLEX_TYPES),
    channels=st.integers(1, 3),
    offset=st.sampled_from([0, 5000]),
    is_absolute=st.booleans(),
    trailing=st.integers(0, 9),
    data=st.data(),
)
def test_any_range_of_any_layout(
    tmp_path_factory, parts, datatype, channels, offset, is_absolute, trailing, data
):
    folder = tmp_path_factory.mktemp("layout")
    total = sum(n for _, n in parts)
    signals = np.column_stack([signal(total, seed) for seed in range(channels)])
    content, captures, start = b"", [], 0
    for header, n in parts:
        content += b"H" * header + encode(signals[start : start + n].ravel(), datatype)
        captures.append({"sample_start": start + offset * is_absolute, "header_bytes": header})
        start += n
    (folder / "x.dat").write_bytes(content + b"T" * trailing)
    core = {"num_channels": channels, "offset": offset, "trailing_bytes": trailing}
    text = json.dumps(metadata(datatype, captures, dataset="x.dat", **core))
    (folder / "x.sigmf-meta").write_text(text)

    channel = data.draw(st.integers(0, channels - 1))
    first = data.draw(st.integers(0, total))
    count = data.draw(st.integers(0, total - first))
    with open_capture(folder / "x.dat", channel=channel) as capture:
        assert [segment.n_samples for segment in capture.segments] == [n for _, n in parts]
        assert [(run.start, run.n_samples) for run in capture.runs] == [(0, total)]
        assert_array_equal(capture.read(first, count), signals[first : first + count, channel])


@pytest.mark.parametrize(
    ("second", "n_runs"),
    [
        ({}, 1),
        ({"frequency": 1e9, "global_index": 512}, 1),
        ({"datetime": "2024-01-01T00:00:00.512Z"}, 1),
        ({"datetime": "2024-01-01T00:00:01Z"}, 1),
        ({"datetime": "2024-01-01T00:00:00.600000001Z"}, 2),
        ({"global_index": 513}, 2),
        ({"frequency": 2e9}, 2),
    ],
)
def test_a_gap_or_a_retune_ends_a_run(tmp_path, second, n_runs):
    first = {"sample_start": 0, "frequency": 1e9, "datetime": "2024-01-01T00:00:00Z"}
    captures = [first, {"sample_start": 512} | second]
    with open_capture(save_sigmf(tmp_path / "x", X, captures=captures, sample_rate=1e3)) as capture:
        assert len(capture.runs) == n_runs
        assert sum(run.n_samples for run in capture.runs) == len(X)


def test_missing_fields_are_asked_for_and_given_ones_win(tmp_path):
    with open_capture(save_sigmf(tmp_path / "bare", X, captures=[], sample_rate=None)) as capture:
        assert_array_equal(capture.read(), X)
        with pytest.raises(InputError, match="--sample-rate"):
            capture.require_sample_rate()
        with pytest.raises(InputError, match="--carrier"):
            capture.require_carrier()
    with open_capture(save_sigmf(tmp_path / "x", X), sample_rate_hz=2e6, carrier_hz=1e9) as capture:
        assert (capture.require_sample_rate(), capture.runs[0].carrier_hz) == (2e6, 1e9)
        assert "1 MHz; 2 MHz is used" in capture.warnings[0]


@pytest.mark.parametrize(
    ("core", "options", "full_scale"),
    [
        ({}, {}, 2048),
        ({"hw": "Ettus USRP B210"}, {}, 32768),
        ({"fmofdm:full_scale": 4096}, {}, 4096),
        ({"fmofdm:full_scale": 4096}, {"full_scale": 8192}, 8192),
    ],
)
def test_full_scale_of_twelve_bits_in_sixteen(tmp_path, core, options, full_scale):
    path = save_sigmf(tmp_path / "x", X / 16, "ci16_le", **core)
    assert_array_equal(read_clean(path, **options), X * 2048 / full_scale)


@pytest.mark.parametrize(("kept_bytes", "captures"), [(803, None), (800, [0, 50, 700])])
def test_a_cut_off_end_is_read_as_far_as_it_goes(tmp_path, kept_bytes, captures):
    captures = captures and [{"sample_start": start} for start in captures]
    path = save_sigmf(tmp_path / "x", encode(X, "cf32_le")[:kept_bytes], captures=captures)
    assert_array_equal(read_doubted(path, "cut off"), X[:100])


def test_only_an_unknown_extension_that_is_required_is_reported(tmp_path):
    extension = {"name": "other", "version": "1", "optional": True}
    read_clean(save_sigmf(tmp_path / "x", X, extensions=[extension]))
    read_doubted(
        save_sigmf(tmp_path / "x", X, extensions=[extension | {"optional": False}]), "other"
    )


@pytest.mark.parametrize(
    ("core", "message"),
    [
        ({"num_channels": 2}, "--channel"),
        ({"num_channels": 10**9}, "limits"),
        ({"dataset": "../x.sigmf-data"}, "bare name"),
        ({"dataset": "absent.dat"}, "absent.dat is missing"),
        ({"metadata_only": True}, "no samples"),
        ({"version": "2.0.0"}, "newer"),
        ({"datatype": "rf32_le"}, "real samples"),
        ({"datatype": "cq32"}, "--datatype"),
        ({"offset": -1}, "core:offset"),
        ({"trailing_bytes": 10**12}, "empty"),
    ],
)
def test_refusals_name_the_cause(tmp_path, core, message):
    with pytest.raises(InputError, match=message):
        open_capture(save_sigmf(tmp_path / "x", X.tobytes(), **core))


def test_threads_read_long_ranges_at_once(tmp_path):
    samples = signal(700_000)
    starts = range(0, 400_000, 10_001)
    with open_capture(save_sigmf(tmp_path / "x", samples, "ci16_le")) as capture:

        def agrees(start):
            return np.array_equal(capture.read(start, 300_000), samples[start : start + 300_000])

        with ThreadPoolExecutor(2) as pool:
            assert all(pool.map(agrees, starts))


def test_reading_past_the_end_or_a_file_that_shrank_is_refused(tmp_path):
    with open_capture(save_sigmf(tmp_path / "x", X)) as capture:
        out = np.empty(10, np.complex64)
        assert capture.read(5, out=out) is out
        assert_array_equal(out, X[5:15])
        with pytest.raises(InputError, match="too short"):
            capture.read(1000, 25)
        (tmp_path / "x.sigmf-data").write_bytes(b"")
        with pytest.raises(InputError, match="shrunk"):
            capture.read()


def test_a_real_recording(shared_data):
    path = shared_data / "orca-chirp-echo" / "echo-25.sigmf-data"
    assert_array_equal(read_clean(path), np.fromfile(path, "<c8"))
