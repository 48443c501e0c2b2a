"""Warnings: doubts about a result, with a text for people and a code for programs."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Self


class Code(StrEnum):
    """Our own codes, which docs/warnings.md explains. A plug-in may use any other text."""

    CLIPPED = "clipped"
    WEAK_SIGNAL = "weak-signal"
    ALL_ZEROS = "all-zeros"
    NOT_FINITE = "not-finite"
    WIDER_THAN_FILTER = "wider-than-filter"
    NO_TDD = "no-tdd"
    NOT_PUT_BACK = "not-put-back"
    SETTINGS_DISTURBED = "settings-disturbed"
    CALIBRATION_BURST = "calibration-burst"
    LEFT_ON = "left-on"

    REFERENCE_NOT_FOUND = "reference-not-found"
    DIRECT_PATH_MOVING = "direct-path-moving"
    SIGNAL_BREAKS_OFF = "signal-breaks-off"
    LARGE_OFFSET = "large-frequency-offset"
    SYMBOLS_JOINED = "symbols-joined"
    TOO_FEW_SYMBOLS = "too-few-symbols"
    FRAME_TOO_SMALL = "frame-too-small"
    GATE_TOO_SHORT = "gate-too-short"
    NO_PATH_IN_GATE = "no-path-in-gate"
    MOSTLY_BLANKED = "mostly-blanked"
    LIMITED_BY_INTERFERENCE = "limited-by-interference"
    LIMITED_BY_PHASE_NOISE = "limited-by-phase-noise"
    LIMITED_BY_DISTORTION = "limited-by-distortion"
    PATH_BEYOND_GATE = "path-beyond-gate"
    DATA_NOT_FOUND = "data-not-found"

    STALE_CALIBRATION = "stale-calibration"
    FOREIGN_CALIBRATION = "foreign-calibration"
    UNCHECKED_LEVEL = "unchecked-level"

    FILE_CUT_OFF = "file-cut-off"
    FILE_DAMAGED = "file-damaged"
    FILE_LAYOUT_GUESSED = "file-layout-guessed"
    FILE_DATATYPE_DOUBTED = "file-datatype-doubted"
    FILE_OVERRIDDEN = "file-overridden"
    FLAG_IGNORED = "flag-ignored"
    FILE_UNKNOWN_EXTENSION = "file-unknown-extension"
    PLUGIN_ABSENT = "plugin-absent"
    CARRIER_BORROWED = "carrier-borrowed"
    REFERENCE_IMPEDANCE = "reference-impedance"

    SPECTRUM_INVERTED = "spectrum-inverted"
    CONSTANT_ENVELOPE_INPUT = "constant-envelope-input"
    POOR_FIT = "poor-fit"
    DPD_BANDWIDTH = "dpd-bandwidth"
    DC_REMOVED = "dc-removed"
    SCALES_DIFFER = "scales-differ"

    OTHER = "other"


class CodedWarning(str):
    """A warning's text, which it prints and compares as, with its `code`."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        warning = super().__new__(cls, text)
        warning.code = str(code)
        return warning

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))

    def about(self, subject: object) -> "CodedWarning":
        """The same, after the name of the file that it concerns."""
        return CodedWarning(self.code, f"{subject}: {self}")


Warnings = tuple[CodedWarning, ...]


def coded(texts: Iterable[str], codes: Iterable[str] = ()) -> Warnings:
    """Join texts to their stored codes. One that has none, stored or of its own, is "other"."""
    remaining = iter(codes)
    return tuple(
        CodedWarning(next(remaining, getattr(text, "code", Code.OTHER)), text) for text in texts
    )


def codes_of(warnings: Iterable[CodedWarning]) -> tuple[str, ...]:
    return tuple(warning.code for warning in warnings)


def warning_fields(warnings: Iterable[CodedWarning]) -> dict[str, tuple[str, ...]]:
    """The two keys of a JSON object, in the same order."""
    listed = tuple(warnings)
    return {"warnings": listed, "warning_codes": codes_of(listed)}
