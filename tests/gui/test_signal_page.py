import re

import numpy as np
import pytest


def figures(panel):
    return [float(number) for number in re.findall(r"(?<![B\d.])-?\d+\.?\d*", panel.readout.text())]


def test_one_click_changes_the_waveform_that_is_measured(user):
    page = user.open_tab("Signal")
    user.start()
    user.until(page.ccdf.readout.text)
    assert figures(page.ccdf)[0] == 0
    assert page.envelope.sent.getData()[1] == pytest.approx(1, abs=1e-5)
    assert figures(page.spectra) == pytest.approx([12, 12], abs=0.6)
    assert figures(page.constellation)[0] < -15
    assert len(page.constellation.ideal.getData()[0]) == 16

    user.click(user.window.top.waveforms["cp-ofdm"])
    user.until(lambda: figures(page.ccdf)[0] > 8)
    assert user.session.status.running
    assert figures(page.spectra)[0] == pytest.approx(12, abs=0.6)
    checked = [kind for kind, button in user.window.top.waveforms.items() if button.isChecked()]
    assert checked == ["cp-ofdm"]


def test_too_much_gain_lights_the_clipping_lamp(user):
    meter = user.open_tab("Signal").meter
    user.start()
    user.until(meter.readout.text)
    assert meter.lamp.text() == "Not clipping"
    assert figures(meter)[0] == pytest.approx(-15, abs=3)

    user.type(user.field("radio.rx_gain_db").editor, "45 dB")
    user.until(lambda: meter.lamp.text() == "CLIPPING")
    user.until(lambda: "clipped" in user.window.status_line.warnings.text())


def test_the_other_waveforms_are_in_a_list_and_a_file_is_asked_for(user, tmp_path):
    top = user.window.top
    user.start()
    user.choose(top.other_waveforms, "CHIRP")
    chirp = user.next_result(lambda result: result.frame.settings.kind == "chirp").frame
    np.save(tmp_path / "mine.npy", chirp.samples[:20].ravel())
    top.other_waveforms.setCurrentText("FILE")
    top.other_waveforms.activated.emit(top.other_waveforms.currentIndex())
    assert top.other_waveforms.currentText() == "CHIRP"
    user.answer(tmp_path / "mine.npy")
    user.next_result(lambda result: result.frame.settings.symbols == 20)
    user.until(lambda: top.other_waveforms.currentText() == "FILE")
    assert not any(button.isChecked() for button in top.waveforms.values())
