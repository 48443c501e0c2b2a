"""Brings an instrument's settings to those that its profile names, and back again."""

import re
from collections.abc import Callable, Iterable, Iterator

from drivers.device_errors import StateError
from drivers.visa.link import InstrumentLink, RefusedError
from drivers.visa.numbers import parse_status, without_header
from drivers.visa.state_setting import StateSetting

# The commands that chose the mode or the channel to which a setting belongs.
Scope = tuple[str, ...]
NamedSettings = Iterable[tuple[str, StateSetting]]


class KnownState:
    """A setting that a model can neither report nor take is one that it does not have.

    Args:
        before_change: Told in words of a wrong setting, before it is corrected.
    """

    def __init__(self, link: InstrumentLink, before_change: Callable[[str], None]) -> None:
        self._link = link
        self._before_change = before_change
        self._unreadable: set[tuple[Scope, str]] = set()
        # By scope and query: the setting's name, if it has one, and the command that puts it back.
        self._undo: dict[tuple[Scope, str], tuple[str, str]] = {}

    @property
    def changed(self) -> list[str]:
        """The commands that would put back the named settings."""
        return [line for name, line in self._undo.values() if name and line]

    @property
    def is_as_found(self) -> bool:
        return not any(line for _, line in self._undo.values())

    def hold(self, settings: NamedSettings, scope: Scope) -> None:
        """Make each setting right, or raise `StateError`. The scope must be selected."""
        for name, setting in settings:
            if not setting.wanted:
                self._remember(setting, scope)
            elif (reply := self._read(setting, scope)) is not None:
                if not setting.is_right(reply):
                    self._correct(name, setting, reply, scope)
                continue
            if setting.correction:
                self._link.offer(setting.correction)

    def read(self, query: str, scope: Scope) -> str | None:
        """None if this model does not know the query, which is then never asked again."""
        if (scope, query) not in self._unreadable:
            if (reply := self._link.probe(query)) is not None:
                return without_header(reply)
            self._unreadable.add((scope, query))
        return None

    def remember(self, line: str, scope: Scope) -> None:
        """Note what a plain command is about to change."""
        if not re.match("M?MEM", line, re.I) and (setting := StateSetting.remembering(line)):
            self._remember(setting, scope)

    def faults(self, settings: NamedSettings, scope: Scope) -> list[str]:
        """Each setting that is wrong now, in words. Changes nothing."""
        return [self._describe(*wrong) for wrong in self._wrong(settings, scope)]

    def leftovers(self, settings: NamedSettings, scope: Scope) -> list[str]:
        """The same, each by its name alone."""
        return [name for name, _, _ in self._wrong(settings, scope)]

    def restore(self) -> None:
        """Undo the changes, the latest first. What the instrument refuses stays in `changed`."""
        selected: Scope = ()
        for key, (_, line) in reversed(list(self._undo.items())):
            try:
                if line:
                    for selector in key[0] if key[0] != selected else ():
                        self._link.send(selector)
                    selected = key[0]
                    self._link.send(line)
                del self._undo[key]
            except RefusedError:
                continue

    def forget(self) -> None:
        self._undo.clear()

    def _correct(self, name: str, setting: StateSetting, found: str, scope: Scope) -> None:
        reply: str | None = found
        if setting.correction:
            self._before_change(self._describe(name, setting, found))
            self._undo.setdefault((scope, setting.query + name), (name, setting.undoing(found)))
            self._link.offer(setting.correction)
            reply = self._read(setting, scope)
        if setting.needed and reply is not None and not setting.is_right(reply):
            raise StateError(
                f"{self._describe(name, setting, reply)}, and that cannot be changed from here; "
                "change it at the front panel"
            )

    def _remember(self, setting: StateSetting, scope: Scope) -> None:
        if (key := (scope, setting.query)) not in self._undo:
            reply = self._read(setting, scope)
            self._undo[key] = "", "" if reply is None else setting.undoing(reply)

    def _read(self, setting: StateSetting, scope: Scope) -> str | None:
        if setting.bits:
            return str(self._link.ask(setting.query, parse_status) & setting.bits)
        return self.read(setting.query, scope) if setting.query else None

    def _describe(self, name: str, setting: StateSetting, reply: str) -> str:
        return (
            f"{self._link.name} has the wrong {name}: {setting.query} gives {reply[:60]}, "
            f"not {setting.wanted[0] or 'nothing'}"
        )

    def _wrong(
        self, settings: NamedSettings, scope: Scope
    ) -> Iterator[tuple[str, StateSetting, str]]:
        for name, setting in settings:
            reply = self._read(setting, scope) if setting.wanted and setting.needed else None
            if reply is not None and not setting.is_right(reply):
                yield name, setting, reply
