"""Turning things off when some of them may fail."""

from collections.abc import Callable, Iterable

from testbed_base.errors import DeviceError, InputError


def attempt_all(steps: Iterable[Callable[[], object]], after: BaseException | None = None) -> None:
    """Run every step, in order, whatever the earlier ones raise.

    Then raise one `DeviceError` that tells of all the failures; or else a Ctrl-C that came.

    Args:
        after: The failure that made the steps necessary. It is raised in its turn.
    """
    failures: list[BaseException] = []
    interruption = after
    for step in steps:
        try:
            step()
        except Exception as error:
            failures.append(error)
        except BaseException as error:
            interruption = error
    if isinstance(after, InputError) and all(isinstance(error, InputError) for error in failures):
        raise after
    if failures:
        causes = [after] if isinstance(after, InputError | DeviceError) else []
        raise DeviceError(joined([*causes, *failures])) from failures[0]
    if interruption:
        raise interruption


def joined(errors: Iterable[BaseException]) -> str:
    """One message for several failures, in which no sentence comes twice."""
    sentences: dict[str, str] = {}
    for error in errors:
        for sentence in (str(error) or repr(error)).split(". "):
            capitalised = "T" + sentence[1:] if sentence.startswith("the ") else sentence
            sentences.setdefault(sentence.lower(), capitalised if sentences else sentence)
    return ". ".join(sentences.values())
