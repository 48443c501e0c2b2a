import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed_base.errors import InputError
from testbed_base.units import format_quantity, parse_quantity, unit_of


@pytest.mark.parametrize(
    "text",
    ["30.72e6", "30720000", "30.72 MHz", "30.72mhz", "30,72 MHz", "30.72M", "0.03072 GHz",
     "30,720,000", "30.720.000", "30_720_000", "30 720 kHz", "30.72\xa0MS/s", " +30.72 Msps "],
)  # fmt: skip
def test_spellings_of_one_rate_are_exactly_equal(text):
    assert parse_quantity(text, "Hz") == 30.72e6


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("\u221230 dB", "gain_db", -30),
        ("1 W", "power_dbm", 30),
        ("-10 dBW", "power_dbm", 20),
        ("-90 dBc/Hz", "noise_dbc_hz", -90),
        ("36 km/h", "velocity_mps", 10),
        ("50 cm", "range_m", 0.5),
        ("2 m", "range_m", 2),
        ("20 µs", "wait_s", 20e-6),
        ("150 mA", "limit_a", 0.15),
        ("3°", "phase_deg", 3),
    ],
)
def test_a_keys_suffix_gives_its_unit(text, key, value):
    assert parse_quantity(text, unit_of(key)) == value


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("1,234 MHz", "Hz", "1.234 or 1234"),
        ("30 mHz", "Hz", "millihertz"),
        ("3 dBm", "dB", "give it in dB"),
        ("3 dB", "dBm", "give it in dBm"),
        ("0 W", "dBm", "give it in dBm"),
        ("3 Hz", "", "plain number"),
        ("nan", "Hz", "not a number"),
        ("1e999", "Hz", "too large"),
    ],
)
def test_refusals(text, unit, message):
    with pytest.raises(InputError, match=message):
        parse_quantity(text, unit)


@settings(max_examples=200)
@given(
    st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["Hz", "s", "dB", "m", ""])
)
def test_what_is_shown_reads_back_equal(value, unit):
    assert parse_quantity(format_quantity(value, unit), unit) == value
