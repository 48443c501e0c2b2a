from pathlib import Path

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel, QPushButton

from testbed.config.load import load_config, preset_names

C_MPS = 299_792_458


def figure(user, name):
    return user.window.settings.coverage.figures[name].text()


def test_coverage_follows_the_typing_and_enter_retunes_the_running_radio(user):
    user.start()
    editor = user.field("radio.carrier_hz").editor
    user.type(editor, "2.45ghz", enter=False)
    unambiguous_mps = C_MPS / 2.45e9 / (4 * 320 / 30.72e6)
    user.until(lambda: figure(user, "max_velocity_mps") == f"±{round(unambiguous_mps, -1):g} m/s")
    assert user.session.config.radio.carrier_hz == 28e9

    user.qtbot.keyClick(editor, Qt.Key_Return)
    user.next_result(lambda result: result.capture.settings.carrier_hz == 2.45e9)
    user.until(lambda: editor.text() == "2.45 GHz")
    assert "(changed)" in user.window.windowTitle()

    user.choose(user.field("receiver.kind").editor, "paper")
    user.type(user.field("receiver.pfa").editor, "1e-5")
    user.next_result(lambda r: (r.config.receiver.kind, r.config.receiver.pfa) == ("paper", 1e-5))


def test_an_impossible_value_is_explained_beside_its_field_and_changes_nothing(user):
    user.start()
    before = user.session.config
    for key, text, explanation in (
        ("waveform.bandwidth_hz", "1 GHz", "alias"),
        ("radio.carrier_hz", "<b>five</b>", '"<b>five</b>" is not a number'),
        ("radio.tx_gain_db", "0", "above the limit"),
        ("receiver.max_range_m", "3 dB", "wrong unit"),
    ):
        field = user.field(key)
        user.type(field.editor, text)
        user.settle()
        user.until(lambda field=field, words=explanation: words in field.problem.text())
        assert field.problem.isVisible()
    assert user.session.config == before

    user.type(user.field("radio.rx_gain_db").editor, "17")
    result = user.next_result(lambda result: result.capture.settings.rx_gain_db == 17)
    assert result.capture.settings.tx_gain_db == -30
    assert user.field("waveform.bandwidth_hz").problem.isVisible()
    assert all(one.textFormat() == Qt.PlainText for one in user.window.findChildren(QLabel))


def test_raising_the_limit_does_not_bring_in_a_refused_gain(user):
    gain = user.field("radio.tx_gain_db")
    user.type(gain.editor, "0")
    user.until(gain.problem.isVisible)
    user.unfold("radio")
    user.type(user.field("radio.max_tx_gain_db").editor, "0")
    user.settle()
    radio = user.session.config.radio
    assert (radio.max_tx_gain_db, radio.tx_gain_db, gain.editor.text()) == (0, -30, "-30 dB")


def test_start_uses_what_was_typed_without_enter(user):
    editor = user.field("radio.tx_gain_db").editor
    editor.setFocus()
    user.type(editor, "-36", enter=False)
    assert user.start().capture.settings.tx_gain_db == -36


def test_two_values_that_are_good_only_together_are_taken_together(user):
    user.unfold("radio")
    rate = user.field("radio.sample_rate_hz")
    user.type(rate.editor, "7.68 MHz")
    user.until(rate.problem.isVisible)
    user.type(user.field("waveform.bandwidth_hz").editor, "3 MHz")
    user.until(lambda: user.session.config.radio.sample_rate_hz == 7.68e6)
    user.until(lambda: not rate.problem.isVisible())
    resolution_m = C_MPS / (2 * user.start().frame.b99_hz)
    assert resolution_m == pytest.approx(50, rel=0.1)
    user.until(lambda: figure(user, "range_resolution_m") == f"{resolution_m:.3g} m")


def test_targets_are_added_edited_and_removed_in_the_panel(user):
    user.unfold("targets")
    settings = user.window.settings

    def press(name):
        user.until(lambda: any(b.isVisible() for b in settings.findChildren(QPushButton, name)))
        user.click(next(b for b in settings.findChildren(QPushButton, name) if b.isVisible()))
        user.settle()

    press("add target")
    user.type(user.field("scene.targets.1.velocity_mps").editor, "36 km/h")
    user.settle()
    press("remove scene.targets.0")
    assert [target.velocity_mps for target in user.session.config.scene.targets] == [10]
    assert user.field("scene.targets.0.velocity_mps").editor.text() == "10 m/s"
    assert "scene.targets.1.velocity_mps" not in user.window.draft.fields


def test_a_bench_is_saved_and_opened_again(user, tmp_path):
    user.type(user.field("radio.rx_gain_db").editor, "23")
    user.settle()
    saved = user.session.config
    user.pick_file("Save bench as")
    user.answer(tmp_path / "my <i>bench")
    user.settle()
    assert load_config(tmp_path / "my <i>bench.toml") == saved
    assert "(changed)" not in user.window.windowTitle()

    user.choose(user.window.top.benches, "paper")
    user.until(lambda: user.field("radio.rx_gain_db").editor.text() == "20 dB")
    user.pick_file("Open bench")
    user.answer(tmp_path / "my <i>bench.toml")
    user.until(lambda: user.session.config == saved)


def test_a_bad_bench_file_gives_a_message_and_the_run_goes_on(user):
    Path("bad.toml").write_text("[radio]\ncarier_hz = 1e9\n")
    user.start()
    user.pick_file("Open bench")
    user.answer(Path("bad.toml").absolute())
    user.until(user.window.banner.isVisible)
    assert "carrier_hz" in user.window.banner.message.text()
    assert user.session.status.running
    assert user.window.top.benches.currentText() == "small.toml"


def test_every_key_of_every_preset_can_be_shown(user):
    for name in preset_names():
        user.choose(user.window.top.benches, name)
        user.settle()
        for fold in user.window.settings.folds.values():
            fold.heading.setChecked(not fold.isHidden())
        assert user.session.config == load_config(name)
        assert user.field("waveform.symbols").editor.text() == str(
            load_config(name).waveform.symbols
        )
        has_converter = user.session.config.converter is not None
        assert ("converter.if_hz" in user.window.draft.fields) == has_converter
    assert user.window.banner.error is None
