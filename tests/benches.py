"""Random valid benches with easy scenes, and what a receiver gets wrong on them.

`python -m tests.benches FIRST COUNT [key=value ...]` runs a long trial. The keys are the
receiver's, such as `kind=paper` or `sync=remote`.
"""

import sys
from collections import Counter
from typing import NamedTuple

import numpy as np

from testbed.radar.dsp import fft
from testbed.radar.receiver import Receiver
from testbed.radar.settings import ReceiverSettings
from testbed.waveform.frame import make_frame
from testbed.waveform.settings import WaveformSettings
from testbed_base.errors import InputError
from tests.scenes import C_MPS, Echo, Grid, received

LEVEL_TOLERANCE_DB = 1.5


class RandomBench(NamedTuple):
    kind: str
    frame: np.ndarray
    grid: Grid
    settings: ReceiverSettings
    snr_db: float
    cell_m: float
    cell_mps: float
    echoes: tuple[Echo, ...] = ()


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_grid(rng):
    rate_hz = log_uniform(rng, 1e6, 500e6)
    length = int(rng.choice([64, 128, 256, 512, 1024, 2048, 4096, rng.integers(100, 3000)]))
    waveform = WaveformSettings(
        kind=rng.choice(["fm-ofdm", "fm-ofdm", "ce-ofdm", "cp-ofdm", "dft-s-ofdm", "chirp"]),
        symbol_length=length,
        guard_length=0 if rng.random() < 0.25 else int(length * log_uniform(rng, 1 / 32, 1 / 2)),
        symbols=int(log_uniform(rng, 8, 200)),
        active_subcarriers=2 * int(length * log_uniform(rng, 1 / 128, 1 / 8) + 1),
        first_subcarrier=int(rng.choice([1, 1, 1, 2, 4])),
        qam_order=int(rng.choice([4, 16, 64])),
        bandwidth_hz=rate_hz * log_uniform(rng, 0.05, 0.9),
        seed=int(rng.integers(1000)),
    )
    return Grid(rate_hz, log_uniform(rng, max(4e8, 8 * rate_hz), 8e10), waveform)


def foreign_frame(rng, kind, waveform, bandwidth):
    """A chirp either way, with a prefix or a silent guard, or noise in a band off centre."""
    length, guard = waveform.symbol_length, waveform.guard_length
    if kind == "noise":
        shape = (waveform.symbols, length + guard)
        white = rng.standard_normal(2 * np.prod(shape)).view(complex)
        centre = rng.uniform(-1, 1) * (1 - bandwidth) / 4
        band = np.abs(np.fft.fftfreq(white.size) - centre) < bandwidth / 2
        return np.fft.ifft(white * band).reshape(shape)
    rate = rng.choice([-1, 1]) * bandwidth / length
    chirp = np.exp(1j * np.pi * rate * (np.arange(length) - length / 2) ** 2)
    symbol = np.append(chirp[length - guard :] * (kind == "plain chirp"), chirp)
    return np.tile(symbol, (waveform.symbols, 1))


def random_bench(rng, most_samples=400_000, **fixed):
    while True:
        frames = int(rng.choice([1, 1, 1, 2, 3, 5, 8, 20]))
        try:
            grid = random_grid(rng)
            waveform, rate_hz = grid.waveform, grid.sample_rate_hz
            period = waveform.symbol_length + waveform.guard_length
            if (samples := period * waveform.symbols * frames) <= most_samples:
                b99_hz = make_frame(waveform, rate_hz).b99_hz
                break
        except (InputError, ValueError):
            continue  # The product refuses this one.
    kind, frame = waveform.kind, grid.frame
    if rng.random() < 0.15:
        kind = rng.choice(["plain chirp", "pulsed chirp", "noise"])
        frame = foreign_frame(rng, kind, waveform, b99_hz / rate_hz)
    gate_m = C_MPS / (2 * rate_hz) * log_uniform(rng, 8, min(period / 2, 600))
    drawn = {
        "sync": rng.choice(["none", "leakage"]),
        "frames_per_cpi": frames,
        "max_range_m": gate_m if rng.random() < 0.4 else None,
        "cfar": rng.choice(["os", "ca"]),
    }
    cells = C_MPS / (2 * b99_hz), C_MPS / (2 * grid.carrier_hz) * rate_hz / samples
    settings = ReceiverSettings(**drawn | fixed)
    bench = RandomBench(kind, frame, grid, settings, rng.uniform(15, 45), *cells)
    return bench._replace(echoes=easy_scene(rng, bench))


