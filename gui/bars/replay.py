"""Play, pause, step and scrub through a recording."""

from typing import get_args

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QSlider, QWidget

from gui.playback import Playback
from gui.widgets.controls import Choice, Readout, button, label, row, set_tip
from testbed.radar.settings import ReceiverSettings


class ReplayBar(QWidget):
    receiver_chosen = pyqtSignal(str)

    def __init__(self, playback: Playback) -> None:
        super().__init__()
        self._playback = playback
        self.play = button("❚❚  Pause", "Play or pause", playback.toggle)
        self.play.setMinimumWidth(self.play.sizeHint().width())
        self.back = button("◀ Step", "One CPI back", lambda: playback.step(-1))
        self.forward = button("Step ▶", "One CPI on", lambda: playback.step(1))
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("Position in the recording")
        self.slider.valueChanged.connect(playback.go_to)
        self.position = Readout()
        self.position.setFixedWidth(self.fontMetrics().horizontalAdvance("CPI 00,000 of 00,000"))
        self.receiver = Choice()
        self.receiver.setMinimumContentsLength(5)
        self.receiver.addItems(get_args(ReceiverSettings.model_fields["kind"].annotation))
        self.receiver.textActivated.connect(self.receiver_chosen)
        set_tip(self.receiver, "Process the same samples another way")
        self.leave = button("Back to live", "Close the recording", playback.close)
        parts = (self.play, self.back, self.forward, self.slider, self.position)
        self.setLayout(row(*parts, label("Receiver", "muted"), self.receiver, self.leave, margin=4))
        self.hide()

    def refresh(self) -> None:
        playback = self._playback
        self.setVisible(playback.is_open)
        if not playback.is_open:
            return
        self.play.setText("❚❚  Pause" if playback.status.running else "▶  Play")
        self.position.setText(f"CPI {playback.index + 1:,} of {playback.length:,}")
        self.receiver.setCurrentText(playback.config.receiver.kind)
        if not self.slider.isSliderDown():
            self.slider.blockSignals(True)
            self.slider.setRange(0, playback.length - 1)
            self.slider.setPageStep(max(1, playback.length // 10))
            self.slider.setValue(playback.index)
            self.slider.blockSignals(False)
