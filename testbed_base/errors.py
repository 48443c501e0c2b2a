"""The two kinds of failure that reach a user. Each message names the cause and the remedy."""


class InputError(ValueError):
    """A mistake in a setting, an argument or a file. Commands exit with status 2."""


class DeviceError(RuntimeError):
    """A fault of a device, of its library or of the link to it. Commands exit with status 1."""
