import errno
import os

import pytest

from testbed_base.atomic import replacing, write_atomic
from testbed_base.errors import InputError


def test_a_full_disk_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "new" / "map.png"
    with pytest.raises(InputError, match="folder does not exist"):
        write_atomic(path, "old µ")
    assert not path.parent.exists()
    write_atomic(path, "old µ", make_folders=True)
    with pytest.raises(InputError, match="No space"), replacing(path) as temporary:
        assert temporary.suffix == ".png"
        temporary.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert path.read_text("utf-8") == "old µ"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and permissions")
def test_a_link_is_written_through_and_permissions_stay(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    write_atomic(link, b"new")
    assert link.is_symlink()
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (b"new", 0o600)


def test_a_folder_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match="folder"):
        write_atomic(tmp_path, "text")
