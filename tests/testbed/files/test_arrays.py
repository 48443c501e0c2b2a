import os
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io.matlab
from numpy.testing import assert_array_equal
from scipy.io import savemat

from testbed.files import limits, open_capture
from testbed_base.errors import InputError
from tests.testbed.files.saved import read_clean, read_doubted, signal

X = signal()
PAIRS = np.column_stack([X.real, X.imag])
LAYOUTS = {
    "complex64": (X, {}),
    "complex128": (X.astype(complex), {}),
    "big-endian": (X.astype(">c16"), {}),
    "row": (X[None], {}),
    "column": (X[:, None], {}),
    "pairs": (PAIRS, {}),
    "planes": (PAIRS.T.copy(), {}),
    "Fortran pairs": (np.asfortranarray(PAIRS), {}),
    "int16": ((PAIRS * 32768).astype("i2"), {}),
    "counts from pyadi-iio": (X.astype(complex) * 2048, {}),
    "interleaved": (PAIRS.ravel(), {"datatype": "cf32_le"}),
    "channels by row": (np.stack([-X, X]), {"channel": 1}),
    "channels by column": (np.column_stack([-X, X]), {"channel": 1}),
    "symbols by row": (X.reshape(64, 16), {"symbol_samples": 16}),
    "symbols by column": (X.reshape(4, 256).T, {"symbol_samples": 256}),
}


def save_v73(path, variables):
    """As MATLAB does: a text header, reversed axes, and complex numbers as two fields."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in variables.items():
            array = np.atleast_2d(array).T
            if array.dtype.kind == "c":
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file[name] = array
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = {
    "x.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "v5.mat": savemat,
    "v7.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "v4.mat": lambda path, variables: savemat(path, variables, format="4"),
    "v73.mat": save_v73,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_in_every_container(tmp_path, layout):
    array, options = LAYOUTS[layout]
    np.save(tmp_path / "x.npy", array)
    assert_array_equal(read_clean(tmp_path / "x.npy", **options), X)
    for name, save in SAVERS.items():
        save(tmp_path / name, {"rx": array, "fs": np.array(1e6)})
        assert_array_equal(read_clean(tmp_path / name, **options), X, name)


@pytest.mark.parametrize("name", SAVERS)
def test_the_variable_is_found_or_asked_for(tmp_path, name):
    path, save = tmp_path / name, SAVERS[name]
    save(path, {"t": np.arange(len(X)) / 1e6, "rx": X})
    assert_array_equal(read_clean(path), X)
    save(path, {"Q": X.imag, "I": X.real})
    assert_array_equal(read_clean(path), X)
    save(path, {"tx": -X, "rx": X, "a": X.real, "b": X.imag})
    assert_array_equal(read_clean(path, variable="rx"), X)
    assert_array_equal(read_clean(path, variable="a,b"), X)
    for variable in (None, "absent"):
        with pytest.raises(InputError, match=r"rx.*--variable"):
            open_capture(path, variable=variable)


def test_files_that_matlab_itself_wrote_read_as_scipy_reads_them():
    paths = sorted((Path(scipy.io.matlab.__file__).parent / "tests" / "data").glob("testcomplex_*"))
    if not paths:
        pytest.skip("SciPy was installed without its test data")
    for path in paths:
        expected = scipy.io.loadmat(path)["testcomplex"].ravel().astype(np.complex64)
        assert_array_equal(read_clean(path), expected, path.name)


def test_a_field_of_a_matlab_struct(tmp_path):
    savemat(tmp_path / "x.mat", {"run": {"iq": X, "note": "roof", "fs": 1e6}, "name": "a"})
    assert_array_equal(read_clean(tmp_path / "x.mat"), X)
    assert_array_equal(read_clean(tmp_path / "x.mat", variable="run.iq"), X)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (X.real, "real numbers.*--datatype"),
        (np.stack([X, X]), "2 channels.*--channel"),
        (X.reshape(4, 4, 64), "shape"),
        (X[:0], "empty"),
        (np.array(["a", "b"]), "plain array"),
    ],
)
def test_ambiguous_arrays_are_refused(tmp_path, array, message):
    np.save(tmp_path / "x.npy", array)
    with pytest.raises(InputError, match=message):
        open_capture(tmp_path / "x.npy")


def test_a_real_vector_and_a_matrix_are_read_when_that_is_said(tmp_path):
    np.save(tmp_path / "x.npy", X.real)
    assert_array_equal(read_clean(tmp_path / "x.npy", datatype="rf32_le"), X.real)
    np.save(tmp_path / "x.npy", X.reshape(16, 64))
    assert_array_equal(read_doubted(tmp_path / "x.npy", "16 stretches of 64"), X)


@pytest.mark.parametrize("array", [X, PAIRS])
def test_a_cut_off_npy(tmp_path, array):
    np.save(tmp_path / "x.npy", array)
    os.truncate(tmp_path / "x.npy", (tmp_path / "x.npy").stat().st_size - 11)
    assert_array_equal(read_doubted(tmp_path / "x.npy", "cut off"), X[:-2])


def test_a_header_that_claims_petabytes_allocates_nothing(tmp_path):
    with (tmp_path / "x.npy").open("wb") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": (2**50,)}
        np.lib.format.write_array_header_1_0(file, header)
        file.write(X.tobytes())
    assert_array_equal(read_doubted(tmp_path / "x.npy", "cut off"), X)


@pytest.mark.parametrize("name", SAVERS)
def test_what_must_be_loaded_whole_has_a_limit(tmp_path, monkeypatch, name):
    SAVERS[name](tmp_path / name, {"rx": np.zeros(4096, complex)})
    monkeypatch.setattr(limits, "MAX_LOADED_BYTES", 20_000)
    with pytest.raises(InputError, match="over the limit"):
        open_capture(tmp_path / name)


class MakesAFolder:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([MakesAFolder(tmp_path / "ran")] * 8)
    np.save(tmp_path / "x.npy", objects)
    np.savez(tmp_path / "x.npz", rx=objects)
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(objects))
    for name in ("x.npy", "x.npz", "pickle.npy"):
        with pytest.raises(InputError):
            open_capture(tmp_path / name)
    assert not (tmp_path / "ran").exists()
