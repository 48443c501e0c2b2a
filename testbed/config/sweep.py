"""The `[sweep]` table of a bench file. The limits that protect the part are in `[amplifier]`."""

from itertools import pairwise
from typing import TYPE_CHECKING, Literal, NamedTuple, Self, get_args

from pydantic import Field, PositiveFloat, model_validator

from testbed.waveform.settings import InstalledKind
from testbed_base.errors import BadKeysError
from testbed_base.section import Section

REMEDIES = ("", "+cfr", "+dpd", "+cfr+dpd")
if TYPE_CHECKING:
    ContenderName = str
else:
    ContenderName = Literal[tuple(k + r for r in REMEDIES for k in get_args(InstalledKind))]

_SEEDS_AND_REPEATS = {"b99": (1, 1), "limits": (5, 3)}


class NameParts(NamedTuple):
    kind: str
    cfr: bool
    dpd: bool


def parts_of(name: str) -> NameParts:
    """Of an entry in `sweep.waveforms`, such as "cp-ofdm+cfr+dpd"."""
    kind, *remedies = name.split("+")
    return NameParts(kind, "cfr" in remedies, "dpd" in remedies)


class MaskCorner(Section):
    """Straight lines join the corners, on both sides of the carrier."""

    offset_hz: float = Field(gt=0, description="From the carrier")
    level_db: float = Field(description="The highest density, against the channel's mean")


class SweepSettings(Section):
    """How `fmofdm pa sweep` steps the drive, and what its report counts as good enough."""

    waveforms: tuple[ContenderName, ...] = Field(
        default=("fm-ofdm", "ce-ofdm", "cp-ofdm"),
        min_length=1,
        description="Swept in this order. Each is a waveform.kind, then +cfr and +dpd if wanted",
    )
    match: Literal["b99", "limits"] = Field(
        default="b99",
        description="b99 gives all the same bandwidth; limits fits each to the channel and limits",
    )
    start_tx_gain_db: float | None = Field(
        default=None,
        le=0,
        description="Where the amplifier is still linear. Left out: 30 dB below max_tx_gain_db",
    )
    step_db: float = Field(default=1.0, ge=0.05, le=5, description="From one drive to the next")
    input_dbm: float | None = Field(
        default=None,
        description="At the amplifier's input for a full-scale carrier at a tx_gain_db of 0. "
        "Left out: from `fmofdm calibrate power --drive`",
    )
    through_loss_db: float | None = Field(
        default=None,
        description="From the transmit port, after any amplifier, to the receiver over the cable",
    )
    settle_s: float = Field(default=0.0, ge=0, le=600, description="Wait before each reading")
    channel_bandwidth_hz: float | None = Field(
        default=None, gt=0, description="ACLR's measurement bandwidth. Left out: the waveform's"
    )
    channel_spacing_hz: float | None = Field(
        default=None,
        gt=0,
        description="To the adjacent channel. Left out: 100/95.04 of that bandwidth, as in 5G FR2",
    )
    min_aclr_db: float = Field(default=28.0, ge=0, description="The report's limit on ACLR")
    max_evm_percent: float = Field(default=12.5, gt=0, description="The report's limit on EVM")
    clip_level_db: float | None = Field(
        default=None, ge=0, description="For +cfr, above the mean. Left out: the best for each"
    )
    seeds: int | None = Field(
        default=None,
        ge=1,
        le=100,
        description='Measured at each operating point. Left out: 5 to match "limits", else 1',
    )
    repeats: int | None = Field(
        default=None,
        ge=1,
        le=100,
        description='Readings there of the first seed. Left out: 3 to match "limits", else 1',
    )
    power_accuracy_db: float | None = Field(
        default=None,
        ge=0,
        description="Of the output's reading with its loss, plus or minus. Left out: assumed",
    )
    aclr_accuracy_db: float | None = Field(
        default=None, ge=0, description="Of ACLR and the mask, plus or minus. Left out: assumed"
    )
    carriers_hz: tuple[PositiveFloat, ...] = Field(
        default=(), description="Repeats the sweep at each. Left out: at radio.carrier_hz alone"
    )
    mask: tuple[MaskCorner, ...] = Field(default=(), description="The corners of an emission mask")

    @property
    def trial_counts(self) -> tuple[int, int]:
        """Seeds and repeats."""
        seeds, repeats = _SEEDS_AND_REPEATS[self.match]
        return self.seeds or seeds, self.repeats or repeats

    @model_validator(mode="after")
    def _check_waveforms(self) -> Self:
        if len(set(self.waveforms)) < len(self.waveforms):
            raise BadKeysError("waveforms names one twice; list each once", "waveforms")
        if len(set(self.carriers_hz)) < len(self.carriers_hz):
            raise BadKeysError("carriers_hz names one twice; list each once", "carriers_hz")
        if len(self.mask) == 1 or any(a.offset_hz >= b.offset_hz for a, b in pairwise(self.mask)):
            raise BadKeysError("a mask needs two corners or more, with rising offset_hz", "mask")
        return self
