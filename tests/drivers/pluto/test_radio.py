"""The driver, through the real pyadi-iio and libiio, against units that work."""

import gc
import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pytest

from drivers.pluto.library import load_adi
from drivers.pluto.options import check_uri
from sim_backend.iiod import attributes as at
from sim_backend.scene import Scene
from testbed_base.errors import DeviceError, InputError
from tests.drivers.pluto.session import (
    FRAME,
    SETTINGS,
    changed,
    connect,
    hears_frame,
    transmitting,
)
from tests.sim_backend.iiod.emulated import adi_or_skip, eventually, plain_pluto, serve
from tests.sim_backend.signals import coherence, correlate, power_db


def lag(capture):
    # The filters' delay ends in a half, so rounding to the nearest sample would be a toss-up.
    return np.abs(correlate(capture.samples, FRAME)).argmax() // 4


@pytest.mark.parametrize("uri", [None, "", "ip:", "usb:", "ip: ", "ip::30431", "local:", "pluto"])
def test_an_address_that_would_start_a_search_is_refused(uri):
    with pytest.raises(InputError, match=r"radio\.uri"):
        check_uri(uri)


@pytest.mark.parametrize("uri", ["ip:127.0.0.1:1234", "ip:localhost", "ip:[::1]:80", "usb:1.2.5"])
def test_a_full_address_is_accepted(uri):
    assert check_uri(uri) == uri


