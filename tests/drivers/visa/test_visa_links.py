"""The ways in which a link to an instrument goes wrong, through the real pyvisa."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from drivers.visa.connection import ExchangeError, VisaConnection, check_address
from drivers.visa.generator import Generator
from drivers.visa.link import LinkError
from drivers.visa.numbers import parse_numbers
from drivers.visa.profile import Identity, built_in_profile
from drivers.visa.settings import GeneratorSettings, InstrumentSettings
from drivers.visa.supply import Supply
from sim_backend.loopback import LoopbackServer
from sim_backend.scpi import models
from sim_backend.scpi.generator import EmulatedGenerator
from sim_backend.scpi.server import ScpiServer
from sim_backend.scpi.syntax import ScpiError
from testbed_base.errors import DeviceError, InputError

MXG = "Agilent Technologies, N5183B, MY00000000, B.01.96"


@contextmanager
def generator(timeout_s=30, **settings):
    with ScpiServer(EmulatedGenerator(MXG)) as server:
        table = GeneratorSettings(address=server.address, timeout_s=timeout_s, **settings)
        driver = Generator("lo", table)
        yield driver, server
        driver.disconnect()


@contextmanager
def connection_to(serve, timeout_s=30):
    server = LoopbackServer(lambda client: (serve(client), server.closing.wait()))
    connection = VisaConnection(f"TCPIP::127.0.0.1::{server.port}::SOCKET", "@py", timeout_s)
    yield connection
    connection.close()
    server.close()


def test_a_refused_connection_is_found_at_once_although_opening_succeeds():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{unused.getsockname()[1]}::SOCKET"
        with pytest.raises(LinkError, match=f"LO generator at {address} refused.*lo.address"):
            Generator("lo", GeneratorSettings(address=address)).identify()


@pytest.mark.parametrize("kind", ["silence", "busy", "late", "trickle", "short", "garble", "drop"])
def test_a_spoilt_reply_is_a_fault_that_names_the_instrument(kind):
    with generator(timeout_s=0.1) as (driver, server):
        server.inject(kind)
        with pytest.raises(LinkError, match=server.address):
            driver.identify()


def test_a_late_reply_never_answers_the_next_question():
    with generator(timeout_s=1) as (driver, server):
        server.inject("late", r"^SOUR:FREQ\?", count=1)
        with pytest.raises(LinkError):
            driver.tune(6e9, -5)
        assert driver.set_level(-7) == -7
        assert driver.set_frequency(7e9) == 7e9


def test_a_connection_that_died_while_idle_is_made_again():
    with generator(timeout_s=1) as (driver, server):
        driver.on()
        server.drop_links()
        driver.off()
        assert not server.instrument.is_on


def test_an_instrument_that_obeys_but_no_longer_answers_is_still_told_to_turn_off():
    with generator(timeout_s=1) as (driver, server):
        driver.on()
        driver.disconnect()
        server.inject("silence", r"\?")
        with pytest.raises(DeviceError, match="may still be on"):
            driver.off()
        while server.instrument.is_on:  # Nothing acknowledges it. A failure is the test's time-out.
            time.sleep(0.01)


def test_another_instrument_at_the_same_address_is_not_driven():
    with generator() as (driver, server):
        driver.identify()
        driver.disconnect()
        server.instrument.identity = "Agilent Technologies, N5183B, MY99999999, B.01.96"
        with pytest.raises(DeviceError, match="is now"):
            driver.on()
        assert not server.instrument.is_on


def test_old_errors_are_cleared_and_new_ones_name_their_command():
    with generator() as (driver, server):
        server.instrument.complain(ScpiError(-113))
        assert driver.tune(28_000_000_123.0, -10) == 28_000_000_123.0
        with pytest.raises(DeviceError, match=r"SOUR:FREQ 99000000000 with -222.*beyond this"):
            driver.set_frequency(99e9)


def test_a_setting_that_is_ignored_in_silence_is_caught_by_reading_back():
    with generator() as (driver, server):
        server.inject("silence", r"SOUR:POW -|OUTP:STAT ON")
        with pytest.raises(DeviceError, match="level to -110 dBm when asked for -5"):
            driver.set_level(-5)
        with pytest.raises(DeviceError, match="did not turn its output on"):
            driver.on()


def test_a_missing_external_reference_is_reported():
    with generator(external_reference=True) as (driver, server):
        driver.tune(6e9, 0)
        server.instrument.reference_connected = False
        with pytest.raises(DeviceError, match="connect 10 MHz"):
            driver.tune(6e9, 0)


def test_threads_do_not_mix_up_a_selected_channel():
    with ScpiServer(
        models.supply("supply", InstrumentSettings(emulate_as="rohde-schwarz"), {})
    ) as server:
        supply = Supply(InstrumentSettings(address=server.address, timeout_s=30))
        for channel in (1, 2, 3):
            supply.set_voltage(channel, channel)
            supply.switch(channel, True)
        channels = [1, 2, 3] * 20
        with ThreadPoolExecutor(4) as pool:
            assert [reading.voltage_v for reading in pool.map(supply.measure, channels)] == channels
        supply.disconnect()


def test_a_write_that_nobody_reads_ends():
    with connection_to(lambda client: None, 0.1) as connection, pytest.raises(ExchangeError):
        connection.write_block("DATA ", bytes(2**26), 0)


@pytest.mark.parametrize(("ending", "terminated"), [(b"\n", True), (b"\r\n", True), (b"", False)])
def test_a_block_may_hold_line_feeds_and_leaves_nothing_behind(ending, terminated):
    with connection_to(lambda client: client.sendall(b"#15a\nb\n\n" + ending + b"1\r\n")) as link:
        assert link.query_block("DATA?", terminated, 0) == b"a\nb\n\n"
        assert link.query(["*OPC?"]) == "1"


@pytest.mark.parametrize(
    "reply", [b"#0abcd\n", b"1.0,2.0\n", b"#2xxabc\n", b"#12abcd\n", b"#18a\n"]
)
def test_a_bad_block_is_never_taken_for_data(reply):
    with (
        connection_to(lambda client: client.sendall(reply), 0.1) as connection,
        pytest.raises(ExchangeError),
    ):
        connection.query_block("DATA?", True, 0)


@pytest.mark.parametrize(
    "reply", ["-1.5e+01,2E6", "#9000000020 -1.500000e+01, 2.0e6", "-15dBm,2.000MHz", "-15,2e6,"]
)
def test_numbers_are_read_in_each_makers_form(reply):
    assert np.array_equal(parse_numbers(reply), [-15, 2e6])


@pytest.mark.parametrize(
    ("reply", "model", "dialect_shows_in"),
    [
        ("Agilent Technologies, N5183B, MY00000000, B.01.96", "N5183B", "OUTP:MOD OFF"),
        ("Keysight Technologies,M9384B,MY00000000,A.1", "M9384B", "SOUR:RF1:OUTP:MOD OFF"),
        ("ROHDE&SCHWARZ,SGS100A,000000,HW42000000,SW01.303", "SGS100A", "SOUR:IQ:STAT OFF"),
    ],
)
def test_the_dialect_is_picked_from_the_identity(reply, model, dialect_shows_in):
    identity = Identity.parse(reply)
    assert identity.model == model
    assert dialect_shows_in in built_in_profile("generator", identity).lines("carrier_only")


@pytest.mark.parametrize(
    "address",
    [None, "", "?*", "localhost", "TCPIP::", "TCPIP::::5025::SOCKET", "TCPIP::?*::INSTR",
     "TCPIP::127.0.0.1::99999::SOCKET", "TCPIP::<host>::5025::SOCKET"],
)  # fmt: skip
def test_anything_but_a_full_address_is_refused_before_it_is_opened(address):
    with pytest.raises(InputError, match=r"instruments\.lo\.address"):
        check_address(address, "instruments.lo.address")


def test_a_missing_visa_library_says_what_to_install():
    with generator(visa_library="@absent") as (driver, _), pytest.raises(DeviceError) as caught:
        driver.identify()
    assert "install" in str(caught.value)
