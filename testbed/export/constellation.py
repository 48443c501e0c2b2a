"""A reception's constellation as a figure."""

from pathlib import Path

import numpy as np

from testbed.link.reception import Reception, constellation_name
from testbed.waveform.frame import Frame
from testbed_base.atomic import replacing

_MOST_POINTS = 20_000


def save_constellation(reception: Reception, frame: Frame, path: Path) -> None:
    """Write a PNG, SVG or PDF, by the name's ending."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5, 5.5), layout="constrained")
    axes = figure.subplots()
    points, ideal = reception.points.ravel()[:_MOST_POINTS], np.unique(reception.sent)
    axes.plot(points.real, points.imag, ".", markersize=2, alpha=0.4, rasterized=True)
    axes.plot(ideal.real, ideal.imag, "+", color="black", markersize=5)
    kind = frame.settings.kind.upper()
    title = f"{kind}, {constellation_name(frame)}: EVM {reception.evm_db:.1f} dB"
    axes.set(title=title, xlabel="I", ylabel="Q", xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), aspect=1)
    axes.grid(alpha=0.3)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=130)
