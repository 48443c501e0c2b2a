import json
import os
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed.files import open_capture
from testbed_base.errors import InputError
from tests.damage import check_damage_is_reported
from tests.testbed.files.makers import MAKERS, save_vsa_mat
from tests.testbed.files.saved import metadata, save_sigmf, signal
from tests.testbed.files.test_arrays import SAVERS

X = signal(64)
N_TRIALS = int(os.environ.get("FMOFDM_DAMAGE_TRIALS", 150))


def read_all(path):
    with open_capture(path) as capture:
        assert len(capture.read()) == sum(run.n_samples for run in capture.runs) > 0


def test_damaged_sigmf(tmp_path):
    check_damage_is_reported(save_sigmf(tmp_path / "x", X), read_all, N_TRIALS)


@pytest.mark.parametrize("kind", ["tar", "gztar", "xztar", "zip"])
def test_damaged_archives(tmp_path, kind):
    (tmp_path / "in").mkdir()
    save_sigmf(tmp_path / "in" / "x", X)
    path = tmp_path / shutil.make_archive(tmp_path / "x", kind, tmp_path / "in")
    check_damage_is_reported(path, read_all, N_TRIALS)


@pytest.mark.parametrize("name", [*SAVERS, "x.npy", "x.csv"])
def test_damaged_arrays_and_tables(tmp_path, name):
    np.save(tmp_path / "x.npy", X)
    np.savetxt(tmp_path / "x.csv", X.view("f4").reshape(-1, 2), "%g", ",", header="I,Q")
    if name in SAVERS:
        SAVERS[name](tmp_path / name, {"rx": X})
    check_damage_is_reported(tmp_path / name, read_all, N_TRIALS)


@pytest.mark.parametrize("name", [*MAKERS, "vsa.mat"])
def test_damaged_instruments_files(tmp_path, name):
    if name in MAKERS:
        (tmp_path / name).write_bytes(MAKERS[name](X[:24]))
    else:
        save_vsa_mat(tmp_path / name, Y=X)
    check_damage_is_reported(tmp_path / name, read_all, N_TRIALS // 3)


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("name"), inner),
    max_leaves=3,
)
GLOBAL_KEYS = (
    "datatype version sample_rate num_channels offset dataset trailing_bytes extensions hw"
)
CAPTURE_KEYS = "sample_start global_index header_bytes frequency datetime"


@settings(max_examples=200)
@given(
    key=st.sampled_from(f"{GLOBAL_KEYS} {CAPTURE_KEYS} captures annotations".split()),
    value=ANY_JSON,
)
def test_any_value_in_any_sigmf_field(tmp_path_factory, key, value):
    path = save_sigmf(tmp_path_factory.mktemp("meta") / "x", X)
    content = metadata(captures=[{"sample_start": 0}, {"sample_start": 32}])
    content["global"][f"core:{key}"] = content["captures"][1][f"core:{key}"] = value
    path.write_text(json.dumps(content | {key: value}))
    try:
        read_all(path)
    except InputError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)
