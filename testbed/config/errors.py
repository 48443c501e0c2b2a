"""A refused setting."""

from testbed_base.errors import InputError


class SettingError(InputError):
    """A setting that cannot be used.

    Attributes:
        key: Dotted, with list items counted from 0: `scene.targets.0.range_m`.
        problem: The cause and the remedy alone, to show beside a field.
        source: The file or flag that gave the setting, if known.
    """

    def __init__(self, key: str, problem: str, source: str = "") -> None:
        super().__init__(key, problem, source)
        self.key, self.problem, self.source = key, problem, source

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.key, self.problem) if part)