def easy_scene(rng, bench):
    """Leakage, and up to three walls and three movers: well apart, and 30 dB above the noise."""
    waveform, settings = bench.grid.waveform, bench.settings
    sample_m = C_MPS / (2 * bench.grid.sample_rate_hz)
    reach_m = (waveform.guard_length or waveform.symbol_length // 4) * sample_m
    rows = waveform.symbols * settings.frames_per_cpi
    # A carrier holds power, but says nothing of range.
    useful = waveform.symbol_length * bench.frame.var(axis=1).mean()
    useful /= np.mean(np.abs(bench.frame) ** 2)
    weakest_db = min(30 - bench.snr_db - 10 * np.log10(useful * rows), -6)
    kinds = [False] * rng.integers(4) + [True] * rng.integers(4)
    by_velocity = settings.kind == "clean"
    if not by_velocity:
        # The paper's receiver sees no further down than one symbol's sidelobes.
        weakest_db = max(15 - 10 * np.log10(useful * sample_m / bench.cell_m), -10)
        kinds = rng.permutation(kinds)[: 2 * (weakest_db < -6)]
    # Up to half the unambiguous velocity, and to half a range cell of travel in the CPI.
    fastest = max(min(rows / 4, bench.grid.carrier_hz * bench.cell_m / C_MPS), 2)
    echoes = [Echo(0, 0, 0)]
    for moving in kinds:
        for _ in range(10):
            echo = Echo(
                rng.uniform(0.03, 0.97) * (settings.max_range_m or reach_m),
                moving * rng.choice([-1, 1]) * log_uniform(rng, 2, fastest) * bench.cell_mps,
                rng.uniform(max(weakest_db, -50 if moving else -30), -6),
            )
            if all(
                abs(echo.range_m - other.range_m) > 3 * bench.cell_m
                or (
                    by_velocity and abs(echo.velocity_mps - other.velocity_mps) > 4 * bench.cell_mps
                )
                for other in echoes
            ):
                echoes.append(echo)
                break
    return tuple(echoes)


def process(rng, bench):
    grid, settings = bench.grid, bench.settings
    options = {"frame": bench.frame, "frames": settings.frames_per_cpi}
    if settings.sync != "none":
        options |= {"start": rng.uniform(0, bench.frame.size), "offset_hz": rng.uniform(-10, 10)}
    if settings.sync == "remote":
        # Half share one crystal's error; the rest are as behind a converter. The band must still
        # fit the receiver's.
        room_hz = (grid.sample_rate_hz - C_MPS / (2 * bench.cell_m)) / 2
        ppm = rng.uniform(-1, 1) * min(60, 1e6 * room_hz / grid.carrier_hz)
        options["offset_hz"] = 1e-6 * ppm * grid.carrier_hz
        options["clock_ppm"] = ppm if rng.random() < 0.5 else rng.uniform(-60, 60)
    receiver = Receiver(bench.frame, grid.waveform.guard_length, grid.sample_rate_hz, settings)
    return receiver.process(received(grid, bench.echoes, bench.snr_db, rng, **options))


def faults(bench, result):
    """Each path must be found within half a cell and at its level, and nothing else may be."""
    spare, found = list(result.detections), []
    for echo in bench.echoes:
        near = [
            path
            for path in spare
            if abs(path.range_m - echo.range_m) < bench.cell_m / 2
            and abs((path.velocity_mps or 0) - echo.velocity_mps) < bench.cell_mps / 2
        ]
        if not near:
            found.append("miss")
            continue
        spare.remove(near[0])
        if abs(near[0].level_db - echo.level_db) > LEVEL_TOLERANCE_DB:
            found.append("level")
    return found + ["ghost"] * len(spare)


def trial(seed, **options):
    """One bench's faults, and its warnings' codes."""
    rng = np.random.default_rng(seed)
    bench = random_bench(rng, **options)
    result = process(rng, bench)
    return faults(bench, result), result.warning_codes


if __name__ == "__main__":
    fft._LARGEST_MEASURED = 0  # No grid comes twice, so timing FFTW's plans is wasted.
    first, count = map(int, sys.argv[1:3])
    totals = Counter()
    for seed in range(first, first + count):
        wrong, codes = trial(seed, **dict(pair.split("=") for pair in sys.argv[3:]))
        totals[("wrong" if wrong else "right") + (", warned" if codes else "")] += 1
        if wrong:
            print(seed, dict(Counter(wrong)), *codes, flush=True)
    print(dict(totals))
