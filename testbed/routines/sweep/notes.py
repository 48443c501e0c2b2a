"""What a reader should know before trusting a sweep's findings."""

from collections.abc import Iterator

from testbed.config.sweep import parts_of
from testbed.routines.sweep.fitting import FITTED_SEEDS
from testbed.routines.sweep.operating import Figures, Operating
from testbed.routines.sweep.record import Record

_NOISY_ACLR_DB = 1.0
# Noise this far below the limit moves no operating point.
_CLEAR_OF_LIMIT_DB = 10.0


def notes_on(
    record: Record, figures: Figures | None, best: dict[str, Operating | None]
) -> list[str]:
    notes = ["The bench was simulated."] if record.method.simulated else []
    notes += record.method.gaps
    notes += [f"{text[0].upper()}{text[1:]}." for text in record.warnings]
    if figures is None:
        notes.append("P1dB, Psat and back-off need a sweep of a constant envelope.")
    elif not figures.started_linear:
        notes.append(
            "The gain was not flat at the first drives, so P1dB is in doubt: lower "
            "sweep.start_tx_gain_db or, if they were in the noise, raise it."
        )
    if any((point.drain_efficiency_percent or 0) > 100 for point in record.points):
        notes.append("An efficiency is over 100 %, so a loss is overstated: check each loss_db.")
    too_wide, noisy, by_b99 = [], [], record.method.match == "b99"
    for kind in best:
        aclrs_db = [p.aclr_db for p in record.points_of(kind) if p.aclr_db is not None]
        rising = aclrs_db and max(aclrs_db) > aclrs_db[0] + _NOISY_ACLR_DB
        if rising and (by_b99 or aclrs_db[0] < record.min_aclr_db + _CLEAR_OF_LIMIT_DB):
            noisy.append(kind.upper())
        elif aclrs_db and max(aclrs_db) < record.min_aclr_db:
            too_wide.append(kind.upper())
    if too_wide:
        notes.append(
            f"The ACLR of {' and '.join(too_wide)} is short of the limit even at the lowest drive: "
            "the signal is too wide for the channel, whatever the amplifier does. "
            + ('Use sweep.match = "limits".' if by_b99 else "It could not be fitted to this one.")
        )
    if noisy:
        notes.append(
            f"The ACLR of {' and '.join(noisy)} improves with drive at first, so the receiver's "
            "noise lowers it at low output. If that reaches the limit, use less attenuation."
        )
    if "loss to the analyser, dB" in record.method.settings:
        notes.append(
            "Any sawtooth in ACLR is the analyser's noise, which steps up with its attenuator as "
            'the output rises. sweep.match = "limits" takes that noise out.'
            if by_b99
            else "The analyser's noise was measured with RF off at each setting of its attenuator, "
            "and taken out of ACLR. Readings over 15 dB below it are left off the plot. It stays "
            "in EVM, as a small sawtooth at low output."
        )
    if not by_b99 and figures:
        notes.append(
            f"A constant envelope is narrowed until the worst of up to {FITTED_SEEDS} seeds "
            "complies, so the seed that was swept may have a few decibels of ACLR to spare."
        )
    notes += [*_on_uncertainty(record, best), *_on_predistortion(record, list(best))]
    for kind in best:
        end = record.ends.get(kind)
        notes.append(f"{kind.upper()} " + (f"stopped: {end}." if end else "was interrupted."))
    return notes


def _on_uncertainty(record: Record, best: dict[str, Operating | None]) -> Iterator[str]:
    (power_db, aclr_db), stated = record.accuracies_db, ("assumed", "as stated")
    yield (
        f"The uncertainty takes the power reading to be within ±{power_db:g} dB "
        f"({stated[record.power_accuracy_db is not None]}: sweep.power_accuracy_db) and ACLR "
        f"within ±{aclr_db:g} dB ({stated[record.aclr_accuracy_db is not None]}: "
        "sweep.aclr_accuracy_db)."
    )
    for word, other_seed in (("seeds", True), ("repeats", False)):
        names = [t.point.waveform for t in record.trials if t.other_seed == other_seed]
        count = 1 + max(map(names.count, names), default=0)
        yield (
            f"The uncertainty includes the scatter over {count} {word}."
            if names
            else f"The uncertainty leaves out the scatter over {word}, which sweep.{word} measures."
        )
    for name, each in best.items():
        if each and each.uncertainty and (failed := each.uncertainty["failed_seeds"]):
            yield f"With {failed} of the other seeds, {name.upper()} would not meet the limits."


def _on_predistortion(record: Record, names: list[str]) -> Iterator[str]:
    if not (model := record.predistorter) or not any(parts_of(name).dpd for name in names):
        return
    method = record.method
    seen_hz = model.band * method.sample_rate_hz
    into_hz = seen_hz / 2 - method.channel_spacing_hz + method.channel_bandwidth_hz / 2
    share = min(max(into_hz / method.channel_bandwidth_hz, 0), 1)
    yield (
        f"DPD sees and corrects {seen_hz / 1e6:.4g} MHz, which takes in {100 * share:.0f} % of "
        f"each neighbour. Its model's NMSE on unseen samples is {model.nmse_db:.1f} dB, the "
        "capture's noise included."
    )
