"""One module a study, in the paper's order. Those beyond the paper come last."""

from collections.abc import Sequence

from testbed.routines.paper.studies import (
    ambiguity,
    amplifier,
    bandwidth,
    clean,
    doppler_floor,
    failed_receivers,
    integration,
    masking,
    phase_variance,
    range_error,
    sidelobes,
    table_i,
    velocity_error,
    wraps,
)
from testbed.routines.paper.study import Study
from testbed_base.errors import InputError

STUDIES: tuple[Study, ...] = tuple(
    module.STUDY
    for module in (
        table_i,
        wraps,
        bandwidth,
        failed_receivers,
        ambiguity,
        phase_variance,
        sidelobes,
        doppler_floor,
        integration,
        range_error,
        velocity_error,
        masking,
        amplifier,
        clean,
    )
)


def choose_studies(names: Sequence[str]) -> list[Study]:
    """The named studies in the paper's order, or all of them."""
    wanted = {name.strip().lower().replace("_", "-") for name in names}
    known = [study.name for study in STUDIES]
    if unknown := sorted(wanted.difference(known)):
        raise InputError(f"there is no study {unknown[0]!r}; choose from {', '.join(known)}")
    return [study for study in STUDIES if not wanted or study.name in wanted]
