import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from testbed.files import open_capture
from testbed_base.errors import InputError
from tests.testbed.files.saved import COMPLEX_TYPES, encode, read_clean, read_doubted, signal

X = signal(4096)
COMMON_TYPES = ["cf32_le", "cf32_be", "cf64_le", "ci16_le", "ci16_be", "ci8", "cu8"]


def noise(rms, n=4096):
    return np.random.default_rng(3).normal(0, rms, (n, 2)) @ [1, 1j]


def saved(tmp_path, content, name="x.bin"):
    (tmp_path / name).write_bytes(content)
    return tmp_path / name


@pytest.mark.parametrize(
    ("name", "datatype", "options"),
    [
        ("x.cfile", "cf32_le", {}),
        ("a.b c.CF32", "cf32_le", {}),
        ("x.cs16", "ci16_le", {}),
        ("x.cs8", "ci8", {"fallback_datatype": "cf32_le"}),
        ("x.dat", "ci16_le", {"fallback_datatype": "ci16_le"}),
        ("usrp_samples.dat", "ci16_le", {"datatype": "sc16"}),
        ("x.cfile", "cf64_be", {"datatype": "CF64_BE"}),
        ("x.sigmf-data", "cf32_le", {"datatype": "cf32"}),
    ],
)
def test_the_suffix_or_the_flag_gives_the_type(tmp_path, name, datatype, options):
    assert_array_equal(read_clean(saved(tmp_path, encode(X, datatype), name), **options), X)


def test_an_rtl_sdr_has_its_zero_between_two_codes(tmp_path):
    samples = read_clean(saved(tmp_path, bytes([127, 128, 0, 255]), "x.cu8"))
    assert_allclose(samples * 128, [-0.5 + 0.5j, -127.5 + 127.5j])


def test_two_channels_from_iio_readdev(tmp_path):
    path = saved(tmp_path, encode(np.column_stack([-X, X]).ravel() / 16, "ci16_le"))
    assert_array_equal(read_clean(path, datatype="ci16_le:2", channel=1), X)


def test_a_loud_burst_late_in_a_file_shows_that_it_has_sixteen_bits(tmp_path):
    samples = np.concatenate([np.tile(X / 16, 100), X])
    assert_array_equal(read_clean(saved(tmp_path, encode(samples, "ci16_le"), "x.cs16")), samples)


@pytest.mark.parametrize("datatype", COMMON_TYPES)
def test_an_unknown_type_is_asked_for_with_a_hint(tmp_path, datatype):
    with pytest.raises(InputError, match=f"look like {datatype}; give --datatype"):
        open_capture(saved(tmp_path, encode(0.7 * X + noise(0.01), datatype)))


@pytest.mark.parametrize("true", COMMON_TYPES)
@pytest.mark.parametrize(
    "samples",
    [0.7 * X + noise(0.01), noise(0.1), np.round(2048 * (0.5 * X + noise(0.01))) / 2048],
    ids=["constant envelope", "noise", "twelve bits"],
)
def test_each_wrong_type_is_doubted(tmp_path, true, samples):
    path = saved(tmp_path, encode(samples, true))
    missed = []
    for stated in set(COMMON_TYPES) - {true}:
        with open_capture(path, datatype=stated) as capture:
            if not any("--datatype" in warning for warning in capture.warnings):
                missed.append(stated)
    assert not missed


@pytest.mark.parametrize("datatype", COMPLEX_TYPES)
def test_the_right_type_is_not_doubted(tmp_path, datatype):
    tone = np.exp(2j * np.pi * 0.013 * np.arange(4096))
    ordinary = {
        "full scale": 0.999 * np.exp(1j * np.cumsum(noise(0.8).real)),
        "white": np.exp(1j * np.angle(noise(1))),
        "clipped": 6 * X + noise(0.01),
        "clipped noise": noise(2),
        "loud noise": noise(0.4),
        "weak": noise(0.003),
        "very weak": noise(1e-4),
        "offset": 0.3 + 0.2j + noise(0.003),
        "tone": 0.7 * tone,
        "real": 0.9 * tone.real + 0j,
        "imaginary": 0.9j * tone.real,
        "padded": np.concatenate([np.zeros(3500), X[:596]]),
        "code": 0.7 * (np.sign(noise(1).real) + 1j * np.sign(noise(1).imag)),
        "zeros": np.zeros(4096, complex),
    }
    doubted = {}
    for name, samples in ordinary.items():
        with open_capture(saved(tmp_path, encode(samples, datatype)), datatype=datatype) as capture:
            doubted |= dict.fromkeys(capture.warnings, name)
    assert not doubted


def test_a_cut_off_sample_is_left_out(tmp_path):
    assert_array_equal(read_doubted(saved(tmp_path, X.tobytes()[:-3], "x.cf32"), "cut off"), X[:-1])


def test_what_is_not_a_capture_is_refused(tmp_path):
    refusals = {
        tmp_path / "absent.cf32": "no such file",
        tmp_path / ("long" * 100): "cannot be read|no such file",
        tmp_path: "folder",
        saved(tmp_path, b"", "empty.cf32"): "empty",
        saved(tmp_path, b"123", "part.cf32"): "no whole sample",
    }
    for path, message in refusals.items():
        with pytest.raises(InputError, match=message):
            open_capture(path, datatype="cf32_le")


def test_a_huge_file_is_read_in_parts_only(tmp_path):
    with (tmp_path / "x.cs8").open("wb") as file:
        file.truncate(2**28 + 2)
    with open_capture(tmp_path / "x.cs8") as capture:
        assert capture.read(2**27, 1) == [0]
        with pytest.raises(InputError, match="over the limit"):
            capture.read()
