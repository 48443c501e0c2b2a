import shutil
import tarfile

import pytest
import sigmf
from numpy.testing import assert_array_equal

from testbed.files import archive, limits, open_capture
from testbed_base.errors import InputError
from tests.testbed.files.saved import read_clean, read_doubted, save_sigmf, signal

X = signal()


def pack(tmp_path, name, stems, mode="w"):
    with tarfile.open(tmp_path / name, mode) as tar:
        for seed, stem in enumerate(stems):
            save_sigmf(tmp_path / "loose", signal(seed=seed))
            for end in (".sigmf-meta", ".sigmf-data"):
                tar.add(tmp_path / f"loose{end}", stem + end)
                (tmp_path / f"loose{end}").unlink()
    return tmp_path / name


@pytest.mark.parametrize("end", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_that_the_sigmf_library_writes(tmp_path, end):
    recording = sigmf.fromfile(save_sigmf(tmp_path / "x", X, "ci16_le"))
    recording.tofile(tmp_path / f"packed{end}")
    assert_array_equal(read_clean(tmp_path / f"packed{end}"), X)


def test_nothing_is_extracted_whatever_the_members_are_called(tmp_path):
    (tmp_path / "in").mkdir()
    path = pack(tmp_path / "in", "a.sigmf", ["../outside", "../._outside"])
    assert_array_equal(read_clean(path.with_suffix("")), X)
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["a.sigmf", "in"]


def test_one_of_several_recordings_is_chosen_by_name(tmp_path):
    path = pack(tmp_path, "a.sigmf", ["day/tx", "day/rx"])
    with pytest.raises(InputError, match="tx, rx; choose with --reference-variable"):
        open_capture(path, flag_prefix="--reference-")
    assert_array_equal(read_clean(path, variable="rx"), signal(seed=1))


def test_a_cut_off_archive_is_read_as_far_as_it_goes(tmp_path):
    path = pack(tmp_path, "a.sigmf", ["x"])
    content = path.read_bytes()
    path.write_bytes(content[: content.index(X.tobytes()) + 800])
    assert_array_equal(read_doubted(path, "cut off"), X[:100])


def test_a_link_is_not_followed(tmp_path):
    meta = save_sigmf(tmp_path / "x", X)
    link = tarfile.TarInfo("x.sigmf-data")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "x.sigmf-data")
    with tarfile.open(tmp_path / "a.sigmf", "w") as tar:
        tar.add(meta, meta.name)
        tar.addfile(link)
    with pytest.raises(InputError, match="no plain file"):
        open_capture(tmp_path / "a.sigmf")


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LOADED_BYTES", 4000)
    assert_array_equal(read_clean(pack(tmp_path, "plain.sigmf", ["x"])), X)
    (tmp_path / "folder").mkdir()
    save_sigmf(tmp_path / "folder" / "x", X)
    for kind in ("zip", "gztar"):
        with pytest.raises(InputError, match="loaded whole"):
            open_capture(shutil.make_archive(tmp_path / "a", kind, tmp_path / "folder"))
    monkeypatch.setattr(archive, "MAX_ARCHIVE_MEMBERS", 1)
    with pytest.raises(InputError, match="files in an archive"):
        open_capture(tmp_path / "plain.sigmf")
