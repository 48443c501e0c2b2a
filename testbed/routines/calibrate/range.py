"""`fmofdm calibrate range`: the bench's own delay, from a cable or a reflector."""

from dataclasses import replace

import numpy as np

from calibration.alignment import align
from calibration.entries import RangeCalibration
from calibration.range_zero import StaticPath, find_standard
from drivers.radio import Capture
from sim_backend.scene import Target
from testbed.config.schema import BenchConfig
from testbed.radar.geometry import Coverage, coverage, metres_per_sample
from testbed.radar.receiver import Receiver
from testbed.routines.drive.bring_up import bring_up
from testbed.routines.guide import Guide, Step
from testbed.routines.measurement import MeasurementSession, calibrating
from testbed_base.errors import DeviceError, InputError
from testbed_base.warning import Code

_CAPTURES = 8
_WORST_SCATTER_SAMPLES = 0.25
# Nearer the direct path than this many range cells, the two pull each other's peaks.
_RESOLVED_CELLS = 1.0
_ANTENNA_SPACING_M = 1.0
_LEAD_SAMPLES = 8
_SIMULATED_UNDER_LEAKAGE_DB = 15.0


def calibrate_range(
    config: BenchConfig,
    guide: Guide,
    reflector_m: float | None = None,
    cable_m: float | None = None,
    velocity_factor: float = 0.7,
    near_m: float | None = None,
) -> RangeCalibration:
    """Measure how much too far away a standard appears, and store that.

    With `sync = "leakage"` this is the delay that echoes have and the direct path has not. With
    "none" it is the whole delay from the frame's start, which must then repeat.

    Args:
        near_m: Where the standard appears uncorrected, if more than one path could be it.
    """
    known_m, standard = _standard(reflector_m, cable_m, velocity_factor)
    with calibrating(config, guide) as session:
        settings = config.receiver.model_copy(
            update={"kind": "clean", "hide_static": False, "sync": session.sync}
        )
        frame, guard = session.frame, config.waveform.guard_length
        rate_hz = session.settings.sample_rate_hz
        reach = coverage(
            frame.settings.symbols,
            config.waveform.symbol_length,
            guard,
            rate_hz,
            session.settings.carrier_hz,
            frame.b99_hz,
            settings,
        )
        if known_m >= reach.max_range_m and session.sync != "none":
            raise InputError(
                f"{standard} lies beyond the map's {reach.max_range_m:.4g} m; use a nearer one, "
                "or raise receiver.max_range_m"
            )
        receiver = Receiver(frame.samples, guard, rate_hz, settings)
        _connect(session, standard, known_m, reach, is_cable=cable_m is not None)
        bring_up(session, frame.samples)

        offsets_m, earliest_m = [], np.inf
        for index in range(_CAPTURES):
            paths = _static_paths(session, receiver, reach, known_m, near_m)
            slack_m = max(_ANTENNA_SPACING_M, reach.range_resolution_m / 2)
            unknown = session.sync == "none" and cable_m is None
            try:
                found_m = find_standard(paths, known_m, slack_m, near_m, unknown)
            except DeviceError as error:
                raise DeviceError(f"{error}{_hint(session, reach)}") from None
            offsets_m.append(found_m - known_m)
            earliest_m = min(earliest_m, offsets_m[-1], *(path.range_m for path in paths))
            guide.report(
                Step(index + 1, _CAPTURES, f"it shows at {found_m:.3f} m", index + 1, found_m)
            )

        per_sample_m = metres_per_sample(rate_hz)
        scatter = float(np.std(offsets_m, ddof=1)) / per_sample_m
        if scatter > _WORST_SCATTER_SAMPLES:
            raise DeviceError(
                f"the standard's range scatters by {scatter:.3g} samples from capture to capture, "
                f"so there is no fixed delay to store; keep it still{_hint(session, reach)}"
            )
        offset_m = float(np.mean(offsets_m))
        # Moving the axis is exact, but a long delay would leave too little of the map. Then the
        # capture is advanced, though never so far that the leakage falls off its near end.
        advance = 0
        if session.sync == "none" and earliest_m > reach.max_range_m / 2:
            advance = int((earliest_m - reach.max_range_m / 8) / per_sample_m)
        entry = RangeCalibration(
            advance_samples=advance,
            delay_samples=offset_m / per_sample_m,
            offset_m=offset_m,
            scatter_samples=scatter,
            standard=standard,
        )
        return session.store(entry, "sample_rate_hz", "carrier_hz", "occupied_bandwidth_hz", "sync")


