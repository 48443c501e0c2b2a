"""Faults, brief and lasting, at every step from connecting to closing."""

import itertools
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from testbed_base.errors import DeviceError
from tests.drivers.pluto.session import FRAME, SETTINGS, connect, hears_frame, transmitting
from tests.sim_backend.iiod.emulated import adi_or_skip, eventually, plain_pluto, serve

KINDS = ("refuse", "busy", "silence", "late", "drop")
STEPS = {
    "connecting": "PRINT",
    "rate": "WRITE.*INPUT voltage0 sampling_frequency",
    "filter": "WRITE.*filter_fir_config",
    "bandwidth": "WRITE.*rf_bandwidth",
    "LO": "WRITE.*altvoltage1 frequency",
    "read-back": "READ .*altvoltage0 frequency$",
    "gain mode": "WRITE.*gain_control_mode",
    "receive gain": "WRITE.*INPUT voltage0 hardwaregain",
    "transmit buffer": "OPEN.*CYCLIC",
    "samples": "WRITEBUF",
    "transmit gain": "READ .*OUTPUT voltage0 hardwaregain$",
    "receive buffer": "OPEN.*3$",
    "capture": "READBUF",
}


def whole_run(server, **options):
    with transmitting(server, **options) as radio:
        return radio.capture(2048)


def for_each_fault(trial, places):
    """Every kind of fault in every place, side by side, since they spend their time waiting."""
    adi_or_skip()
    cases = list(itertools.product(KINDS, places))
    with ThreadPoolExecutor(12) as pool:
        return dict(zip(cases, pool.map(lambda case: trial(*case), cases), strict=True))


def test_a_lasting_fault_at_any_step_names_the_unit_and_leaves_it_off():
    def trial(kind, step):
        with serve() as server:
            server.inject(kind, STEPS[step])
            with pytest.raises(DeviceError, match=f"Pluto at {re.escape(server.uri)}"):
                whole_run(server, timeout_s=1.5, reconnect_s=0)
            return server.unit.rf_on

    left_on = {case for case, on in for_each_fault(trial, STEPS).items() if on}
    # A unit that never let us in is as it booted.
    assert left_on == {(kind, "connecting") for kind in KINDS}


@pytest.mark.parametrize("step", [step for step in STEPS if step != "connecting"])
def test_a_link_dropped_once_at_any_step_is_made_again(server, step):
    server.inject("drop", STEPS[step], count=1)
    assert hears_frame(whole_run(server))
    assert not server.unit.rf_on


def test_if_one_way_of_turning_off_fails_the_others_still_act():
    def trial(kind, broken):
        with serve() as server, connect(server, timeout_s=1.5, reconnect_s=0) as radio:
            radio.configure(SETTINGS)
            radio.transmit(FRAME)
            server.inject(kind, broken)
            try:
                radio.close()
            except DeviceError as error:
                assert server.uri in str(error)
            else:
                assert broken != "hardwaregain"
            return eventually(lambda: not server.unit.rf_on)

    assert all(for_each_fault(trial, ["hardwaregain", "powerdown", "scale", "CLOSE"]).values())


def test_an_lo_that_stays_powered_down_is_reported(server):
    server.inject("refuse", "WRITE.*altvoltage1 powerdown", after=1)
    with pytest.raises(DeviceError, match=r"LO stays powered down.*RF is off"):
        whole_run(server)


def test_a_unit_that_is_gone_for_good_warns_that_rf_may_be_on(server):
    with transmitting(server, reconnect_s=0.2) as radio:
        server.close()
        with pytest.raises(DeviceError, match=r"capturing: nothing listens.*RF may still be on"):
            radio.capture(2048)
        with pytest.raises(DeviceError, match="RF may still be on"):
            radio.close()


def test_an_absent_unit_is_named(server):
    server.close()
    with pytest.raises(DeviceError, match=f"{re.escape(server.uri)}: nothing listens"):
        connect(server)


def test_a_unit_in_use_by_another_program_is_called_busy(server):
    with plain_pluto(server) as other:
        other.tx_cyclic_buffer = True
        other.tx(FRAME)
        with pytest.raises(DeviceError, match="busy; close the other program"):
            whole_run(server)


def test_a_late_reply_never_answers_the_next_question(server):
    server.inject("late", STEPS["read-back"], count=1)
    settings = whole_run(server, timeout_s=0.3).settings
    assert (settings.sample_rate_hz, settings.carrier_hz) == (30_720_000, 2_449_999_998)


@pytest.mark.parametrize("kind", ["short", "drop"])
def test_a_spoilt_buffer_is_taken_again_and_counted_once(server, kind):
    with transmitting(server) as radio:
        server.inject(kind, "READBUF", after=1, count=3)
        captures = [radio.capture(2048) for _ in range(3)]
    assert [capture.gaps for capture in captures] == [0, 1, 0]
    assert all(hears_frame(capture) for capture in captures)


def test_buffers_that_are_always_short_end_the_run(server):
    server.inject("short", "READBUF")
    with pytest.raises(DeviceError, match=r"1,024 of 2,048 samples.*RF is off"):
        whole_run(server, reconnect_s=0.1)


def test_after_a_reboot_every_setting_is_sent_again(server):
    with transmitting(server) as radio:
        before = radio.capture(2048)
        server.drop_links()
        server.unit.reboot()
        server.inject("busy", "OPEN", count=2)
        after = radio.capture(2048)
    assert (after.gaps, after.settings, after.warnings) == (1, before.settings, ())
    assert hears_frame(after)


def test_a_transmit_buffer_lost_alone_is_loaded_again(server):
    with transmitting(server) as radio:
        radio.capture(2048)
        server.unit.close(next(buffer for buffer in server.unit.buffers if buffer.cyclic))
        capture = radio.capture(2048)
    assert capture.gaps == 1
    assert hears_frame(capture)


@pytest.mark.parametrize("way", ["mute", "close"])
def test_rf_goes_off_while_another_thread_waits_for_samples(server, way):
    with transmitting(server, timeout_s=200) as radio, ThreadPoolExecutor(1) as pool:
        server.inject("silence", "READBUF")
        waiting = pool.submit(radio.capture, 2048)
        assert eventually(lambda: len(server.unit.buffers) == 2)
        getattr(radio, way)()
        assert not server.unit.rf_on
        radio.close()
        with pytest.raises(DeviceError, match="has been closed"):
            waiting.result(timeout=60)
        assert not server.unit.rf_on


def test_a_unit_that_vanishes_is_reported_in_one_wording(server):
    with pytest.raises(DeviceError) as closing, transmitting(server, reconnect_s=0) as radio:
        server.close()
        with pytest.raises(DeviceError, match=r"capturing.*RF may still be on") as capturing:
            radio.capture(2048)
    assert str(closing.value) == str(capturing.value)
