"""`python -m gui.measure --seconds S`: how fast the window draws, and how long it is ever held."""

import argparse
import json
import sys
import time
from itertools import pairwise

from gui.display import limit_threads, start_qt
from testbed_base.errors import DeviceError, InputError

_PROBE_MS = 5
_WARM_UP_S = 1.0
_FIRST_MAP_S = 120.0


def measure(bench: str, seconds: float) -> dict[str, float]:
    """Run the real window on the simulator. Timing starts a second after the first map."""
    app = start_qt(may_be_offscreen=True)
    from PyQt5.QtCore import QEventLoop, Qt, QTimer

    from gui.window import open_window
    from testbed.config.load import load_config

    window = open_window(bench, load_config(bench, ["radio.driver=sim"]))
    window.session.start()
    image = window.radar.map.image
    beats_s: list[float] = []
    probe = QTimer()
    probe.setTimerType(Qt.TimerType.PreciseTimer)
    probe.timeout.connect(lambda: beats_s.append(time.perf_counter()))
    probe.start(_PROBE_MS)

    def spin(duration_s: float) -> None:
        loop = QEventLoop(app)
        QTimer.singleShot(round(1000 * duration_s), Qt.TimerType.PreciseTimer, loop.quit)
        loop.exec()
        if window.banner.error is not None:
            raise window.banner.error

    try:
        deadline_s = time.monotonic() + _FIRST_MAP_S
        while not image.painted and time.monotonic() < deadline_s:
            spin(0.1)
        spin(_WARM_UP_S)
        beats_s[:] = [time.perf_counter()]
        painted, process_s, thread_s = image.painted, time.process_time(), time.thread_time()
        spin(seconds)
        beats_s.append(time.perf_counter())
        maps = image.painted - painted
        return {
            "maps_per_s": maps / (beats_s[-1] - beats_s[0]),
            "longest_stall_ms": 1e3 * max(b - a for a, b in pairwise(beats_s)),
            "cpu_ms_per_map": 1e3 * (time.process_time() - process_s) / max(maps, 1),
            "window_cpu_ms_per_map": 1e3 * (time.thread_time() - thread_s) / max(maps, 1),
        }
    finally:
        window.close()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m gui.measure", description=__doc__)
    parser.add_argument("--seconds", type=float, default=5.0)
    parser.add_argument("--bench", "-b", default="fr2-demo", help="always run on the simulator")
    arguments = parser.parse_args()
    if not 0 < arguments.seconds < 1e6:
        parser.error("--seconds must be above 0")
    limit_threads()
    try:
        figures = measure(arguments.bench, arguments.seconds)
    except (InputError, DeviceError) as error:
        sys.exit(f"error: {error}")
    print(json.dumps({name: round(value, 2) for name, value in figures.items()}))


if __name__ == "__main__":
    main()