@pytest.mark.parametrize(
    "source, remedy",
    [("raise AttributeError('undefined symbol')", "libiio 0.24"), ("import absent", "pip install")],
)
def test_a_broken_install_says_what_to_install(source, remedy, tmp_path, monkeypatch):
    (tmp_path / "iio.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    for name in [name for name in sys.modules if name.partition(".")[0] in ("adi", "iio")]:
        monkeypatch.delitem(sys.modules, name)
    with pytest.raises(DeviceError, match=remedy):
        load_adi()


def test_libiio_0_is_loaded_though_the_system_offers_1_first():
    adi_or_skip()
    script = (
        "import ctypes.util as util; usual = util.find_library\n"
        # Like libiio 1.x, this library lacks the symbols that pylibiio looks up.
        "util.find_library = lambda name: usual('m' if name == 'iio' else name)\n"
        "from drivers.pluto.library import load_adi; load_adi()"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("ending", ["", "del radio; gc.collect(); os._exit(0)"])
def test_a_radio_in_a_reference_cycle_that_is_never_closed_ends_with_rf_off(server, ending):
    script = (
        "import gc, os, numpy\n"
        "from drivers.pluto.radio import PlutoRadio, RadioSettings\n"
        f"radio = PlutoRadio({server.uri!r}); radio.cycle = radio\n"
        "radio.configure(RadioSettings(30.72e6, 2.45e9)); radio.transmit(numpy.ones(64))\n"
        f"radio.capture(64); {ending}"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert server.unit.loudest_tx_gain_db == -30
    assert server.unit.chip.number(at.TX_LO, "powerdown") == 1


@pytest.mark.parametrize("fir_hides_the_limit", [False, True])
@pytest.mark.parametrize("channels", [1, 2])
def test_a_two_channel_unit_names_its_highest_rate(channels, fir_hides_the_limit):
    with serve(channels=channels) as server:
        if fir_hides_the_limit:
            with plain_pluto(server) as sdr:
                sdr.sample_rate = 1_000_000
        refusal = pytest.raises(InputError, match=r"sample_rate_hz of 61.44 MHz .* to 30.72 MHz")
        with connect(server) as radio, refusal if channels == 2 else nullcontext():
            assert radio.configure(changed(sample_rate_hz=61.44e6)).sample_rate_hz == 61.44e6


@pytest.mark.parametrize(
    "model", [{}, {"minimal": True, "first_device": 5}, {"chip": "ad9364", "tdd": False}]
)
def test_rf_is_on_only_between_transmit_and_mute(model):
    with serve(**model) as server:
        assert server.unit.rf_on
        with connect(server) as radio:
            assert not server.unit.rf_on
            radio.configure(changed(carrier_hz=915e6))
            assert not server.unit.rf_on
            for _ in range(2):
                radio.transmit(FRAME)
                assert hears_frame(radio.capture(2048))
                assert server.unit.chip.quadrature.holds
                radio.mute()
                assert not server.unit.rf_on
            radio.transmit(FRAME)
        assert not server.unit.rf_on
        assert server.unit.chip.number(at.TX_LO, "powerdown") == 1
        assert not any(server.unit.chip.number(tone, "scale") for tone in at.TONES)
        assert server.unit.loudest_tx_gain_db == SETTINGS.tx_gain_db


def test_an_emulated_units_serial_follows_its_hardware_and_not_its_targets():
    def serial(**scene):
        with serve(Scene(**scene)) as server, connect(server) as radio:
            return radio.serial

    assert serial() == serial(targets=[{"range_m": 5}]) != serial(delay_s=1e-8)


def test_closing_frees_every_socket_without_the_garbage_collector(server):
    gc.disable()
    try:
        with transmitting(server) as radio:
            radio.capture(2048)
            server.drop_links()
            radio.capture(2048)
        assert eventually(lambda: server.n_clients == 0)
    finally:
        gc.enable()


def test_settings_are_read_back_and_the_transmit_gain_never_rounds_up(server):
    wanted = changed(
        sample_rate_hz=np.float64(20e6), tx_gain_db=np.float32(-20.1), rx_gain_db=np.float32(7.4)
    )
    with connect(server) as radio:
        actual = radio.configure(wanted)
        radio.transmit(FRAME)
        assert radio.capture(np.int64(100)).settings == actual
    assert (actual.sample_rate_hz, actual.carrier_hz) == (19_999_999, 2_449_999_998)
    assert (actual.tx_gain_db, actual.rx_gain_db) == (-20.25, 7)
    assert server.unit.loudest_tx_gain_db == -20.25


@pytest.mark.parametrize(
    "wrong, advice",
    [
        ({"carrier_hz": 5.8e9}, "325 to 3800 MHz.*AD9364 mode"),
        ({"carrier_hz": 28e9}, "converter"),
        ({"sample_rate_hz": 245.76e6}, "0.521 to 61.44 MHz"),
        ({"sample_rate_hz": 100e3}, "sample_rate_hz"),
        ({"tx_gain_db": -90}, "-89.75 to 0 dB"),
        ({"rx_gain_db": 72}, "-3 to 71 dB"),
        ({"occupied_bandwidth_hz": 25e6}, "pass 20 MHz"),
    ],
)
def test_what_the_unit_cannot_do_is_refused_before_anything_is_sent(server, wrong, advice):
    with transmitting(server, reconnect_s=0) as radio:
        server.inject("drop")
        with pytest.raises(InputError, match=advice):
            radio.configure(changed(**wrong))
        server.clear_faults()
        assert hears_frame(radio.capture(2048))


def test_a_unit_in_ad9364_mode_goes_higher_and_wider():
    with serve(chip="ad9364") as server, connect(server) as radio:
        wide = changed(carrier_hz=5.8e9, sample_rate_hz=61.44e6, occupied_bandwidth_hz=35e6)
        radio.configure(wide)
        radio.transmit(FRAME)
        assert radio.capture(2048).warnings == ()
        assert "70 to 6000 MHz" in radio.describe()


def test_a_unit_that_states_no_limits_shows_them_by_refusing_and_clamping():
    with serve(minimal=True) as server, connect(server) as radio:
        with pytest.raises(InputError, match="AD9364 mode"):
            radio.configure(changed(carrier_hz=5.8e9))
        radio.configure(changed(occupied_bandwidth_hz=25e6))
        radio.transmit(FRAME)
        assert "wider than the 20 MHz" in radio.capture(2048).warnings[0]


def test_buffers_may_be_odd_and_up_to_four_million_samples(server):
    with transmitting(server) as radio:
        radio.transmit(FRAME[:1001])
        assert coherence(radio.capture(1001).samples, FRAME[:1001]) > 0.9
        assert len(radio.capture(2**22).samples) == 2**22
        with pytest.raises(InputError, match="frames_per_cpi"):
            radio.capture(2**22 + 1)


def test_the_time_out_grows_with_the_capture(server):
    with connect(server, timeout_s=2) as radio:
        radio.configure(changed(sample_rate_hz=600e3, occupied_bandwidth_hz=None))
        assert radio.capture(900_000).gaps == 0


@pytest.mark.parametrize("one_kernel_buffer", [True, False])
def test_no_capture_is_stale(server, one_kernel_buffer):
    if not one_kernel_buffer:
        server.inject("refuse", "BUFFERS_COUNT")
    with transmitting(server) as radio:
        before = radio.capture(2048)
        server.unit.write(at.RX, "hardwaregain", "26")
        assert power_db(radio.capture(2048).samples) == pytest.approx(
            power_db(before.samples) + 6, abs=0.1
        )


def test_what_another_program_left_behind_is_undone(server):
    with plain_pluto(server) as sdr:
        sdr.sample_rate, sdr.loopback, sdr.rx_dec8_filter_en = 600_000, 1, True
        sdr.dds_single_tone(100_000, 0.9)
    server.unit.write(at.ENGINE, "enable", "1")
    server.unit.write(at.RX_LO, "powerdown", "1")
    with transmitting(server) as radio:
        capture = radio.capture(2048)
    assert hears_frame(capture)
    assert power_db(capture.samples) == pytest.approx(-22, abs=0.5)


@pytest.mark.parametrize("tracking", [False, True])
def test_tracking_would_eat_a_carrier(server, tracking):
    with transmitting(server, tracking=tracking) as radio:
        radio.transmit(np.ones(64))
        assert (abs(radio.capture(2048).samples.mean()) < 1e-3) == tracking


@pytest.mark.parametrize("tdd", [False, True])
def test_the_tdd_engine_fixes_where_captures_start(server, tdd):
    with transmitting(server, tdd=tdd) as radio:
        lags = {lag(radio.capture(2048)) for _ in range(4)}
        server.drop_links()
        lags.add(lag(radio.capture(2048)))
    assert (max(lags) - min(lags) <= 1) == tdd
    assert server.unit.read(at.ENGINE, "enable") == "0"


@pytest.mark.parametrize("engine", ["absent", "refusing", "never triggered"])
def test_without_a_working_tdd_engine_it_falls_back_and_says_so_once(engine):
    with serve(tdd=engine != "absent") as server:
        if engine == "refusing":
            server.inject("refuse", "WRITE.*frame_length")
        with transmitting(server, tdd=True) as radio:
            server.unit.chip.engine.triggered = False
            first, second = radio.capture(2048), radio.capture(2048)
    assert hears_frame(first)
    assert "direct path" in first.warnings[0]
    assert second.warnings == ()
