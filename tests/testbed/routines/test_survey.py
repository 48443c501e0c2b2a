import json

import pytest

from testbed.bench.emulation import emulate
from testbed.cli.app import run_command
from testbed.config.load import load_config
from testbed.routines.survey import survey
from testbed_base.errors import InputError

DWELL_S = 0.004


def wifi(*channels, duty=0.3):
    lengths = f"min_length_s=1e-4, max_length_s=2e-4, duty={duty}"
    tables = [f"{{base_hz={2407e6 + 5e6 * number}, {lengths}}}" for number in channels]
    return ["scene.tones=[]", f"scene.bursts=[{', '.join(tables)}]"]


def simulated(*overrides):
    return load_config("pluto-2g4", ["radio.driver=sim", *overrides])


def test_an_emulated_pluto_finds_the_free_channel_and_never_transmits():
    with emulate(load_config("pluto-2g4", wifi(1, 9, 13))) as emulation:
        found = survey(emulation.config, dwell_s=DWELL_S)
        assert emulation.radio_server.unit.loudest_tx_gain_db < -80
    # Channels 1 and 9 leave 2420.5 to 2443.5 MHz.
    assert 2426.5e6 <= found.quietest.carrier_hz <= 2437.5e6
    assert found.quietest.busy_percent < 1
    assert found.warnings == ()


def test_levels_and_shares_are_those_on_the_air():
    config = simulated(*wifi(6), "scene.path_loss_db=27", "scene.compression_db=0")
    heard = {c.carrier_hz: c for c in survey(config, 2420e6, 2480e6, 0.03).carriers}
    # A path at 0 dB is at -20 dBFS, and 12 of the 17 MHz are within the signal's band.
    assert heard[2437e6].power_dbfs == pytest.approx(-20 - 10 - 5.2 - 1.5, abs=1)
    assert heard[2437e6].busy_percent == pytest.approx(36, abs=8)
    assert heard[2470e6].power_dbfs == pytest.approx(-20 - 35 - 4.1, abs=0.5)


def test_the_answer_stays_within_the_allowed_bands(capsys):
    bands = "radio.allowed_bands_hz=[[2400e6, 2420e6], [2440e6, 2460e6]]"
    overrides = ["radio.driver=sim", bands, *wifi(9)]
    flags = [word for override in overrides for word in ("--set", override)]
    assert run_command(["survey", "-b", "pluto-2g4", "--dwell", "4ms", "--json", *flags]) == 0
    line = json.loads(capsys.readouterr().out)
    assert 2406e6 <= line["carrier_hz"] <= 2414e6
    assert not [c for c in line["carriers"] if 2414e6 < c["carrier_hz"] < 2446e6]


def test_in_a_quiet_band_the_carrier_stays_where_it_is():
    assert survey(simulated(*wifi()), dwell_s=DWELL_S).quietest.carrier_hz == 2.45e9


@pytest.mark.parametrize(
    ("preset", "band_hz", "remedy"),
    [
        ("pluto-28g", (None, None), "no LO"),
        ("fr2-demo", (None, None), "--start"),
        ("pluto-2g4", (2440e6, 2445e6), "widen the band"),
        ("pluto-2g4", (1e6, 1e12), "narrow it"),
    ],
)
def test_refusals(preset, band_hz, remedy):
    with pytest.raises(InputError, match=remedy):
        survey(load_config(preset, ["radio.driver=sim"]), *band_hz)
