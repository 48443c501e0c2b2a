"""Starts a command so that Ctrl-C ends it quietly, even while its libraries are being imported.

Nothing slow may be imported here: until `start` runs, Python itself answers Ctrl-C.
"""

import sys

_INTERRUPTED = 130


def start(module: str) -> None:
    """Import `module` and run its `main`."""
    interrupts: list[int] = []
    try:
        _note_interrupts(interrupts)
        __import__(module, fromlist=["main"]).main()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        # A library that is interrupted as it loads may raise some error of its own instead.
        if not (interrupts and _is_from_an_import(error)):
            raise
        sys.exit(_INTERRUPTED)


def _is_from_an_import(error: Exception) -> bool:
    from traceback import walk_tb

    names = [frame.f_code.co_name for frame, _ in walk_tb(error.__traceback__)]
    return isinstance(error, ImportError) or "<module>" in names


def _note_interrupts(interrupts: list[int]) -> None:
    import signal
    import threading

    def interrupt(number: int, frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    def raise_again(lost: "sys.UnraisableHookArgs") -> None:
        """Python prints and drops an interrupt that lands in a callback; imports have many."""
        if lost.exc_type is KeyboardInterrupt:
            again = threading.Timer(0.01, signal.raise_signal, [signal.SIGINT])
            again.daemon = True
            again.start()
        else:
            sys.__unraisablehook__(lost)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
        sys.unraisablehook = raise_again
