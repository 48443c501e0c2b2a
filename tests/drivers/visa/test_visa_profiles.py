from pathlib import Path

import numpy as np
import pytest

from drivers.visa.generator import Generator
from drivers.visa.profile import load_profile
from drivers.visa.settings import GeneratorSettings
from sim_backend.scpi.generator import EmulatedGenerator
from sim_backend.scpi.server import ScpiServer
from sim_backend.scpi.syntax import block, boolean, number, string
from testbed_base.errors import InputError

VERSION_1 = Path(__file__).with_name("profile-version-1.toml")


def test_a_small_profile_adds_a_model():
    rigol = EmulatedGenerator("Rigol Technologies,DSG3136B,DSG0000000,00.01.14")
    rigol.setting(":LEVel", "rigol_level", number(-110, 20), -110.0)
    with ScpiServer(rigol) as server:
        with pytest.raises(InputError, match=r"DSG3136B.*instruments\.lo\.profile"):
            Generator("lo", GeneratorSettings(address=server.address, timeout_s=30)).tune(6e9, -4)
        table = GeneratorSettings(address=server.address, timeout_s=30, profile=VERSION_1)
        driver = Generator("lo", table)
        driver.tune(6e9, -4)
        driver.disconnect()
    assert (rigol.values["frequency_hz"], rigol.values["rigol_level"]) == (6e9, -4)


def test_an_x_series_generator_gets_big_endian_words_of_a_length_that_it_takes():
    files = {}
    mxg = EmulatedGenerator("Agilent Technologies, N5182B, MY00000000, B.01.86")
    mxg.declare(":MMEMory:DATA", files.__setitem__, string, block)
    mxg.setting("[:SOURce]:RADio:ARB:WAVeform", "name", string, "")
    mxg.setting("[:SOURce]:RADio:ARB[:STATe]", "playing", boolean, False)
    mxg.setting("[:SOURce]:RADio:ARB:SCLock:RATE", "rate_hz", number(1e3, 200e6), 125e6)
    mxg.setting("[:SOURce]:RADio:ARB:RSCaling", "scale", number(1, 100), 70)
    with ScpiServer(mxg) as server:
        driver = Generator("generator", GeneratorSettings(address=server.address, timeout_s=30))
        driver.load(np.array([0.5, 0.5j, -0.25], np.complex64), 100e6)
        driver.disconnect()
    assert files[mxg.values["name"]] == bytes.fromhex("7fff0000 00007fff c0000000") * 20
    assert (mxg.values["playing"], mxg.values["rate_hz"]) == (True, 100e6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs based_on"),
        ("version = 2", "upgrade"),
        ('based_on = "keysight"\ncolour = 1', "colour"),
        ('based_on = "keysight"\ncommands = 1', "commands"),
        ('based_on = "keysight"\ncommands.level = 3', "commands.level"),
        ('based_on = "keysight"\ncommands.levl = "A"', "did you mean level"),
        ('based_on = "keysight"\ncommands.level = "A {level}"', r"may use: \{level_dbm\}"),
        ('based_on = "keysight"\ncommands.level = "A {level_dbm.real}"', "cannot use"),
        ('based_on = "keysight"\ncommands.level = "A {"', "brace"),
        ('based_on = "keysight"\ncommands.level = "A\\nOUTP ON"', "one line"),
        ('based_on = "keysight"\ncommands.off = ""', "cannot be empty"),
        ('based_on = "keysight"\ncommands.level = "A {level_dbm:q}"', "format"),
        ('based_on = "keysight"\nstate.alwas.a = "A <0>"', "did you mean always"),
        ('based_on = "keysight"\nstate.always.a = "A <{level}>"', "state.always.a cannot use"),
        ('based_on = "keysight"\nstate.always.a.sett = "A"', "state.always.a.sett"),
        ('based_on = "keysight"\nlimits."(" = []', "regular expression"),
    ],
)
def test_a_mistake_in_a_profile_is_named(tmp_path, text, message):
    path = tmp_path / "profile.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        load_profile("generator", path)


def test_a_replaced_command_is_not_held_to_the_state_of_the_one_it_replaces(tmp_path):
    path = tmp_path / "second-channel.toml"
    path.write_text('version = 1\nbased_on = "keysight-vxg"\ncommands.play = "SIGN2:STAT ON"')
    assert load_profile("generator", path).state.keys() == {"always", "carrier_only"}
