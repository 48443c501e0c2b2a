"""What every `Radio` must do. To try your own hardware, which will transmit:

    FMOFDM_BENCH=my-bench.toml pytest tests/contract

The receiver must hear the transmitter, by leakage or through an attenuator, without clipping.
No gain is ever set above the bench file's.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from testbed_base.errors import DeviceError, InputError
from tests.sim_backend.signals import correlate

# A signal that is absent must correlate this much less than one that is there.
ABSENT_DB = 15


def start(subject):
    settings = subject.radio.configure(subject.wanted)
    subject.radio.transmit(subject.frame)
    return settings


def heard_db(subject, frame=None):
    """The strongest path's gain in a new capture, summed over its main lobe."""
    frame = subject.frame if frame is None else frame
    power = np.abs(correlate(subject.radio.capture(len(frame)).samples, frame)) ** 2
    return 10 * np.log10(np.roll(power, 4 - power.argmax())[:9].sum() + 1e-30)


def test_it_reports_settings_close_to_those_asked_for(subject):
    wanted, actual = subject.wanted, start(subject)
    assert actual.sample_rate_hz == pytest.approx(wanted.sample_rate_hz, rel=1e-4)
    assert actual.carrier_hz == pytest.approx(wanted.carrier_hz, rel=1e-6)
    assert wanted.tx_gain_db - 1 <= actual.tx_gain_db <= wanted.tx_gain_db
    assert actual.rx_gain_db == pytest.approx(wanted.rx_gain_db, abs=1)
    assert actual.doppler_sign in (1, -1)
    assert subject.radio.capture(1024).settings == actual


def test_captures_have_the_length_asked_for_and_are_the_callers_to_keep(subject):
    start(subject)
    first = subject.radio.capture(2048)
    kept = first.samples.copy()
    captures = [first, subject.radio.capture(2048), subject.radio.capture(1001)]
    assert [capture.samples.shape for capture in captures] == [(2048,), (2048,), (1001,)]
    assert captures[0].time_s < captures[1].time_s < captures[2].time_s
    assert np.array_equal(first.samples, kept)
    assert not np.array_equal(captures[1].samples, kept)
    for capture in captures:
        assert capture.samples.dtype == np.complex64
        assert np.abs(capture.samples.copy().view(np.float32)).max() <= 1
        assert (capture.gaps, capture.warnings) == (0, ())


def test_a_capture_holds_the_frame_repeating_without_a_break(subject):
    start(subject)
    halves = subject.radio.capture(2 * len(subject.frame)).samples.reshape(2, -1)
    first, second = (np.abs(correlate(half, subject.frame)) for half in halves)
    assert first.max() > 10 * np.median(first)
    assert second[first.argmax()] == pytest.approx(first.max(), rel=0.1)


def test_any_thread_may_mute_and_close_it_twice_and_then_it_refuses(subject):
    start(subject)
    radio = subject.radio
    with ThreadPoolExecutor(1) as pool:
        for action in (radio.mute, radio.mute, radio.close, radio.close, radio.mute):
            pool.submit(action).result()
    with pytest.raises((DeviceError, InputError), match="closed"):
        radio.capture(1024)


def test_it_sends_only_between_transmit_and_mute(live):
    live.radio.configure(live.wanted)
    before_db = heard_db(live)
    live.radio.transmit(live.frame)
    on_db = heard_db(live)
    live.radio.mute()
    muted_db = heard_db(live)
    live.radio.configure(replace(live.wanted, tx_gain_db=live.wanted.tx_gain_db - 1))
    assert max(before_db, muted_db, heard_db(live)) < on_db - ABSENT_DB
    start(live)
    assert heard_db(live) == pytest.approx(on_db, abs=1)


def test_a_new_frame_shows_in_the_very_next_capture(live):
    start(live)
    on_db, other = heard_db(live), live.frame.conj()
    live.radio.transmit(other)
    assert heard_db(live, other) == pytest.approx(on_db, abs=2)
    assert heard_db(live) < on_db - ABSENT_DB


@pytest.mark.parametrize("gain", ["rx_gain_db", "tx_gain_db"])
def test_a_gain_acts_at_once_while_it_sends(live, gain):
    if gain == "tx_gain_db" and live.has_amplifier:
        pytest.skip("an amplifier may compress")
    start(live)
    on_db = heard_db(live)
    live.radio.configure(replace(live.wanted, **{gain: getattr(live.wanted, gain) - 6}))
    assert heard_db(live) == pytest.approx(on_db - 6, abs=1.5)


def test_a_mistake_is_refused_and_changes_nothing(live):
    start(live)
    radio, on_db = live.radio, heard_db(live)
    for mistake in (
        lambda: radio.configure(replace(live.wanted, sample_rate_hz=-1.0)),
        lambda: radio.configure(replace(live.wanted, rx_gain_db=float("nan"))),
        lambda: radio.transmit(np.full(1024, np.nan, np.complex64)),
        lambda: radio.transmit(live.frame[:0]),
        lambda: radio.capture(0),
    ):
        with pytest.raises(InputError):
            mistake()
    assert heard_db(live) == pytest.approx(on_db, abs=1)
