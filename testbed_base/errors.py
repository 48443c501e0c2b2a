"""The two kinds of failure that reach a user. Each message names the cause and the remedy."""


class InputError(ValueError):
    """A mistake in a setting, an argument or a file. Commands exit with status 2."""


class DeviceError(RuntimeError):
    """A fault of a device, of its library or of the link to it. Commands exit with status 1."""


class BadKeysError(InputError):
    """A mistake in some keys of one table, likeliest first, for a form to mark."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys
