"""One line of the benchmark."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Metric:
    """A measurement and its target. `value` is None where `note` says why it was not taken."""

    name: str
    what: str
    value: float | None
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    details: dict[str, float] = field(default_factory=dict)
    note: str = ""

    @property
    def ok(self) -> bool | None:
        if self.value is None:
            return None
        too_high = self.at_most is not None and self.value > self.at_most
        too_low = self.at_least is not None and self.value < self.at_least
        return not (too_high or too_low)

    def as_json(self) -> dict[str, Any]:
        return {**vars(self), "ok": self.ok}

    def as_text(self) -> str:
        if self.value is None:
            return f"{self.what}: not measured, {self.note}"
        target = (
            f"at least {self.at_least:g}" if self.at_most is None else f"at most {self.at_most:g}"
        )
        details = ", ".join(f"{name} {value:.4g}" for name, value in self.details.items())
        verdict = f"{target}: {'met' if self.ok else 'MISSED'}"
        return f"{self.what}: {self.value:.3g} {self.unit} ({verdict})\n    {details}".rstrip()
