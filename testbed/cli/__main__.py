"""`fmofdm`, which is also `python -m testbed.cli`."""

from testbed.cli.start import start


def main() -> None:
    start("testbed.cli.app")


if __name__ == "__main__":
    main()
