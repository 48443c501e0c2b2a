"""Each instrument's readings of the emulated bench, against levels worked out by hand."""

import numpy as np
import pytest

from drivers.visa.analyser import OverloadError
from testbed.bench.devices import open_devices
from testbed.config.load import with_overrides
from testbed_base.errors import DeviceError, InputError
from tests.emulated import DIALECTS, TONE, emulated, start

RATE_HZ = 245.76e6
TONE_HZ = RATE_HZ / 16
# 7 dBm at full scale, 43 dB of gain, and 30 dB below saturation.
LINEAR = {"radio.tx_gain_db": -50}
OUTPUT_DBM = 0.0
AT_ANALYSER_DBM, AT_METER_DBM = OUTPUT_DBM - 60, OUTPUT_DBM - 20


@pytest.fixture(params=DIALECTS)
def bench(request):
    with emulated(request.param, LINEAR) as emulation, open_devices(emulation.config) as devices:
        start(devices, emulation.config)
        yield devices, emulation


def tones(levels_db):
    """Tones at multiples of a sixteenth of the sample rate."""
    return sum(10 ** (db / 20) * TONE**n for n, db in levels_db.items()).astype(np.complex64)


def test_a_trace_shows_a_tone_where_it_is_and_integrates_to_its_power(bench):
    trace = bench[0].analyser.trace(28e9, 102.4e6, rbw_hz=1e6)
    assert trace.frequency_hz[trace.power_dbm.argmax()] == pytest.approx(28e9 + TONE_HZ, abs=1e5)
    assert trace.power_dbm.max() == pytest.approx(AT_ANALYSER_DBM, abs=0.05)
    near = np.abs(trace.frequency_hz - 28e9 - TONE_HZ) < 3e6
    total_mw = np.sum(10 ** (trace.power_dbm[near] / 10)) * 102.4e3 / (1.065 * trace.rbw_hz)
    assert 10 * np.log10(total_mw) == pytest.approx(AT_ANALYSER_DBM, abs=0.1)


def test_channel_power_and_aclr_tell_lower_from_upper(bench):
    devices, _ = bench
    devices.radio.transmit(tones({0: -4, -1: -24, 1: -14}))
    power_dbm = devices.analyser.channel_power_dbm(28e9, 10e3)
    aclr = devices.analyser.aclr(28e9, 10e3, TONE_HZ)
    assert (power_dbm, aclr.channel_dbm) == pytest.approx((AT_ANALYSER_DBM - 4,) * 2, abs=0.05)
    assert (aclr.lower_db, aclr.upper_db) == pytest.approx((20, 10), abs=0.05)


def test_keysights_long_aclr_reply_gives_the_same():
    with emulated(changes=LINEAR) as emulation, open_devices(emulation.config) as devices:
        start(devices, emulation.config, tones({0: -4, -1: -24, 1: -14}))
        emulation.bench.servers["analyser"].inject("silence", "LIST:STAT")
        aclr = devices.analyser.aclr(28e9, 10e3, TONE_HZ)
        assert all(emulation.bench.instruments["analyser"].values["offsets_on"])
    assert (aclr.lower_db, aclr.upper_db) == pytest.approx((20, 10), abs=0.05)


@pytest.mark.parametrize("centre_hz", [3e9, 28e9], ids=["IF", "RF"])
def test_an_iq_capture_is_in_root_milliwatts_and_the_right_way_up(bench, centre_hz):
    samples = bench[0].analyser.capture_iq(centre_hz, RATE_HZ, 4097)
    line = np.vdot(np.resize(TONE, 4097), samples) / 4097
    assert (samples.shape, samples.dtype) == ((4097,), np.complex64)
    assert 20 * np.log10(abs(line)) == pytest.approx(AT_ANALYSER_DBM, abs=0.05)


