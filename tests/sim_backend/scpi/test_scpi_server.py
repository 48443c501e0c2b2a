"""The emulators on a bare socket, with no driver of ours in between."""

import socket
import struct
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim_backend.chain import Source
from sim_backend.scpi.generator import EmulatedGenerator
from sim_backend.scpi.server import ScpiServer
from sim_backend.scpi.syntax import LONGEST_TEXT_BYTES
from tests.emulated import DIALECTS, TONE, emulated


class Wire:
    def __init__(self, server):
        self.socket = socket.create_connection(("127.0.0.1", int(server.address.split("::")[2])))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.reader = self.socket.makefile("rb")

    def send(self, message):
        self.socket.sendall((message.encode() if isinstance(message, str) else message) + b"\n")

    def ask(self, message):
        self.send(message)
        return self.reader.readline().decode().removesuffix("\n")

    def block(self, message):
        self.send(message)
        content = self.reader.read(int(self.reader.read(int(self.reader.read(2)[1:]))))
        assert self.reader.read(1) == b"\n"
        return content

    def errors(self, message=""):
        self.send(message)
        return list(iter(lambda: int(self.ask("SYST:ERR?").split(",")[0]), 0))


@contextmanager
def wire_to(server):
    wire = Wire(server)
    with wire.socket, wire.reader:
        yield wire


@pytest.fixture
def generator():
    with (
        ScpiServer(
            EmulatedGenerator("Agilent Technologies, N5183B, MY00000000, B.01.96")
        ) as server,
        wire_to(server) as wire,
    ):
        yield wire


@pytest.fixture(scope="module", params=DIALECTS)
def servers(request):
    with emulated(request.param) as emulation:
        yield emulation.bench.servers


@contextmanager
def analyser_on(samples, dialect):
    """An analyser that sees `samples` at 28 GHz with 0 dBm for 1.0."""
    bare = {"converter": None, "instruments.lo": None, "scene.amplifier": None}
    changes = bare | {"instruments.analyser.loss_db": 0, "amplifier": None}
    with emulated(dialect, changes) as emulation, wire_to(emulation.bench.servers["analyser"]) as w:
        emulation.chain.source = Source(samples, 16e6, 28e9, 0.0)
        assert w.errors("INIT:CONT OFF;:FREQ:CENT 28GHZ;SPAN 10MHZ;:BAND 100KHZ") == []
        yield w, emulation


@given(
    st.sampled_from(["", ":", "SOUR:", ":SOURce:", "source1:"]),
    st.sampled_from(["FREQ", "FREQuency", "frequency"]),
    st.sampled_from(["", ":CW", ":fixed"]),
    st.integers(10**5, 4 * 10**10),
    st.sampled_from([("", 0), (" Hz", 0), ("KHZ", 3), (" mhz", 6), (" GHz", 9)]),
)
def test_every_spelling_of_a_setting_does_the_same(servers, root, keyword, leaf, hertz, unit):
    with wire_to(servers["lo"]) as wire:
        assert wire.errors(f"*CLS;{root}{keyword}{leaf} {hertz}e-{unit[1]}{unit[0]}\r") == []
        assert float(wire.ask("FREQ?")) == pytest.approx(hertz, rel=1e-12)


WORDS = [
    *"FREQ POW OUTP INIT TRAC FETC READ SYST ERR CENT VOLT CONF ACP WAV0 MMEM DATA".split(),  # noqa: SIM905
    *"INST SEL IQ MEAS CURR FORM REAL TRACE1 ON MAX *RST *OPC (@1) (@ 1e999 nan -1 32".split(),  # noqa: SIM905
    *":;,? '\"\r\t\0\xff",
    "#0",
    "#13abc",
    "#2x",
]


@given(
    st.sampled_from(["lo", "generator", "analyser", "power_meter", "supply"]),
    st.lists(st.lists(st.sampled_from(WORDS), max_size=8).map("".join), max_size=12),
    st.binary(max_size=60).map(lambda noise: noise.replace(b"#", b"")),
)
def test_no_input_stops_a_server_or_puts_it_out_of_step(servers, role, lines, noise):
    identity = servers[role].instrument.identity.encode()
    with wire_to(servers[role]) as wire:
        wire.send("\n".join(lines).encode("latin-1") + b"\n" + noise + b"\n*IDN?;*OPC?")
        wire.socket.shutdown(socket.SHUT_WR)
        assert wire.reader.read().endswith(identity + b";1\n")


