"""Figures of the processing core, timed in this process."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import cycle

import numpy as np

from testbed.bench.emulation import emulate
from testbed.bench.live import Bench
from testbed.config.load import load_config
from testbed.radar.front_end.doppler_map import DopplerMap, Power
from testbed.radar.front_end.matched_filter import MatchedFilter, Synchronisation
from testbed.radar.front_end.reference import MARGIN_LAGS, Reference
from testbed.radar.receiver import Receiver
from testbed.radar.settings import ReceiverSettings
from testbed.routines.benchmark import baselines
from testbed.routines.benchmark.metric import Metric
from testbed.routines.benchmark.timing import interleave, seconds_each, watch
from testbed.routines.benchmark.workload import Workload
from testbed_base.errors import DeviceError

_GNURADIO_CPIS = 200


def against_numpy(work: Workload, rounds: int) -> Iterator[Metric]:
    samples, frame = work.captures[0].samples, work.frame.samples
    ours = partial(_receiver(work, "paper").process, work.captures[0])
    ratio, plain_s, ours_s = interleave(
        lambda: seconds_each(
            lambda: baselines.plain_numpy_receiver(samples, frame, work.guard_length), 10
        ),
        lambda: seconds_each(ours, 100),
        2 * rounds,
    )
    yield Metric(
        "core_over_numpy",
        "The paper's receiver on one thread, against its formulas in plain NumPy",
        ratio,
        "times as fast",
        at_least=10,
        details={"numpy_msps": frame.size / plain_s / 1e6, "core_msps": frame.size / ours_s / 1e6},
    )


def against_gnuradio(work: Workload, rounds: int) -> Iterator[Metric]:
    what = ("map_over_gnuradio", "The map alone, against GNU Radio's stock blocks")
    python = baselines.gnuradio_python()
    if python is None:
        yield Metric(*what, None, "times as fast", at_least=3, note="GNU Radio is not installed")
        return
    guard, samples = work.guard_length, work.captures[0].samples
    reference = Reference(
        work.frame.samples, guard, guard, 1, starts_anywhere=False, ignore_dc=False
    )
    blocks = reference.blocks(0)
    job, their_map = work.folder / "job.npz", work.folder / "map.npy"
    np.savez(
        job,
        samples=samples,
        filters=blocks.filters[: reference.symbols],
        first_sample=blocks.first_sample,
        n_lags=guard + 1,
    )

    def mapper() -> Callable[[], Power]:
        matched, doppler_map = MatchedFilter(reference), DopplerMap(reference)
        return lambda: doppler_map.power(matched.correlate(samples, Synchronisation()))

    # GNU Radio gives each block a thread, so we take two, as a live run does.
    mappers = [mapper(), mapper()]

    def ours_s() -> float:
        start = time.perf_counter()
        with ThreadPoolExecutor(len(mappers)) as pool:
            list(pool.map(lambda one: seconds_each(one, _GNURADIO_CPIS - 1), mappers))
        return (time.perf_counter() - start) / (len(mappers) * _GNURADIO_CPIS)

    command = [python, baselines.GNURADIO_SCRIPT, job, their_map, _GNURADIO_CPIS]
    ratio, theirs_s, two_threads_s = interleave(
        lambda: float(watch(command).last_line), ours_s, rounds
    )
    ours, theirs = mappers[0]()[:, MARGIN_LAGS:][:, : guard + 1], np.load(their_map)
    if not np.allclose(ours / ours.max(), theirs / theirs.max(), atol=1e-5):
        raise DeviceError("GNU Radio's map differs from ours, so the times do not compare")
    times_s = {
        "gnuradio_msps": theirs_s,
        "two_threads_msps": two_threads_s,
        "one_thread_msps": seconds_each(mappers[0], 50),
    }
    details = {name: samples.size / each_s / 1e6 for name, each_s in times_s.items()}
    yield Metric(*what, ratio, "times as fast", at_least=3, details=details)


def more_symbols(work: Workload, rounds: int) -> Iterator[Metric]:
    longer = Workload(work.folder, symbols=10 * len(work.frame.samples))
    for kind in ("paper", "clean"):
        long, short = _processing(longer, kind), _processing(work, kind)
        ratio, long_s, short_s = interleave(
            partial(seconds_each, long, 3),
            partial(seconds_each, short, 30),
            rounds,
        )
        yield Metric(
            f"ten_times_the_symbols_{kind}",
            f"Ten times the symbols, {kind} receiver",
            ratio,
            "times the time",
            at_most=12,
            details={"short_ms": 1e3 * short_s, "long_ms": 1e3 * long_s},
        )


def pluto_presets(work: Workload, rounds: int) -> Iterator[Metric]:
    for preset in ("pluto-2g4", "pluto-28g"):
        with emulate(load_config(preset)) as emulation, Bench.open(emulation.config) as bench:
            captures = [result.capture for result in bench.run(frames=rounds)]
            config, frame, cpi_s = bench.config, bench.frame, bench.coverage.cpi_s
        receiver = Receiver(
            frame.samples,
            config.waveform.guard_length,
            frame.sample_rate_hz,
            config.receiver.model_copy(update={"sync": "leakage"}),
        )
        each_s = float(np.median([seconds_each(partial(receiver.process, c), 2) for c in captures]))
        yield Metric(
            preset.replace("-", "_"),
            f"Processing a capture from the emulated {preset} bench, on one thread",
            each_s / cpi_s,
            "of the capture's length",
            at_most=1,
            details={"processing_ms": 1e3 * each_s, "capture_ms": 1e3 * cpi_s},
        )


def _receiver(work: Workload, kind: str) -> Receiver:
    settings = ReceiverSettings.model_validate({"kind": kind})
    return Receiver(work.frame.samples, work.guard_length, work.frame.sample_rate_hz, settings)


def _processing(work: Workload, kind: str) -> Callable[[], object]:
    receiver, captures = _receiver(work, kind), cycle(work.captures)
    return lambda: receiver.process(next(captures))
