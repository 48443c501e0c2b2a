import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.link import message, message_capacity, message_frame, read_message
from testbed.waveform import qam
from testbed.waveform.frame import make_frame
from testbed_base.errors import InputError
from tests.testbed.link.air import KINDS, frame_of, through_air


@given(
    kind=st.sampled_from(KINDS),
    guard_length=st.sampled_from([0, 36]),
    data=st.binary(max_size=150),
    place=st.floats(0, 1),
    offset=st.floats(-0.02, 0.02),
)
def test_bytes_come_back_from_the_seeded_frame_alone(kind, guard_length, data, place, offset):
    frame = frame_of(
        kind, symbol_length=512, active_subcarriers=32, guard_length=guard_length, symbols=40
    )
    samples = through_air(
        message_frame(frame, data), delay=place * frame.samples.size, offset=offset, snr_db=25
    )
    received = read_message(samples, frame)
    assert received.checksum_ok
    assert received.data == data


@pytest.mark.parametrize("kind", KINDS)
def test_a_full_frame_survives_an_echo(kind):
    frame = frame_of(kind)
    data = np.random.default_rng(1).bytes(message_capacity(frame))
    samples = through_air(
        message_frame(frame, data), delay=20000.3, offset=0.01, snr_db=25, echoes=[(20, 0.15)]
    )
    assert read_message(samples, frame).data == data


def test_constant_bytes_keep_the_bandwidth():
    frame = frame_of()
    sent = message_frame(frame, b"\xff" * message_capacity(frame))
    assert sent.b99_hz == pytest.approx(frame.b99_hz, rel=0.03)


@pytest.mark.parametrize("snr_db", [3, -40])
def test_damage_fails_the_checksum(snr_db):
    frame = frame_of("cp-ofdm")
    samples = through_air(message_frame(frame, bytes(2000)), snr_db=snr_db)
    assert not read_message(samples, frame).checksum_ok


def test_a_frame_with_no_message_fails_the_checksum():
    frame = frame_of()
    assert not read_message(through_air(frame), frame).checksum_ok


def test_a_version_1_packet_still_reads():
    frame = frame_of()
    body = b"\x01\x00\x00\x00\x02hi"
    packet = np.unpackbits(np.frombuffer(zlib.crc32(body).to_bytes(4) + body, np.uint8))
    bits = qam.seeded_bits(1, 24 * 256).copy()
    bits[4 * 256 :][: len(packet)] ^= packet
    sent = make_frame(frame.settings, frame.sample_rate_hz, bits)
    assert read_message(through_air(sent), frame).data == b"hi"


def test_a_newer_packet_is_refused(monkeypatch):
    frame = frame_of()
    with monkeypatch.context() as patch:
        patch.setattr(message, "_VERSION", 2)
        samples = through_air(message_frame(frame, b"hi"))
    with pytest.raises(InputError, match="format 2"):
        read_message(samples, frame)


def test_what_does_not_fit_is_refused():
    frame = frame_of()
    with pytest.raises(InputError, match="do not fit"):
        message_frame(frame, bytes(message_capacity(frame) + 1))
    with pytest.raises(InputError, match="too short"):
        message_frame(frame_of(symbols=2), b"")
    with pytest.raises(InputError, match="needs a capture"):
        read_message(through_air(frame, extra=0), frame)
