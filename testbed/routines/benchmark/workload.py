"""The captures and files that are timed: the fr2-demo grid, leakage and two strong movers."""

from functools import cached_property
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from drivers.radio import Capture
from sim_backend.chain import SimChain
from sim_backend.radio import SimRadio
from sim_backend.scene import Scene, Target
from testbed.bench.recording.frame_file import write_frame
from testbed.config.load import load_config
from testbed.waveform.frame import make_frame

SCENE = Scene(
    snr_db=35,
    leakage_db=0,
    targets=(
        Target(range_m=20.3, velocity_mps=31.0, level_db=-6),
        Target(range_m=50.8, velocity_mps=-11.0, level_db=-10),
    ),
    capture_interval_s=0.001,
)
_DISTINCT_CAPTURES = 10


class Workload:
    """Files go into `folder`, which the caller removes."""

    def __init__(self, folder: Path, symbols: int | None = None) -> None:
        self.folder = folder
        config = load_config("fr2-demo", [f"waveform.symbols={symbols}"] if symbols else [])
        self.settings = config.radio.settings()
        self.frame = make_frame(config.waveform, self.settings.sample_rate_hz)
        self.guard_length = config.waveform.guard_length

    @cached_property
    def captures(self) -> list[Capture]:
        radio = SimRadio(SimChain(SCENE))
        try:
            radio.configure(self.settings)
            radio.transmit(self.frame.samples.ravel())
            return [radio.capture(self.frame.samples.size) for _ in range(_DISTINCT_CAPTURES)]
        finally:
            radio.close()

    def process_arguments(self, n_cpis: int, receiver: str) -> list[object]:
        """The command line for a ci16_le file of `n_cpis`, which is written if need be."""
        path = self.folder / f"capture-{n_cpis}.iq"
        if not path.exists():
            words = [
                np.rint(c.samples.view(np.float32) * 2048).astype("<i2") for c in self.captures
            ]
            with path.open("wb") as file:
                file.writelines(block.data for block in islice(cycle(words), n_cpis))
        reference = write_frame(self.frame, self.folder / "frame", self.settings.carrier_hz)
        return [
            *("process", path, "--datatype", "ci16_le", "--reference", reference),
            *("--sample-rate", self.settings.sample_rate_hz, "--carrier", self.settings.carrier_hz),
            *("--receiver", receiver, "--json"),
        ]
