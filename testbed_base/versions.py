"""Which versions of other packages are installed."""

from importlib.metadata import PackageNotFoundError, version


def versions(*packages: str) -> str:
    def one(package: str) -> str:
        try:
            return f"{package} {version(package)}"
        except PackageNotFoundError:
            return package

    return ", ".join(map(one, packages))
