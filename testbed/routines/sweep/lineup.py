"""Makes each contender ready when its turn comes, or as it was when the sweep began."""

from dataclasses import replace

from testbed.config.sweep import parts_of
from testbed.routines.measurement import MeasurementSession
from testbed.routines.sweep.channel import SweepChannel
from testbed.routines.sweep.contender import Contender
from testbed.routines.sweep.fitting import best_clip_level_db, changed_frame, fitted_frame
from testbed.routines.sweep.record import Record
from testbed.waveform.frame import Frame

# For what the bench adds to a hard limiter's regrowth.
FIRST_MARGIN_DB = 0.2


def plain_frame(session: MeasurementSession, name: str) -> Frame:
    """Before any fitting. An `InputError` if it cannot be made."""
    return session.frame_of(parts_of(name).kind)


def contender_for(
    session: MeasurementSession, channel: SweepChannel, record: Record, name: str
) -> Contender:
    """`record` must have its predistorter by now, if `needs_model` says so."""
    settings, parts = session.config.sweep, parts_of(name)
    frame, stored = plain_frame(session, name), record.signals.get(name)
    if settings.match == "limits" and stored and frame.waveform.seeded:
        frame = changed_frame(frame, bandwidth_hz=stored.bandwidth_hz, **_shaping(frame))
    elif settings.match == "limits":
        margin_db = record.margins_db.get(name, FIRST_MARGIN_DB)
        shaped = changed_frame(frame, **_shaping(frame))
        frame = fitted_frame(shaped, channel, settings.min_aclr_db, margin_db)
    contender = Contender(name, frame, None, record.predistorter if parts.dpd else None)
    if not parts.cfr:
        return contender
    level_db = stored.clip_level_db if stored else settings.clip_level_db
    if level_db is None:
        assert record.predistorter is not None
        limits = settings.min_aclr_db, settings.max_evm_percent
        level_db = best_clip_level_db(
            frame, contender.band, record.predistorter, parts.dpd, channel, limits
        )
    return replace(contender, clip_level_db=level_db)


def needs_model(session: MeasurementSession, name: str) -> bool:
    parts = parts_of(name)
    return parts.dpd or (parts.cfr and session.config.sweep.clip_level_db is None)


def _shaping(frame: Frame) -> dict[str, bool]:
    """Shaped, unless the bench file says otherwise."""
    return {"shaped": True} if getattr(frame.keys, "shaped", False) is None else {}
