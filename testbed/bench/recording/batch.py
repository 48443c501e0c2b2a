"""A replay for `fmofdm process`, which plays a file straight through as fast as it can."""

from testbed.bench.acquisition.forked import ForkedLoop, processes_to_fork
from testbed.bench.acquisition.loop import Loop
from testbed.bench.recording.replay import Replay


class BatchReplay(Replay):
    """It cannot seek or change its receiver during a run, and its results may lack arrays.

    Attributes:
        with_maps: Whether every result needs its map.
    """

    _KEEPS_INT16 = True
    with_maps = True

    def _new_loop(self, frames: int | None, seconds: float | None, paced: bool) -> Loop:
        if processes_to_fork() and seconds is None and not paced:
            return ForkedLoop(self._next_job, frames, self.with_maps)
        return super()._new_loop(frames, seconds, paced)
