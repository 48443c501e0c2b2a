"""What the user has typed and the bench has not yet taken, and whose fault a refusal is."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from gui.models.preview import preview
from gui.settings.field import Field
from gui.worker import Worker
from testbed.config.errors import SettingError
from testbed.config.keys import key_named
from testbed.config.load import with_overrides
from testbed.config.schema import BenchConfig
from testbed_base.errors import InputError

Edits = Mapping[str, Any]
# Asks for a change, and later reports what was refused, or None.
Change = Callable[[Edits, Callable[[BaseException | None], None]], None]

_TYPING_PAUSE_MS = 120
_TRANSMIT_GAIN = "radio.tx_gain_db"


def value_of(config: BenchConfig, name: str) -> Any:
    def step(value: Any, part: str) -> Any:
        return value[int(part)] if part.isdigit() else getattr(value, part)

    return reduce(step, name.split("."), config)


class Draft(QObject):
    """Keeps every field in step with the settings in force.

    A refused entry stays in its field, so that mending another field can make both good: a lower
    sample rate and a narrower bandwidth, say. It never holds up an entry that is good alone.
    """

    previewed = pyqtSignal(object)
    failed = pyqtSignal(object)

    def __init__(self, config: BenchConfig, change: Change) -> None:
        super().__init__()
        self.config = config
        self.fields: dict[str, Field] = {}
        self.worker = Worker("preview")
        self._change = change
        self._edits: dict[str, str] = {}
        self._editable_prefix = ""
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(_TYPING_PAUSE_MS)
        self._timer.timeout.connect(self._preview)
        self._timer.start(0)

    def field(self, name: str) -> Field:
        """A new editor for a dotted key."""
        field = self.fields[name] = Field(key_named(name))
        field.typed.connect(self._on_typed)
        field.entered.connect(self.enter)
        self._show(name)
        return field

    def forget(self, prefix: str) -> None:
        """Drop the editors whose keys start with `prefix`."""
        for name in [name for name in self.fields if name.startswith(prefix)]:
            self.fields.pop(name).editor.blockSignals(True)
            self._edits.pop(name, None)

    def show_config(self, config: BenchConfig, editable_prefix: str = "") -> None:
        self.config, self._editable_prefix = config, editable_prefix
        for name in list(self.fields):
            self._show(name)
        self._timer.start(0)

    def discard(self) -> None:
        self._edits.clear()
        self.show_config(self.config, self._editable_prefix)

    def enter(self, name: str, text: str) -> None:
        if name != _TRANSMIT_GAIN:  # Raising the limit must not bring in a gain refused earlier.
            self._edits.pop(_TRANSMIT_GAIN, None)
        self._note(name, text)
        self._commit(dict(self._edits), name)

    def _note(self, name: str, text: str) -> None:
        # The latest goes last, since of two keys that replace each other the last wins.
        self._edits.pop(name, None)
        self._edits[name] = text

    def _on_typed(self, name: str, text: str) -> None:
        self._note(name, text)
        self._timer.start(_TYPING_PAUSE_MS)

    def _show(self, name: str) -> None:
        field = self.fields[name]
        field.editor.setEnabled(name.startswith(self._editable_prefix))
        if name not in self._edits:
            field.show_problem("")
            try:
                field.show_value(value_of(self.config, name))
            except (AttributeError, IndexError):
                self.forget(name)  # Its table or its target has gone.

    def _commit(self, edits: dict[str, str], name: str) -> None:
        def finish(error: BaseException | None) -> None:
            if isinstance(error, InputError) and len(edits) > 1:
                self._commit({name: edits[name]}, name)
            elif isinstance(error, InputError) and name in self.fields:
                self._blame(name, error)
            else:
                for key, text in edits.items():
                    if self._edits.get(key) == text:
                        del self._edits[key]
                self.show_config(self.config, self._editable_prefix)
                if error is not None:
                    self.failed.emit(error)

        self._change(edits, finish)

    def _preview(self) -> None:
        if self.worker.busy:
            self._timer.start(_TYPING_PAUSE_MS)
            return
        config, edits = self.config, dict(self._edits)

        def finish(outcome: tuple[object, dict[str, InputError]]) -> None:
            if config is self.config and edits == self._edits:
                self.previewed.emit(outcome[0])
                for name in edits:
                    self._blame(name, outcome[1].get(name))

        self.worker.submit(lambda: _judge(config, edits), finish, self.failed.emit)

    def _blame(self, name: str, error: InputError | None) -> None:
        if name in self.fields:
            own = isinstance(error, SettingError) and name.startswith(error.key)
            text = error.problem if own else str(error or "")  # type: ignore[union-attr]
            self.fields[name].show_problem(text)


def _judge(config: BenchConfig, edits: Edits) -> tuple[object, dict[str, InputError]]:
    """The preview of as many edits as go together, and what is wrong with each of the rest."""
    try:
        return preview(with_overrides(config, edits)), {}
    except InputError:
        pass
    coverage, problems = None, {}
    for name, text in edits.items():
        try:
            trial = with_overrides(config, {name: text})
            coverage, config = preview(trial), trial
        except InputError as error:
            problems[name] = error
    return coverage, problems
