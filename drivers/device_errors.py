"""Faults of a device that call for something other than trying to switch it off."""

from testbed_base.errors import DeviceError


class StateError(DeviceError):
    """A device has a setting that would spoil the run, and we cannot or may not change it."""


class NoLibraryError(DeviceError):
    """A library is missing, so no device has been reached."""
