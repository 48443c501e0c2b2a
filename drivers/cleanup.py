"""Turning things off when some of them may fail."""

from collections.abc import Callable, Iterable

from drivers.errors import DeviceError


def attempt_all(steps: Iterable[Callable[[], object]]) -> None:
    """Run every step, in order, whatever the earlier ones raise.

    Then raise one `DeviceError` that tells of all the failures, or else a Ctrl-C that came.
    """
    failures: list[Exception] = []
    interruption: BaseException | None = None
    for step in steps:
        try:
            step()
        except Exception as error:
            failures.append(error)
        except BaseException as error:
            interruption = error
    if failures:
        messages = dict.fromkeys(str(error) or repr(error) for error in failures)
        raise DeviceError(". Also, ".join(messages)) from failures[0]
    if interruption:
        raise interruption
