import threading
import time
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.bench.acquisition.loop import Loop
from tests.testbed.small_bench import wait_for


def job(cpi, work=lambda: None, gaps=0, time_s=0.0):
    def process():
        work()
        return SimpleNamespace(cpi=cpi, capture=SimpleNamespace(gaps=gaps))

    return SimpleNamespace(time_s=time_s, process=process)


@pytest.fixture(scope="module")
def started():
    loops = []

    def start(*arguments, **options):
        loops.append(Loop(*arguments, **options))
        loops[-1].start()
        return loops[-1]

    yield start
    for loop in loops:
        loop.halt()
        loop.join()


def cpis(loop):
    return [result.cpi for _, result in loop]


@given(st.lists(st.sampled_from([0, 0, 0.001, 0.003]), max_size=12))
def test_results_keep_the_order_of_capture_however_long_each_takes(started, delays_s):
    jobs = [job(cpi, lambda s=s: time.sleep(s), gaps=cpi) for cpi, s in enumerate(delays_s)]
    loop = started([*jobs, None].__getitem__)
    assert cpis(loop) == list(range(len(jobs)))
    assert (loop.captured, loop.processed) == (len(jobs), len(jobs))
    assert loop.gaps == sum(range(len(jobs)))


def test_two_cpis_are_processed_at_once(started):
    both = threading.Barrier(2, timeout=60)
    assert cpis(started(lambda cpi: job(cpi, both.wait), frames=4)) == [0, 1, 2, 3]


def test_nothing_is_captured_beyond_the_frames_asked_for(started):
    asked = []
    loop = started(lambda cpi: asked.append(cpi) or job(cpi), frames=3)
    assert cpis(loop) == asked == [0, 1, 2]


def test_capturing_waits_for_a_slow_consumer_and_drops_nothing(started):
    loop = started(job, frames=50)
    wait_for(lambda: loop.captured >= 4)
    for index, (_, result) in enumerate(loop):
        time.sleep(0.001)
        assert result.cpi == index
        assert loop.captured <= index + 5
    assert loop.processed == 50


@pytest.mark.parametrize("stage", ["capture", "processing"])
def test_a_failure_comes_after_all_the_results_before_it(started, stage):
    def fail():
        raise RuntimeError("broken")

    def next_job(cpi):
        if cpi < 3:
            return job(cpi, lambda: time.sleep(0.01))
        return fail() if stage == "capture" else job(cpi, fail)

    seen = []
    with pytest.raises(RuntimeError, match="broken"):
        for _, result in started(next_job):
            seen.append(result.cpi)
    assert seen == [0, 1, 2]


def test_a_limit_in_seconds_ends_an_endless_source_with_at_least_one_result(started):
    loop = started(job, seconds=1e-9)
    assert cpis(loop)[0] == 0
    assert loop.processed == loop.captured


def test_pacing_never_runs_ahead_of_the_source_clock(started):
    start = time.perf_counter()
    cpis(started(lambda cpi: job(cpi, time_s=100 + 0.02 * cpi), frames=6, paced=True))
    assert time.perf_counter() - start > 0.09
