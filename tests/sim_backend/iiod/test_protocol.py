"""Seeded property tests of the server, over a real socket."""

import socket
from contextlib import contextmanager, suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim_backend.chain import SimChain
from sim_backend.iiod.attributes import boot_attributes
from sim_backend.iiod.model import PlutoModel
from sim_backend.iiod.server import IiodServer
from sim_backend.scene import Scene
from testbed_base.errors import InputError
from tests.sim_backend.iiod.emulated import eventually, serve

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")

ATTRIBUTES = [
    (node, name) for node, names in boot_attributes(PlutoModel()).items() for name in names
]
VOCABULARY = """READ SET OPEN CLOSE READBUF TIMEOUT GETTRIG BINARY ZPRINT INPUT OUTPUT DEBUG BUFFER
    CYCLIC BUFFERS_COUNT iio:device0 iio:device2 iio:device9 voltage0 frequency 00000003 0 -1 8 1e9
    99999999999999999999 ² é"""
WORDS = st.sampled_from(VOCABULARY.split())
VALUES = st.one_of(
    st.binary(max_size=40),
    st.floats().map(lambda value: str(value).encode()),
    st.integers(-100, 7 * 10**9).map(lambda value: b"%d\0" % value),
    st.sampled_from([b"0", b"1", b"0.5", b"manual", b"2083333", b"-89.75", b"0x80000088 0x6"]),
)


def port_of(server):
    return int(server.uri.rpartition(":")[2])


@contextmanager
def wire(server):
    with (
        socket.create_connection(("127.0.0.1", port_of(server)), timeout=30) as client,
        client.makefile("rb") as reader,
    ):
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield client, reader


def assert_in_step(client, reader):
    client.sendall(b"\r\nVERSION\r\n")
    assert reader.readline() == b"0.25.v0.25  \n"


def read_samples(client, reader, n_samples):
    client.sendall(b"OPEN iio:device2 %d 00000003\r\n" % n_samples)
    assert reader.readline() == b"0\n"
    client.sendall(b"READBUF iio:device2 %d\r\n" % (4 * n_samples))
    data = b""
    while len(data) < 4 * n_samples and (size := int(reader.readline())) > 0:
        assert data or reader.readline() == b"00000003\n"
        data += reader.read(size)
    return data


@given(st.lists(st.lists(WORDS, min_size=1, max_size=6), max_size=20))
def test_any_line_gets_exactly_one_reply(lines):
    with serve() as server, wire(server) as (client, reader):
        for words in lines:
            client.sendall(" ".join(words).encode() + b"\r\n")
            if (size := int(reader.readline())) > 0:
                assert reader.read(size + 1).endswith(b"\0\n")
        assert_in_step(client, reader)


@settings(max_examples=100)
@given(st.lists(st.tuples(st.sampled_from(ATTRIBUTES), VALUES), min_size=5, max_size=30))
def test_any_write_is_taken_whole_or_changes_nothing(writes):
    with serve() as server, wire(server) as (client, reader):
        ids = {name: device_id for device_id, name in server.unit.ids.items()}
        for (node, name), value in writes:
            before = server.unit.chip.values[node][name]
            where = f"{ids[node.device]} {node.kind} {node.channel} {name}"
            client.sendall(f"WRITE {where} {len(value)}\r\n".encode() + value)
            status = int(reader.readline())
            after = server.unit.chip.values[node][name]
            assert status == len(value) or (status < 0 and after == before)
        held_up = not server.unit.chip.engine.lets_receive
        assert len(read_samples(client, reader, 16)) == (0 if held_up else 64)
        assert_in_step(client, reader)


@given(st.integers(1, 2000), st.integers(1, 60))
def test_a_transmit_buffer_may_arrive_in_any_pieces(pairs, pieces):
    size = 8 * pairs
    stream = b"OPEN iio:device1 %d 00000003 CYCLIC\r\nWRITEBUF iio:device1 %d\r\n" % (
        2 * pairs,
        size,
    )
    stream += b"\n\x01" * (size // 2)
    with serve() as server, wire(server) as (client, reader):
        step = len(stream) // pieces + 1
        for start in range(0, len(stream), step):
            client.sendall(stream[start : start + step])
        assert [int(reader.readline()) for _ in range(3)] == [0, 0, size]
        assert_in_step(client, reader)


@given(
    st.binary(max_size=3000), st.sampled_from([b"", b"WRITEBUF iio:device1 64\r\n", b"WRITE x "])
)
def test_garbage_and_a_hang_up_free_the_buffer_for_the_next_client(garbage, prefix):
    with serve() as server:
        with wire(server) as (client, reader):
            client.sendall(b"OPEN iio:device1 16 00000003 CYCLIC\r\n")
            assert reader.readline() == b"0\n"
            with suppress(OSError):
                client.sendall(prefix + garbage)
        assert eventually(lambda: not server.unit.buffers)
        with wire(server) as pair:
            assert_in_step(*pair)


def test_only_the_first_chunk_of_a_long_read_has_the_mask():
    with serve() as server, wire(server) as (client, reader):
        assert len(read_samples(client, reader, 300_000)) == 1_200_000
        assert_in_step(client, reader)


def test_a_port_in_use_is_reported():
    with serve() as server, pytest.raises(InputError, match="use another port"):
        IiodServer(SimChain(Scene()), port=port_of(server))
