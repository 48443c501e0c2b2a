"""Loads pyadi-iio, which needs a C library that pip cannot install."""

import ctypes.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import ModuleType

from testbed_base.errors import DeviceError

_HOW_TO_INSTALL = {
    "linux": "install it with `sudo apt install libiio0`, or your distribution's libiio package",
    "darwin": "run the 0.x installer from libiio's releases, or `conda install pylibiio`",
    "win32": "run ADI's PlutoSDR USB driver installer, then the 0.x setup from libiio's releases",
}
_LIBIIO_0 = {"linux": "libiio.so.0", "darwin": "libiio.0.dylib"}


@contextmanager
def _preferring_libiio_0() -> Iterator[None]:
    """pylibiio loads the newest libiio that is installed, even a 1.x that it cannot use."""
    usual = ctypes.util.find_library

    def find_library(name: str) -> str | None:
        found = usual(name)
        if found and name == "iio" and (versioned := _LIBIIO_0.get(sys.platform)):
            with suppress(OSError):
                ctypes.CDLL(versioned)
                return versioned
        return found

    ctypes.util.find_library = find_library
    try:
        yield
    finally:
        ctypes.util.find_library = usual


def load_adi() -> ModuleType:
    """The `adi` module, or a `DeviceError` that says what to install."""
    try:
        with _preferring_libiio_0():
            import adi
    except ImportError as error:
        raise DeviceError(
            f"a Pluto needs pyadi-iio ({error}); run `pip install pyadi-iio 'pylibiio>=0.25,<1'`"
        ) from error
    except Exception as error:  # The bindings fail with AttributeError, OSError or TypeError.
        how = _HOW_TO_INSTALL.get(sys.platform, "install it from libiio's releases")
        raise DeviceError(
            f"a Pluto needs the C library libiio 0.24 to 0.26, with pylibiio below 1, and it did "
            f"not load ({error}); {how}. The simulator works without it"
        ) from error
    return adi