def _standard(
    reflector_m: float | None, cable_m: float | None, velocity_factor: float
) -> tuple[float, str]:
    """Its true range, and its name. A signal passes a cable once, so that counts half."""
    length_m = cable_m if reflector_m is None else reflector_m
    if length_m is None or (reflector_m is not None and cable_m is not None):
        raise InputError(
            "name one standard: --reflector with its range, or --cable with its length"
        )
    if not 0 <= length_m < 1e6:
        raise InputError(f"{length_m:g} m is not a distance on a bench; give one of 0 or more")
    if cable_m is None:
        return length_m, f"a reflector at {length_m:g} m"
    if not 0.01 <= velocity_factor <= 1:
        raise InputError(
            f"a velocity factor of {velocity_factor:g} is impossible; give the cable's speed as a "
            "share of light's, such as 0.7"
        )
    return (
        length_m / velocity_factor / 2,
        f"a {length_m:g} m cable (velocity {velocity_factor:g} c)",
    )


def _connect(
    session: MeasurementSession, standard: str, known_m: float, reach: Coverage, is_cable: bool
) -> None:
    if is_cable:
        text = (
            f"Take the antennas off, and join the ends of their cables with {standard} and at "
            "least 30 dB of attenuation."
        )
    else:
        text = (
            f"Point the antennas at {standard}, measured from their apertures. Keep it still, and "
            "make it the strongest echo."
        )
    leakage_db = session.config.scene.leakage_db
    if session.sync != "none":
        text += " The direct leakage must stay in view, no more than 20 dB weaker than it."
    elif is_cable:
        leakage_db = None
    level_db = 0.0 if leakage_db is None else leakage_db - _SIMULATED_UNDER_LEAKAGE_DB
    target = Target(range_m=known_m, level_db=level_db)
    session.connect(text, targets=(target,), leakage_db=leakage_db)


def _static_paths(
    session: MeasurementSession,
    receiver: Receiver,
    reach: Coverage,
    known_m: float,
    near_m: float | None,
) -> list[StaticPath]:
    capture = session.capture(receiver.samples_per_cpi)
    per_sample_m = metres_per_sample(session.settings.sample_rate_hz)
    advance = 0
    if session.sync == "none":
        # The delay may be longer than the map, so the standard is brought onto it first.
        at_m = _strongest_delay(session, capture) * per_sample_m if near_m is None else near_m
        if at_m > 0.8 * reach.max_range_m:
            lead = min(
                _LEAD_SAMPLES + known_m / per_sample_m, 0.5 * reach.max_range_m / per_sample_m
            )
            advance = round(at_m / per_sample_m - lead)
            capture = replace(capture, samples=np.roll(capture.samples, -advance))
    result = receiver.process(capture)
    no_direct_path = (Code.REFERENCE_NOT_FOUND, Code.DIRECT_PATH_MOVING, Code.LARGE_OFFSET)
    doubts = [doubt for doubt in result.warnings if doubt.code in no_direct_path]
    if doubts and session.sync != "none":
        raise DeviceError(doubts[0])
    nearest_m = _RESOLVED_CELLS * reach.range_resolution_m if session.sync != "none" else -np.inf
    return [
        StaticPath(path.range_m + advance * per_sample_m, path.level_db)
        for path in result.detections
        if path.range_m > nearest_m
        and abs(path.velocity_mps or 0) < reach.velocity_resolution_mps / 2
    ]


def _strongest_delay(session: MeasurementSession, capture: Capture) -> float:
    frame = session.frame.samples
    excerpt = capture.samples[: max(2**14, 2 * frame.shape[1])]
    delay = align(frame, excerpt, periodic=True).delay_samples
    return (delay + _LEAD_SAMPLES) % frame.size - _LEAD_SAMPLES


def _hint(session: MeasurementSession, reach: Coverage) -> str:
    if session.sync == "none":
        return '. If captures do not start with the frame, set receiver.sync = "leakage"'
    return (
        ". Range zero is the earliest path, so the standard must lie at least "
        f"{_RESOLVED_CELLS * reach.range_resolution_m:.3g} m behind a leakage that is in view"
    )
