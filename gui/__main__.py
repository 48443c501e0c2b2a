"""`fmofdm-gui`, which is also `python -m gui`."""

from testbed.cli.start import start


def main() -> None:
    start("gui.app")


if __name__ == "__main__":
    main()
