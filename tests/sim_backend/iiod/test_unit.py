"""The emulator springs a real unit's traps on a plain pyadi-iio script."""

import time

import numpy as np
import pytest

from sim_backend.iiod import attributes as at
from tests.sim_backend.iiod.emulated import plain_pluto, serve
from tests.sim_backend.signals import coherence, correlate, power_db, probe


@pytest.fixture
def server():
    with serve() as server:
        yield server


@pytest.fixture
def sdr(server):
    with plain_pluto(server) as sdr:
        yield sdr


def start(sdr):
    sdr.rx_lo = sdr.tx_lo = 2_450_000_000
    sdr.gain_control_mode_chan0 = "manual"
    sdr.rx_hardwaregain_chan0 = 20
    sdr.tx_hardwaregain_chan0 = -30
    sdr.rx_buffer_size = 2048
    sdr.tx_cyclic_buffer = True
    sdr.tx(2**14 * probe())


def refusal(action):
    """The error number, with no traceback left to hold on to buffers."""
    try:
        action()
    except OSError as error:
        return error.errno
    return None


def test_it_boots_transmitting_with_automatic_gain(server, sdr):
    assert server.unit.rf_on
    assert (sdr.tx_lo, sdr.rx_lo, sdr.tx_hardwaregain_chan0) == (2_450_000_000, 2_400_000_000, -10)
    sdr.rx_hardwaregain_chan0 = 5
    assert (sdr.gain_control_mode_chan0, sdr.rx_hardwaregain_chan0) == ("slow_attack", 71)


def test_it_rounds_clamps_refuses_and_remembers(server, sdr):
    sdr.rx_lo, sdr.rx_rf_bandwidth, sdr.tx_hardwaregain_chan0 = 2_400_000_000, 50_000_000, -20.1
    assert refusal(lambda: setattr(sdr, "tx_lo", 5_800_000_000)) == 22
    assert refusal(lambda: setattr(sdr, "tx_hardwaregain_chan0", 1)) == 22
    with plain_pluto(server) as later:
        state = (later.rx_lo, later.rx_rf_bandwidth, later.tx_hardwaregain_chan0)
    assert state == (2_399_999_998, 20_000_000, -20)


def test_low_rates_need_the_fir(sdr):
    assert refusal(lambda: sdr._set_iio_attr("voltage0", "sampling_frequency", False, 1e6)) == 22
    for rate_hz in (600_000, 1_000_000, 61_440_000):
        sdr.sample_rate = rate_hz
        assert sdr.sample_rate == pytest.approx(rate_hz, abs=1)


def test_digital_loopback_returns_the_top_twelve_bits(sdr):
    sdr.loopback, sdr.tx_cyclic_buffer, sdr.rx_buffer_size = 1, True, 4
    sdr._set_iio_attr("voltage0", "bb_dc_offset_tracking_en", False, 0)
    sdr.tx(np.array([32767, -32768j, 15, 16 + 160j]))
    assert sdr.rx().tolist() == [2047, -2048j, 0, 1 + 10j]


def test_four_reads_predate_a_change_and_each_starts_anywhere(sdr):
    start(sdr)
    first = sdr.rx()
    sdr.rx_hardwaregain_chan0 = 0
    later = [sdr.rx() for _ in range(4)]
    assert [round(power_db(block) - power_db(first)) for block in later] == [0, 0, 0, -20]
    assert len({np.abs(correlate(block, probe())).argmax() for block in later}) == 4
    assert refusal(lambda: sdr._rxadc.set_kernel_buffers_count(1)) == 16


def test_lost_samples_set_a_flag_that_writing_clears(sdr):
    sdr.rx()
    assert sdr._rxadc.reg_read(0x80000088) == 0x4
    sdr._rxadc.reg_write(0x80000088, 0x6)
    assert sdr._rxadc.reg_read(0x80000088) == 0


def test_closing_the_buffer_leaves_tones_and_the_lo_on(server, sdr):
    start(sdr)
    sdr._rxadc.set_kernel_buffers_count(1)
    assert coherence(sdr.rx(), probe()) > 0.9
    sdr.tx_destroy_buffer()
    assert server.unit.rf_on
    sdr.dds_single_tone(3_000_000, 0.5)
    assert np.abs(np.fft.fft(sdr.rx())).argmax() == 3e6 / 30.72e6 * 2048


