"""One line of a profile's `state`: a setting that a last user may have changed."""

import math
import re
from typing import Any, Self

from pydantic import model_validator

from testbed_base.section import Section

_WANTED = re.compile(r"<([^<>]*)>")
_SWITCH_WORDS = {"ON": "1", "YES": "1", "OFF": "0", "NO": "0"}
# Supplies round a protection level to 10 mV or 10 mA.
_ROUNDING = 0.011


class StateSetting(Section):
    """A command with the wanted value in angle brackets, as in "POW:OFFS <0>", or a table of these.

    "<CW|FIX>" accepts either reply and sets the first. "<>" is only remembered, to be put back.
    With no brackets and no `want`, a command is sent whatever the instrument's state.

    Attributes:
        set: Left out, a wrong setting is refused.
        ask: The query, if it is not `set` with a question mark in place of the value.
        want: The right replies, if they are not what is in the brackets.
        bits: Only these bits of the reply count.
        at_least: A larger value is right too.
        needed: False if the bench works without it.
        undo: What puts each reply back, if not `set` with that reply. {} never puts it back.
        channels: The supply's channels that it concerns, if not all.
    """

    set: str = ""
    ask: str = ""
    want: str | None = None
    bits: int = 0
    at_least: bool = False
    needed: bool = True
    undo: dict[str, str] | None = None
    channels: tuple[int, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        return {"set": given} if isinstance(given, str) else given

    @classmethod
    def remembering(cls, line: str) -> Self | None:
        """What puts back the setting that a plain command changes, if it has that form."""
        match = re.fullmatch(r"([\w:]+ )[^;?]+|([A-Za-z])-?[\d.]+", line)
        return cls(set=f"{match[1] or match[2]}<>") if match else None

    @property
    def texts(self) -> list[str]:
        return [self.set, self.ask, self.want or "", *(self.undo or {}).values()]

    @property
    def query(self) -> str:
        if self.ask or not _WANTED.search(self.set):
            return self.ask
        header, _, rest = _WANTED.sub("", self.set).partition(" ")
        return f"{header}? {rest.strip(', ')}".strip()

    @property
    def wanted(self) -> list[str]:
        """Empty if any reply will do."""
        if self.want is not None:
            return self.want.split("|")
        return match[1].split("|") if (match := _WANTED.search(self.set)) and match[1] else []

    @property
    def correction(self) -> str:
        """The command that makes it right, or "" if there is none."""
        if not (match := _WANTED.search(self.set)):
            return self.set
        return self._with(match[1].split("|")[0]) if match[1] else ""

    def is_right(self, reply: str) -> bool:
        return not self.wanted or any(self._agrees(reply, wanted) for wanted in self.wanted)

    def undoing(self, reply: str) -> str:
        """The command that makes it read `reply` again, or "" if none is to be sent."""
        if self.undo is not None:
            return next((line for old, line in self.undo.items() if self._agrees(reply, old)), "")
        if not _WANTED.search(self.set) or not (reply.isascii() and reply.isprintable()):
            return ""
        # Some quote a keyword in their reply, though they take it only bare.
        is_text = re.search("<[\"']", self.set)
        return self._with(reply if is_text else reply.strip("\"'")) if reply.strip("\"'") else ""

    def _with(self, value: str) -> str:
        return _WANTED.sub(lambda _: value, self.set)

    def _agrees(self, reply: str, wanted: str) -> bool:
        reply, wanted = (text.strip("\"' ").upper() for text in (reply, wanted))
        try:
            found, value = (float(_SWITCH_WORDS.get(text, text)) for text in (reply, wanted))
        except ValueError:  # A keyword may come back in its long form.
            return reply.startswith(wanted) if wanted else not reply
        if self.at_least:
            return abs(found) >= abs(value) - _ROUNDING
        return math.isclose(found, value, abs_tol=1e-9)
