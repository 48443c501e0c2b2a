"""Adding, moving and removing the simulator's targets, as overrides of a bench's settings."""

from typing import Any

from testbed.config.schema import BenchConfig

_NEW_LEVEL_DB = -25.0
# A new target turns round within this share of the map, so that it stays in sight.
_TRAVEL = (0.05, 0.95)


def target_names(config: BenchConfig) -> list[str]:
    """The dotted keys of the targets and then the walkers, as the simulator orders them."""
    lists = {"targets": config.scene.targets, "walkers": config.scene.walkers}
    return [f"scene.{name}.{index}" for name, items in lists.items() for index in range(len(items))]


def added(
    config: BenchConfig, range_m: float, velocity_mps: float, reach_m: float
) -> dict[str, Any]:
    name = f"scene.targets.{len(config.scene.targets)}"
    return {
        **moved(name, range_m, velocity_mps),
        f"{name}.level_db": _NEW_LEVEL_DB,
        f"{name}.min_range_m": round(_TRAVEL[0] * reach_m, 1),
        f"{name}.max_range_m": round(_TRAVEL[1] * reach_m, 1),
    }


def moved(name: str, range_m: float, velocity_mps: float) -> dict[str, Any]:
    return {
        f"{name}.range_m": round(max(range_m, 0.0), 1),
        f"{name}.velocity_mps": round(velocity_mps, 1) + 0.0,
    }


def removed(name: str) -> dict[str, Any]:
    return {name: None}
