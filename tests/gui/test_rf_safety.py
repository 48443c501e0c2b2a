"""The window on emulated hardware, judged by what the emulators put out."""

import threading

import pytest
from PyQt5.QtCore import Qt

from drivers.amplifier import AmplifierSettings
from testbed.bench.devices import off
from testbed.bench.emulation import emulate
from testbed.config.save import save_config
from tests.emulated import emulated, still_on
from tests.gui.driver import demo_config, rows_of
from tests.testbed.small_bench import mover

PLUTO = {
    "radio.carrier_hz": 2.45e9,
    "radio.timeout_s": 30,
    "radio.reconnect_s": 0,
    "scene.targets.0.velocity_mps": 0,
}


@pytest.fixture
def pluto():
    with emulate(demo_config(PLUTO)) as emulation:
        off(emulation.config)  # It powers up with its LO on, as a real one does.
        yield emulation


def begin_sweep(user, bench):
    controls = user.open_tab("Amplifier").controls
    user.click(controls.run_button)
    user.click(controls.continue_button)
    user.until(lambda: still_on(bench) == {"generator", "lo", "supply"})
    return controls


def lamp(user):
    return user.window.top.lamp.text()


def test_rf_is_on_only_between_start_and_each_way_of_ending(pluto, open_driver):
    user = open_driver(pluto.config)
    window = user.window
    for end in (
        lambda: user.click(window.top.stop),
        lambda: user.click(window.top.rf_off),
        lambda: user.qtbot.keyClick(user.field("radio.rx_gain_db").editor, Qt.Key_Escape),
    ):
        assert not still_on(pluto)
        assert mover(user.start()).range_m == pytest.approx(250, abs=1)
        assert still_on(pluto) == {"pluto"}
        user.until(lambda: lamp(user) == "RF IS ON")
        end()
        user.until(lambda: lamp(user) == "RF is off" and not user.session.status.running)
        user.settle()
    user.start()
    window.close()
    assert not still_on(pluto)


def test_leaving_a_running_simulator_for_a_real_bench_does_not_start_it(pluto, user, tmp_path):
    save_config(pluto.config, tmp_path / "real.toml")
    user.start()
    user.until(lambda: lamp(user) == "Simulated RF")
    user.pick_file("Open bench")
    user.answer(tmp_path / "real.toml")
    user.until(lambda: user.session.config.radio.driver == "pluto")
    user.settle()
    assert user.session.acquisition is None

    user.choose(user.field("receiver.kind").editor, "paper")
    user.open_tab("Bench")
    user.settle()
    assert user.session.acquisition is None
    assert (lamp(user), still_on(pluto)) == ("Not connected", set())


def test_naming_a_real_radio_while_the_simulator_runs_does_not_start_it(pluto, open_driver):
    user = open_driver(demo_config(PLUTO))
    user.start()
    user.unfold("radio")
    user.type(user.field("radio.uri").editor, pluto.config.radio.uri)
    user.choose(user.field("radio.driver").editor, "pluto")
    user.until(lambda: user.session.config.radio.driver == "pluto")
    user.settle()
    assert not user.session.status.running
    assert not still_on(pluto)


def test_rf_off_overtakes_a_start_that_is_still_waiting(pluto, open_driver):
    user = open_driver(pluto.config)
    stuck = threading.Event()
    user.session.worker.submit(stuck.wait)
    user.click(user.window.top.start)
    user.click(user.window.top.rf_off)
    stuck.set()
    user.settle()
    assert user.session.status.captured == 0
    assert not still_on(pluto)


def test_rf_off_does_not_queue_behind_other_work(pluto, open_driver):
    user = open_driver(pluto.config)
    user.start()
    stuck = threading.Event()
    user.session.worker.submit(stuck.wait)
    try:
        user.click(user.window.top.rf_off)
        user.until(lambda: not still_on(pluto))
    finally:
        stuck.set()


def test_a_radio_that_vanishes_gives_a_message_and_the_window_recovers(pluto, open_driver):
    user = open_driver(pluto.config)
    window = user.window
    user.start()
    pluto.radio_server.inject("drop")
    user.until(window.banner.isVisible)
    user.until(lambda: lamp(user) == "RF MAY BE ON")
    assert pluto.config.radio.uri in window.banner.message.text()
    assert still_on(pluto) == {"pluto"}
    page = user.open_tab("Bench")
    user.settle()
    assert rows_of(page.devices)[0][:2] == ["radio", "fault"]

    pluto.radio_server.clear_faults()
    user.click(window.top.rf_off)
    user.until(lambda: lamp(user) == "RF is off")
    assert not still_on(pluto)
    assert mover(user.start()).range_m == pytest.approx(250, abs=1)


def test_a_supply_that_stays_on_after_a_sweep_leaves_a_doubt_until_it_is_off(open_driver):
    with emulated(changes={"sweep.settle_s": 600}) as bench:
        user = open_driver(bench.config)
        controls = begin_sweep(user, bench)
        supply = bench.bench.servers["supply"]
        supply.inject("refuse", "^(VOLT|OUTP)[^?]*$")
        user.click(controls.cancel_button)
        user.until(lambda: user.session.guide is None)
        user.settle()
        assert (lamp(user), still_on(bench)) == ("RF MAY BE ON", {"supply"})

        supply.clear_faults()
        user.click(user.window.top.rf_off)
        user.until(lambda: lamp(user) == "RF is off")
        assert not still_on(bench)


def test_rf_off_that_reaches_nothing_leaves_a_doubt(pluto, open_driver):
    user = open_driver(pluto.config)
    pluto.radio_server.inject("drop")
    user.click(user.window.top.rf_off)
    user.settle()
    assert lamp(user) == "RF MAY BE ON"


def test_doctor_finds_a_radio_and_advises_when_it_has_gone(pluto, open_driver):
    user = open_driver(pluto.config)
    page = user.open_tab("Bench")
    user.start()
    user.settle()
    assert rows_of(page.devices)[0][:3] == ["radio", "on", pluto.config.radio.uri]
    assert ["Carrier", "2.45 GHz"] in [row[:2] for row in rows_of(page.read_back)]
    user.go_through(page.controls)
    assert "fault: 0" in page.doctor.readout.text()
    assert not still_on(pluto)

    pluto.radio_server.inject("drop")
    user.go_through(page.controls)
    (fault,) = (row for row in rows_of(page.findings) if row[1] == "fault")
    assert "Advice:" in fault[2]


@pytest.mark.parametrize("ending", ["close", "rf off"])
def test_ending_a_sweep_halfway_turns_everything_off(open_driver, ending):
    # It waits at its first point for longer than any test runs.
    with emulated(changes={"sweep.settle_s": 600}) as bench:
        user = open_driver(bench.config)
        controls = begin_sweep(user, bench)
        user.until(lambda: lamp(user) == "RF IS ON")
        assert not user.window.top.start.isEnabled()
        if ending == "close":
            user.window.close()
        else:
            user.click(user.window.top.rf_off)
            user.until(lambda: user.session.guide is None)
            assert controls.outcome.text() == "Cancelled."
        assert not still_on(bench)


def test_an_amplifier_powered_by_hand_is_warned_of_before_start_and_at_it(pluto, open_driver):
    user = open_driver(pluto.config.model_copy(update={"amplifier": AmplifierSettings()}))
    banner = user.window.banner
    assert banner.isVisible() and "powered by hand" in banner.message.text()
    assert not pluto.radio_server.unit.bursts_hz
    banner.clear()
    user.start()
    assert banner.isVisible() and "powered by hand" in banner.message.text()
