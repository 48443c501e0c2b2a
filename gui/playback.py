"""A recording open in the window."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from gui.source import Done, ResultSource
from testbed import Replay
from testbed.config.load import with_overrides
from testbed.config.schema import BenchConfig
from testbed.radar.result import Result


class Playback(ResultSource[Replay]):
    """Replays never touch a device.

    Attributes:
        config: The settings of the CPI on show.
        receiver: The keys of `[receiver]` that the user has replaced.
    """

    def __init__(self) -> None:
        super().__init__("replay")
        self.folder = Path()
        self.config = BenchConfig()
        self.receiver: dict[str, Any] = {}
        self.index = 0
        self.length = 0
        self._stepped: Result | None = None
        self._wanted: int | None = None

    @property
    def is_open(self) -> bool:
        return self.length > 0

    def open(self, folder: Path, on_open: Callable[[Sequence[str]], object]) -> None:
        """`on_open` gets the recording's warnings. A failure leaves everything as it was."""

        def job() -> tuple[Replay, Result]:
            replay = Replay.open(folder)
            try:
                first = replay.result_at(0)
            except BaseException:
                replay.close()
                raise
            self._release()
            self.acquisition = replay
            return replay, first

        def finish(opened: tuple[Replay, Result]) -> None:
            replay, self._stepped = opened
            self.folder, self.receiver, self.index, self.length = folder, {}, 0, len(replay)
            self.config = self._stepped.config or self.config
            self.restarted.emit()
            self.changed.emit()
            on_open(replay.warnings)

        self.worker.submit(job, finish)

    def close(self) -> None:
        self.length, self._stepped, self._wanted = 0, None, None
        self.worker.submit(self._release)
        self.restarted.emit()
        self.changed.emit()

    def shut_down(self) -> None:
        self.worker.close()
        self._release()

    def toggle(self) -> None:
        following = (self.index + 1) % self.length

        def job(replay: Replay) -> None:
            if replay.status.running:
                replay.stop()
            else:
                replay.seek(following)
                replay.start()

        self._with_replay(job)

    def step(self, count: int) -> None:
        self.go_to(self.index + count)

    def go_to(self, index: int) -> None:
        """Pause and show one CPI. While the slider moves, only the last one asked for counts."""
        self.index = self._wanted = min(max(index, 0), self.length - 1)

    def change(self, edits: Mapping[str, Any], done: Done | None = None) -> None:
        """Set keys of `[receiver]`, and show the same CPI again."""

        def job() -> None:
            config = with_overrides(self.config, edits)
            leaves = (key.removeprefix("receiver.") for key in edits)
            receiver = self.receiver | {leaf: getattr(config.receiver, leaf) for leaf in leaves}
            if (replay := self.acquisition) is not None:
                replay.set_receiver(receiver)
                self.receiver, self.config = receiver, config
                # More frames in a CPI make fewer CPIs.
                self.worker.post(self._resize, len(replay))
                if not replay.status.running:
                    self.worker.post(self.step, 0)

        self._submit_change(job, done)

    def poll(self) -> Result | None:
        result, self._stepped = self._stepped, None
        if not self.worker.busy:
            if self._wanted is not None:
                index, self._wanted = self._wanted, None
                self._with_replay(partial(self._fetch, index))
            elif result is None and (result := super().poll()) is not None:
                self.index = result.cpi
        if result is not None and result.config not in (None, self.config):
            self.config = result.config or self.config
            self.changed.emit()
        return result

    def _resize(self, length: int) -> None:
        if self.is_open:
            self.index, self.length = self.index * length // self.length, length

    def _fetch(self, index: int, replay: Replay) -> None:
        replay.stop()
        replay.latest()  # What was playing must not be shown after the step.
        self.worker.post(self._hand_over, replay.result_at(index))

    def _hand_over(self, result: Result) -> None:
        self._stepped = result

    def _with_replay(self, job: Callable[[Replay], object]) -> None:
        self.worker.submit(partial(self._if_open, job))