@given(st.sampled_from(["generator", "analyser", "power_meter", "supply"]), st.data())
def test_valid_commands_in_any_order_never_crash_an_instrument(servers, role, data):
    commands = {
        "generator": "OUTP ON|OUTP OFF|SIGN:STAT ON|BB:ARB:STAT ON|MMEM:DATA 'a',#14abcd|"
        "SIGN:WAV 'a'|BB:ARB:WAV:SEL 'a'|*RST",
        "analyser": "INIT|INIT:CONT OFF|INST IQ|INST BASIC|CONF:ACP|CONF:CHP|FETC:ACP?|READ:WAV0?|"
        "FETC:CHP?|TRAC? TRACE1|TRAC:IQ:DATA:MEM?|CALC:MARK:MAX|CALC:MARK:Y?|SWE:POIN 101|*RST|"
        "CALC:MARK:FUNC:POW:SEL ACP|CALC:MARK:FUNC:POW:RES? ACP|FORM REAL,32",
        "power_meter": "INIT|FETC?|READ?|CAL:ZERO:AUTO ONCE|UNIT:POW DBM|FREQ 1e9|*RST",
        "supply": "OUTP ON|OUTP OFF|CURR 0|VOLT 5|MEAS:CURR?|MEAS:VOLT?|INST:NSEL 2|*RST",
    }[role].split("|")
    with wire_to(servers[role]) as wire:
        wire.send("\n".join([*data.draw(st.lists(st.sampled_from(commands), max_size=8)), "*OPC?"]))
        wire.socket.shutdown(socket.SHUT_WR)
        assert (b"\n" + wire.reader.read()).endswith(b"\n1\n")


@given(st.binary(min_size=1, max_size=200), st.integers(1, 40))
def test_a_block_holds_any_bytes_however_the_stream_is_cut(servers, content, piece):
    message = b"*CLS;MMEM:DATA 'x;y',#3%03d%s;*OPC?\n" % (len(content), content)
    with wire_to(servers["generator"]) as wire:
        for first in range(0, len(message), piece):
            wire.socket.sendall(message[first : first + piece])
        assert wire.reader.readline() == b"1\n"
        assert wire.errors() == []


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("FREQU 1e9", -113),
        ("FREQUENCYX?", -113),
        ("LEV -10", -113),
        ("IQ:STAT OFF", -113),
        ("FREQ", -109),
        ("FREQ 1e9,2e9", -108),
        ("FREQ? 1", -108),
        ("FREQ1e9", -113),
        ("FREQ one", -104),
        ("FREQ 1 dBm", -131),
        ("FREQ 99 GHz", -222),
        ("OUTP MAYBE", -224),
        ("OUTP:STAT ON;FREQ 2e9", -113),
        ("FREQ::CW 1e9", -102),
    ],
)
def test_a_bad_message_gets_no_reply_and_one_error(generator, message, code):
    assert generator.errors(message) == [code]
    assert float(generator.ask("FREQ?")) == 1e9


def test_compound_messages_keep_their_branch_and_join_their_replies(generator):
    assert generator.ask("OUTP:STAT ON;MOD OFF;*WAI;STAT?;MOD?;:POW -3;POW?").split(";") == [
        "1",
        "0",
        "-3.0000000000000E+00",
    ]
    assert generator.ask("*RST;OUTP?") == "0"


def test_the_error_queue_is_oldest_first_and_overflows(generator):
    assert generator.errors("FREQ 0\nNOPE") == [-222, -113]
    assert generator.ask("*ESR?;*ESR?;*OPC;*ESR?") == "48;0;1"
    assert generator.errors("NOPE\n" * 30) == [-113] * 19 + [-350]
    assert generator.ask("NOPE\n*STB?;*CLS;*STB?;SYST:ERR?") == '4;0;+0,"No error"'


