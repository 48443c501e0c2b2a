"""Doctor's look at a Pluto. It only reads."""

from drivers.pluto import limits, state
from drivers.pluto.connection import PlutoConnection
from drivers.pluto.identity import identify
from drivers.pluto.link import Link
from drivers.pluto.options import PlutoOptions, check_uri
from drivers.radio import RadioSettings
from testbed_base.warning import Code, CodedWarning


def examine_pluto(keys: PlutoOptions, wanted: RadioSettings) -> str:
    """What it is and how it was left; a warning if it is sending a signal."""
    connection = PlutoConnection(check_uri(keys.uri), keys)
    try:
        return connection.once(lambda: _examine(connection.link(), keys, wanted))
    finally:
        connection.drop()


def _examine(link: Link, keys: PlutoOptions, wanted: RadioSettings) -> str:
    identity = identify(link)
    identity.limits.check(wanted)
    found = f"{identity}, at {keys.uri}"
    leftovers = link.state.differences(link.plain_settings)
    if link.tdd and link.tdd.is_enabled:
        leftovers.append("a running TDD engine")
    if leftovers:
        found += f" (a run will undo {', '.join(dict.fromkeys(leftovers))})"
    gain_db = float(link.state.read(state.TX_GAIN) or 0)
    if link.state.read(state.TX_LO_DOWN) == "1" or gain_db <= limits.TX_GAIN_DB[0]:
        return found
    if link.plays_tones():
        remedy = "run `fmofdm off` on this bench, unless it is in use"
        return CodedWarning(Code.LEFT_ON, f"{found}, is sending a test signal; {remedy}")
    return f"{found}, with its transmit LO running until a run or `fmofdm off`"
