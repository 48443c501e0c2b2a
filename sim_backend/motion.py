"""Where the scene's reflectors are, at a capture and during it."""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from calibration.metrics import amplitude
from sim_backend.scene import Clutter, Scene, Target, Walker

SPEED_OF_LIGHT_MPS: Final = 299_792_458.0

# A simple gait: (level against the torso in dB, peak swing speed over walking speed, swings a
# stride, phase in turns). A planted foot stands still, so it swings by the whole walking speed.
# Arms oppose the legs, and the torso surges at every step.
_BODY: Final = (
    (0.0, 0.08, 2, 0.0),
    (-12.0, 0.5, 1, 0.0),
    (-12.0, 0.5, 1, 0.5),
    (-16.0, 1.0, 1, 0.0),
    (-16.0, 1.0, 1, 0.5),
    (-18.0, 0.7, 1, 0.45),
    (-18.0, 0.7, 1, 0.95),
)
# Strides lengthen with the root of the speed: 1.5 m, and 0.93 a second, at 1.4 m/s.
_STRIDE_M_AT_1_MPS: Final = 1.27
# Nearer than this, an echo grows no stronger.
_NEAR_FIELD_M: Final = 1.0


@dataclass(frozen=True)
class TrueTarget:
    """A target, or a walker's body, at one moment."""

    range_m: float
    velocity_mps: float
    level_db: float


@dataclass(frozen=True)
class Path:
    """One echo during one capture: steady travel, and a sinusoidal swing about it."""

    range_m: float
    amplitude: complex
    velocity_mps: float = 0.0
    swing_m: float = 0.0
    swing_hz: float = 0.0
    swing_turns: float = 0.0

    def ranges_m(self, elapsed_s: NDArray[np.float64]) -> NDArray[np.float64]:
        swing = np.sin(2 * np.pi * (self.swing_hz * elapsed_s + self.swing_turns))
        return self.range_m - self.velocity_mps * elapsed_s - self.swing_m * swing


class Motion:
    """A scene in time. Reflectors that are also in `previous` travel on; others start now."""

    def __init__(self, scene: Scene, now_s: float = 0.0, previous: "Motion | None" = None) -> None:
        self.scene = scene
        known = list(previous._started) if previous else []
        self._started: list[tuple[Target, float]] = []
        for target in (*scene.targets, *scene.walkers):
            entry = next((entry for entry in known if entry[0] == target), None)
            if entry:
                known.remove(entry)
            self._started.append(entry or (target, now_s))
        self._clutter = _clutter_paths(scene)

    def true_targets(self, time_s: float) -> tuple[TrueTarget, ...]:
        return tuple(_travel(target, time_s - start_s) for target, start_s in self._started)

    def paths(self, time_s: float) -> list[Path]:
        """Every path but the leakage, for a capture that starts at `time_s`."""
        if cable := self.scene.cable:
            return [Path(cable.length_m / cable.velocity_factor / 2, 1.0)]
        paths = list(self._clutter)
        for target, start_s in self._started:
            body = _travel(target, time_s - start_s)
            if isinstance(target, Walker) and target.velocity_mps:
                paths += _walker_paths(body, time_s - start_s)
            else:
                paths.append(Path(body.range_m, amplitude(body.level_db), body.velocity_mps))
        return paths


def _travel(target: Target, elapsed_s: float) -> TrueTarget:
    """Fold a straight line back at the limits, which stretch to hold the starting range."""
    near_m = min(target.min_range_m, target.range_m)
    span_m = max(target.max_range_m or math.inf, target.range_m) - near_m
    beyond_near_m = target.range_m - target.velocity_mps * elapsed_s - near_m
    folded_m = math.remainder(beyond_near_m, 2 * span_m)
    velocity_mps = -target.velocity_mps if folded_m < 0 else target.velocity_mps
    range_m = near_m + abs(folded_m)
    return TrueTarget(range_m, velocity_mps, _level_db(target, range_m))


def _level_db(reflector: Target | Clutter, range_m: float) -> float:
    """The radar equation, where it is asked for."""
    if reflector.level_at_m is None:
        return reflector.level_db
    range_m = max(range_m, min(_NEAR_FIELD_M, reflector.level_at_m))
    return reflector.level_db - 40 * math.log10(range_m / reflector.level_at_m)


def _walker_paths(body: TrueTarget, elapsed_s: float) -> list[Path]:
    stride_hz = math.sqrt(abs(body.velocity_mps)) / _STRIDE_M_AT_1_MPS
    return [
        Path(
            body.range_m,
            amplitude(body.level_db + level_db),
            body.velocity_mps,
            swing_m=speed_ratio * body.velocity_mps / (2 * np.pi * swings * stride_hz),
            swing_hz=swings * stride_hz,
            swing_turns=swings * stride_hz * elapsed_s + turns,
        )
        for level_db, speed_ratio, swings, turns in _BODY
    ]


def _clutter_paths(scene: Scene) -> list[Path]:
    if not (clutter := scene.clutter):
        return []
    rng = np.random.default_rng([scene.seed, 1])
    ranges_m = rng.uniform(clutter.min_range_m, clutter.max_range_m, clutter.count)
    gains = rng.standard_normal(2 * clutter.count).view(complex) / np.sqrt(2)
    return [
        Path(range_m, amplitude(_level_db(clutter, range_m)) * gain)
        for range_m, gain in zip(ranges_m.tolist(), gains, strict=True)
    ]