@pytest.mark.parametrize("flood", [b"A" * LONGEST_TEXT_BYTES, b"MMEM:DATA 'a',#9999999999"])
def test_a_message_beyond_the_limits_only_loses_its_socket(servers, flood):
    with wire_to(servers["generator"]) as wire:
        wire.socket.sendall(flood)
        assert wire.reader.read() == b""
    with wire_to(servers["generator"]) as wire:
        assert wire.ask("*OPC?") == "1"


@pytest.mark.parametrize(("dialect", "order"), [("keysight", ">"), ("rohde-schwarz", "<")])
def test_a_trace_comes_in_each_makers_byte_order(dialect, order):
    with analyser_on(TONE, dialect) as (wire, _):
        trace = struct.unpack(f"{order}1001f", wire.block("FORM REAL,32;:INIT;:TRAC? TRACE1"))
        assert (np.argmax(trace), max(trace)) == (600, pytest.approx(0, abs=0.01))
        assert float(wire.ask("CALC:MARK1:MAX;X?")) == 28.001e9
        assert wire.errors("FORM:BORD SWAP") == ([] if dialect == "keysight" else [-113])


def test_a_trace_is_old_until_a_sweep_has_been_waited_for():
    def peak_dbm(before):
        return round(max(map(float, wire.ask(f"{before}:TRAC? TRACE1").split(","))))

    with analyser_on(TONE, "keysight") as (wire, emulation):
        assert wire.errors("TRAC? TRACE1") == [-230]
        assert peak_dbm("INIT:CONT ON;") == 0
        emulation.chain.source = Source(TONE, 16e6, 28e9, -10.0)
        assert peak_dbm("") == 0
        assert peak_dbm("INIT:CONT OFF;IMM;*WAI;") == -10
        emulation.chain.source = Source(TONE, 16e6, 28e9, -20.0)
        emulation.bench.instruments["analyser"].waits = True
        assert peak_dbm("SWE:TIME 1000;:INIT;") == -10


def test_log_averaging_reads_noise_low_and_a_carrier_right():
    def mean_dbm(wire, kind):
        reply = wire.ask(f"DET:TRAC AVER;:AVER:TYPE {kind};:INIT;:TRAC? TRACE1")
        return 10 * np.log10(np.mean(10 ** (np.array(reply.split(","), float) / 10)))

    noise = np.random.default_rng(1).standard_normal(8192, np.float32).view(np.complex64)
    for samples, bias_db in ((noise, -2.51), (TONE, 0)):
        with analyser_on(samples, "keysight") as (wire, _):
            assert mean_dbm(wire, "LOG") - mean_dbm(wire, "RMS") == pytest.approx(bias_db, abs=0.01)


def test_rohde_schwarz_sends_all_of_i_first_and_refuses_a_second_channel_of_one_name():
    with analyser_on(TONE, "rohde-schwarz") as (wire, _):
        create = "INST:CRE:NEW IQ,'IQ Analyzer'"
        assert wire.errors(f"{create};:{create}") == [-200]
        wire.send("TRAC:IQ:SRAT 16e6;RLEN 64;:FORM REAL,32;:INIT")
        blocks = np.frombuffer(wire.block("TRAC:IQ:DATA:MEM?"), "<f4").reshape(2, -1)
        pairs = np.frombuffer(wire.block("TRAC:IQ:DATA:FORM IQP;MEM?"), "<f4").reshape(-1, 2)
        assert np.array_equal(blocks, pairs.T)


@pytest.mark.parametrize(
    ("dialect", "bias", "mistake"),
    [
        ("keysight", "VOLT 3,(@2);VOLT 9,(@1);OUTP 1,(@2);OUTP 1,(@1)", "*RST"),
        ("rohde-schwarz", "INST:NSEL 2;:VOLT 3;OUTP 1;INST:NSEL 1;:VOLT 9;OUTP 1", "OUTP:GEN OFF"),
    ],
)
def test_dropping_both_rails_together_destroys_the_amplifier(dialect, bias, mistake):
    with emulated(dialect) as emulation, wire_to(emulation.bench.servers["supply"]) as wire:
        assert wire.errors(bias) == []
        assert not emulation.bench.transistor.destroyed
        assert wire.errors(mistake) == []
        assert emulation.bench.transistor.destroyed