def test_a_second_client_finds_the_transmitter_busy(server, sdr):
    start(sdr)
    with plain_pluto(server) as other:
        assert refusal(lambda: start(other)) == 16


def test_buffers_that_are_too_long_fail(sdr):
    sdr._rxadc.set_kernel_buffers_count(1)
    sdr.rx_buffer_size = 2**24 + 2
    assert refusal(sdr.rx) == 12
    sdr.sample_rate, sdr.rx_buffer_size = 521_000, 1_400_000
    assert refusal(sdr.rx) == 110


def test_a_late_reply_answers_the_next_question(server, sdr):
    sdr.ctx.set_timeout(500)
    server.inject("late", "frequency", count=1)
    assert refusal(lambda: sdr.rx_lo) is not None
    time.sleep(1.5)
    assert sdr.sample_rate == 2_400_000_000


def test_a_short_buffer_raises_nothing(server, sdr):
    server.inject("short", "READBUF")
    assert len(sdr.rx()) == sdr.rx_buffer_size // 2


def test_pyadis_own_tdd_class_finds_the_engine_and_it_holds_up_reception(server, sdr):
    import adi

    engine = adi.tddn(server.uri)
    engine.frame_length_ms, engine.enable = 1, True
    assert engine.frame_length_raw == 2 * 30_720
    assert refusal(sdr.rx) == 110
    engine.channel.clear()


@pytest.mark.parametrize(
    "mode, bursts", [("auto", [0, 1, 2, 1, 0]), ("manual", [0, 0, 2, 1, 0]), (at.HELD, [0] * 5)]
)
def test_it_bursts_as_calib_mode_says_even_with_its_lo_powered_down(server, sdr, mode, bursts):
    sdr._ctrl.attrs["calib_mode"].value = mode.split()[0]
    sdr._set_iio_attr("altvoltage1", "powerdown", True, 1)
    counts = []
    for name, hz in (
        ("tx_lo", 2_540_000_000),
        ("tx_lo", 2_560_000_000),
        ("sample_rate", 30_720_000),  # The rate, and then the FIR's switch.
        ("tx_rf_bandwidth", 5_000_000),
        ("tx_rf_bandwidth", 5_000_000),
    ):
        server.unit.bursts_hz.clear()
        setattr(sdr, name, hz)
        counts.append(len(server.unit.bursts_hz))
    assert counts == bursts
    assert server.unit.chip.quadrature.holds == (mode != at.HELD)


@pytest.mark.parametrize(
    "firmware, polarities, outcome",
    [
        ("0.39", (0, 0), "times out"),
        ("0.39", (1, 0), "silent"),
        ("0.39", (1, 1), "heard"),
        ("0.38", (1, 0), "heard"),
        ("0.38", (1, 1), "silent"),
    ],
)
def test_the_tdd_lines_hold_the_dmas_after_the_engine_is_off(firmware, polarities, outcome):
    with serve(firmware=firmware) as server, plain_pluto(server) as sdr:
        for line, polarity in zip(at.PULSES[1:], polarities, strict=True):
            server.unit.write(line, "polarity", str(polarity))
        for enable in "10":
            server.unit.write(at.ENGINE, "enable", enable)
        start(sdr)
        if outcome == "times out":
            assert refusal(sdr.rx) == 110
        else:
            assert (coherence(sdr.rx(), probe()) > 0.9) == (outcome == "heard")


def test_a_past_is_fixed_by_its_seed_and_spoils_a_plain_script():
    def outcome(seed):
        with serve(past_seed=seed) as server, plain_pluto(server) as sdr:
            captures = []
            refusal(lambda: (start(sdr), captures.append(sdr.rx())))
            return tuple(round(power_db(each + 1e-9)) for each in captures)

    outcomes = [outcome(seed) for seed in range(8)]
    assert outcome(3) == outcomes[3]
    assert outcomes.count(outcome(None)) <= 1
