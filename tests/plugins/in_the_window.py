"""Run as a program, since plug-ins are found once a process: uses them in the real window."""

import json
import sys

from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

from gui.window import open_window
from testbed import load_config

app = QApplication([])
window = open_window(sys.argv[1], load_config(sys.argv[1]))
notice = " ".join(each.text() for each in window.banner.findChildren(type(window.top.lamp)))


def shown_result(kind):
    for _ in range(6000):
        QTest.qWait(20)
        assert window.banner.error is None
        if (result := window.radar.result) and result.frame.settings.kind == kind:
            return result
    raise AssertionError(f"no {kind} map came")


QTest.mouseClick(window.top.start, Qt.LeftButton)
shown_result("fm-ofdm")
others = window.top.other_waveforms
others.showPopup()
others.view().setCurrentIndex(others.model().index(others.findData("phase-code"), 0))
QTest.keyClick(others.view(), Qt.Key_Return)
result = shown_result("phase-code")
for table in ("radio", "waveform"):
    window.settings.folds[table].heading.setChecked(True)
for index in range(window.tabs.count()):
    window.tabs.setCurrentIndex(index)
    QTest.qWait(100)
    window.tick(everything=True)
seen = {
    "notice": notice,
    "error": window.banner.error and str(window.banner.error),
    "fields": list(window.draft.fields),
    "lamp": window.top.lamp.text(),
    "ranges_m": sorted(each.range_m for each in result.detections),
}
window.close()
print(json.dumps(seen))
