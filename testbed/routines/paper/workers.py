"""Where trials run: in this process, on the local cores or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

from testbed_base.errors import DeviceError, InputError

_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 30
# Windows allows no more.
_MAX_PROCESSES = 61


@contextmanager
def open_workers(workers: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """An executor whose waiting work is dropped on the way out. `workers` defaults to all cores."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers is for the local cores; leave it out with --scheduler")
        with _cluster(scheduler) as remote:
            yield remote
        return
    count = min(workers or _cores(), _MAX_PROCESSES)
    context = multiprocessing.get_context("spawn")
    pool = ThreadPoolExecutor(1) if count == 1 else ProcessPoolExecutor(count, context, _adopt)
    try:
        yield pool
    except BrokenExecutor as error:
        raise DeviceError("a worker was killed, perhaps for memory; try fewer --workers") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _adopt() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it however it ends."""

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
    # Freeing one large block teaches glibc to keep its memory between trials. Otherwise a sixth
    # of the time goes on faulting each frame's pages in again.
    bytes(31 * 2**20)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    # Dask would take an empty address as leave to start a cluster of its own.
    if not address.strip():
        raise InputError("--scheduler is empty; give the address that `dask scheduler` printed")
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask; install it with: pip install 'dask[distributed]'"
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"--scheduler {address} is not a Dask address; it should look like tcp://HOST:PORT"
        ) from error
    except OSError as error:
        raise DeviceError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
        except TimeoutError as error:
            raise DeviceError(
                f"the scheduler has no workers; start some with `dask worker {address}`"
            ) from error
        try:
            yield client.get_executor(pure=False)
        except ImportError as error:
            raise DeviceError(
                f"the cluster cannot run the trials ({error}); install this version of "
                "fmofdm-testbed on its scheduler and workers"
            ) from error
