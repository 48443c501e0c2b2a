"""Seeded rooms on `pluto-2g4`, with every flaw at once: python -m tests.real_air [scenes]"""

import sys
from typing import NamedTuple

import numpy as np

import testbed

FAR_M = 40.0
VELOCITY_CELL_MPS = 0.61


class Outcome(NamedTuple):
    wifi_db: float
    far_floor_db: float
    found: tuple[bool, ...]
    ghosts: int
    codes: tuple[str, ...]


def room(seed):
    """The bench's overrides, the Wi-Fi's level, and each mover's range, velocity and level."""
    rng = np.random.default_rng(seed)
    wifi_db = rng.uniform(-30, 0)
    walker = (4.0, rng.choice([-1, 1]) * rng.uniform(0.9, 1.8), -45.0)
    speeds_mps = rng.choice([-1, 1], 2) * rng.permutation([rng.uniform(2, 9), rng.uniform(11, 30)])
    far = list(zip(rng.uniform(FAR_M, 140, 2), speeds_mps, (-70.0, -78.0), strict=True))
    tables = [f"{{range_m={r}, velocity_mps={v}, level_db={db}}}" for r, v, db in (walker, *far)]
    tones = [f"{{offset_hz={hz}, level_db=-25}}" for hz in rng.uniform(-6e6, 6e6, 2)]
    overrides = [
        "radio.driver=sim",
        f"scene.seed={seed}",
        "scene.snr_db=40",
        "scene.random_start=true",
        "scene.compression_db=4",
        "radio.rx_gain_db=24",
        "scene.clutter={count=40, level_db=-35, max_range_m=140}",
        f"scene.walkers=[{tables[0]}]",
        f"scene.targets=[{tables[1]}, {tables[2]}]",
        f"scene.tones=[{', '.join(tones)}]",
        f"scene.bursts=[{{level_db={wifi_db}, offset_hz={rng.uniform(-5e6, 5e6)}}}]",
    ]
    return overrides, wifi_db, [walker, *far]


def judge(result, wifi_db, movers):
    def is_of(found, mover):
        range_m, velocity_mps, _ = mover
        return abs(found.range_m - range_m) < 6 and abs(found.velocity_mps - velocity_mps) < 0.6

    def is_limb(found):
        # Feet swing between rest and twice the walking speed.
        speed_mps = found.velocity_mps * np.sign(movers[0][1])
        return found.range_m < 12 and 0 < speed_mps < 2 * abs(movers[0][1]) + VELOCITY_CELL_MPS

    moving = [d for d in result.detections if abs(d.velocity_mps) > VELOCITY_CELL_MPS / 2]
    ghosts = [d for d in moving if not is_limb(d) and not any(is_of(d, m) for m in movers)]
    # The mean of the whole map beyond 40 m, but for the rows of the walls and the movers.
    speeds_mps = np.array([0, movers[1][1], movers[2][1]])
    rows = np.abs(result.velocity_mps[:, None] - speeds_mps).min(axis=1) > 4 * VELOCITY_CELL_MPS
    far_db = result.power_db[rows][:, result.range_m > FAR_M]
    return Outcome(
        wifi_db,
        float(10 * np.log10(np.mean(10 ** (far_db / 10)))),
        tuple(any(is_of(d, mover) for d in moving) for mover in movers),
        len(ghosts),
        result.warning_codes,
    )


def trial(seed):
    overrides, wifi_db, movers = room(seed)
    with testbed.Bench.open("pluto-2g4", overrides) as bench:
        [result] = bench.run(frames=1)
    return judge(result, wifi_db, movers)


if __name__ == "__main__":
    outcomes = [trial(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100)]
    floors_db = [outcome.far_floor_db for outcome in outcomes]
    print(f"far floor: median {np.median(floors_db):.1f} dB, worst {max(floors_db):.1f} dB")
    print("found, of walker, -70 dB and -78 dB:", np.sum([o.found for o in outcomes], axis=0))
    print("scenes with all three:", sum(all(o.found) for o in outcomes), "of", len(outcomes))
    print("ghosts a CPI:", np.mean([outcome.ghosts for outcome in outcomes]))
    print("warnings:", [(seed, o.codes) for seed, o in enumerate(outcomes) if o.codes])