def test_a_sweep_longer_than_the_time_out_is_waited_for():
    changes = LINEAR | {"instruments.analyser.timeout_s": 1}
    with emulated(changes=changes) as emulation, open_devices(emulation.config) as devices:
        start(devices, emulation.config)
        analyser = emulation.bench.instruments["analyser"]
        analyser.waits, analyser.values["sweep_s"] = True, 1.6
        peak_dbm = devices.analyser.trace(28e9, 102.4e6).power_dbm.max()
    assert peak_dbm == pytest.approx(AT_ANALYSER_DBM, abs=0.1)


def test_an_overloaded_analyser_gives_no_figure_and_warns_beside_a_capture(bench):
    devices, emulation = bench
    louder = {"radio.tx_gain_db": -3, "radio.rx_gain_db": 60, "scene.cable.loss_db": 20}
    config = with_overrides(emulation.config, louder | {"scene.amplifier.psat_dbm": 70})
    emulation.chain.scene = config.scene
    emulation.bench.instruments["supply"].load = lambda channel: 0.0
    devices.radio.configure(config.radio.settings())
    assert "rx_gain_db = 50" in devices.radio.capture(1000).warnings[0]
    emulation.chain.scene = with_overrides(config, {"scene.amplifier.gain_db": 63}).scene
    with pytest.raises(OverloadError, match="reference_level_dbm"):
        devices.analyser.channel_power_dbm(28e9, 100e6)


def test_the_meter_is_zeroed_with_the_lo_off_and_reads_in_dbm(bench):
    devices, emulation = bench
    emulation.bench.instruments["power_meter"].values.update(offset_on=True, offset_db=3)
    devices.radio.mute()
    devices.power_meter.zero()
    # In watts, about half of these are negative.
    empty_dbm = [devices.power_meter.read_dbm(28e9) for _ in range(12)]
    assert min(empty_dbm) == -100
    assert max(empty_dbm) < -73
    devices.radio.transmit(TONE)
    assert devices.power_meter.read_dbm(28e9) == pytest.approx(AT_METER_DBM, abs=0.01)


@pytest.mark.parametrize(
    ("role", "read"),
    [
        ("power_meter", lambda devices: devices.power_meter.read_dbm(28e9)),
        ("supply", lambda devices: devices.bias.measure()),
        ("analyser", lambda devices: devices.analyser.trace(28e9, 1e8)),
        ("analyser", lambda devices: devices.analyser.aclr(28e9, 1e7, 2e7)),
        ("analyser", lambda devices: devices.radio.capture(1000)),
    ],
)
def test_scpis_infinity_is_never_taken_for_a_reading(bench, role, read):
    devices, emulation = bench
    emulation.bench.instruments[role].overloaded = True
    with pytest.raises(DeviceError, match=f"{emulation.bench.servers[role].address}.*overload"):
        read(devices)
    emulation.bench.instruments[role].overloaded = False


@pytest.mark.parametrize(
    "read", [lambda a: a.trace(28e9, 1e8), lambda a: a.capture_iq(3e9, RATE_HZ, 1000)]
)
def test_the_wrong_byte_order_is_noticed(read):
    with emulated() as emulation, open_devices(emulation.config) as devices:
        emulation.bench.servers["analyser"].inject("silence", "FORM:BORD")
        with pytest.raises(DeviceError, match="byte order"):
            read(devices.analyser)


def test_a_rate_that_the_instruments_lack_is_the_users_to_change_and_changes_nothing(bench):
    devices, emulation = bench
    with pytest.raises(InputError, match="beyond this model"):
        start(devices, with_overrides(emulation.config, {"radio.sample_rate_hz": 2e9}))
    assert devices.radio.capture(1000).settings.sample_rate_hz == RATE_HZ
    assert devices.rf_on


def test_a_brief_loss_of_the_analyser_is_counted_as_a_gap():
    changes = {"instruments.analyser.timeout_s": 0.3, "radio.reconnect_s": 60}
    with emulated(changes=changes) as emulation, open_devices(emulation.config) as devices:
        start(devices, emulation.config)
        emulation.bench.servers["analyser"].inject("drop", count=3)
        capture = devices.radio.capture(1024)
    assert capture.gaps == 1
    assert abs(np.vdot(TONE, capture.samples)) > 0.99 * 32 * np.linalg.norm(capture.samples)
