"""An image that scrolls with time."""

from gui.models.framing import VelocityZoom
from gui.models.history import Waterfall
from gui.widgets.image import ImagePanel, edges


class WaterfallPanel(ImagePanel):
    def __init__(self, title: str, quantity: str, unit: str, hint: str) -> None:
        super().__init__(title, "Time (s)", f"{quantity} ({unit})", hint, ("s", unit))
        self.history = Waterfall()
        self._hint = hint
        self.set_extent((-10, 0), (0, 80))

    def redraw(
        self, levels_db: tuple[float, float], caption: str = "", zoom: VelocityZoom | None = None
    ) -> None:
        self.set_caption(caption)
        strip = self.history.strip()
        if strip is None:
            self.blank(self._hint)
            return
        extent = (-strip.span_s, 0.0), edges(strip.axis)
        self.set_extent(extent[0], zoom.within(extent[1]) if zoom else extent[1])
        self.draw(strip.level_db, *extent, levels_db)

    def clear(self) -> None:
        self.history.clear()
        self.set_caption("")
        self.blank(self._hint)
