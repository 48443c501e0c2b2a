"""The Pluto's own keys in the `[radio]` table."""

import re

from pydantic import Field

from drivers.description import RadioKeys
from testbed_base.errors import InputError

# Anything less, such as a bare "ip:" or "usb:", makes libiio search for a device.
_FULL_URI = re.compile(r"ip:[\w\[][\w.:%\[\]-]*|ip:::[\w.:%]+|usb:\d+\.\d+(\.\d+)?", re.ASCII)


class PlutoOptions(RadioKeys):
    """How the driver treats a Pluto."""

    tdd: bool = Field(
        default=False, description="Pluto: start captures with the frame, if the firmware can"
    )
    tracking: bool = Field(
        default=False, description="Pluto: let DC and IQ correction adapt during captures"
    )


def check_uri(uri: str | None) -> str:
    """The URI, if it names exactly one device."""
    if not uri or not _FULL_URI.fullmatch(uri):
        given = f"{uri!r} is not a full address" if uri else "is missing"
        raise InputError(
            f'radio.uri {given}; give the Pluto\'s as "ip:HOST" or "usb:BUS.DEVICE.INTERFACE" '
            "(info.html on its USB drive shows the host), or try `fmofdm emulate`"
        )
    return uri
