"""Builds the wheel and uses it outside the checkout, with no display and no libiio.

Nothing is downloaded: the new environment borrows this one's dependencies through a .pth file,
which leaves out the editable install of the checkout.
"""

import ast
import json
import os
import re
import socket
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from testbed.config.load import preset_names

CHECKOUT = Path(__file__).parents[1]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))
PACKAGES = [path.parent.name for path in CHECKOUT.glob("*/__init__.py")]
HIDE_LIBIIO = (
    "import ctypes.util as u; "
    "u.find_library = lambda name, find=u.find_library: None if 'iio' in name else find(name)"
)


def check_run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    check_run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=CHECKOUT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """Runs a program of an environment that holds the wheel."""
    home = tmp_path_factory.mktemp("clean") / "my env"
    venv.create(home, symlinks=os.name == "posix")
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    scripts = Path(paths["scripts"])
    install = ["install", "--no-deps", "--no-index", "--no-compile", wheel]
    check_run(sys.executable, "-m", "pip", "--python", home, *install)
    lines = [sysconfig.get_path("purelib"), sysconfig.get_path("platlib"), HIDE_LIBIIO]
    Path(paths["purelib"], "borrowed.pth").write_text("\n".join(lines))

    def run(program, *arguments, **variables):
        unset = {"PYTHONPATH", "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"}
        environment = {k: v for k, v in os.environ.items() if k not in unset} | variables
        return subprocess.run(
            [scripts / program, *arguments],
            cwd=home.parent,
            env=environment,
            capture_output=True,
            text=True,
            check=False,
        )

    return run


def test_the_wheel_holds_every_file_of_the_packages_and_no_others(wheel):
    sources = {
        path.relative_to(CHECKOUT).as_posix()
        for package in PACKAGES
        for path in (CHECKOUT / package).rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == sources


def test_every_import_is_a_declared_dependency():
    def normal(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    project = PROJECT["project"]
    declared = {normal(each) for each in project["dependencies"]}
    # The cluster extra and the benchmark's baseline are imported only where they are asked for.
    optional = {"dask", "distributed", "gnuradio"}
    imported = set()
    for package in PACKAGES:
        for path in (CHECKOUT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Import):
                    imported |= {alias.name.partition(".")[0] for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    imported.add(node.module.partition(".")[0])
    providers = packages_distributions()
    foreign = imported - {*PACKAGES, *sys.stdlib_module_names, *optional}
    assert {m for m in foreign if not declared & set(map(normal, providers.get(m, [])))} == set()


def test_the_presets_come_from_the_wheel(installed):
    script = (
        "from testbed.config.load import *\n"
        "for name in preset_names(): load_config(name); print(bench_path(name))"
    )
    done = installed("python", "-c", script)
    paths = [Path(line) for line in done.stdout.splitlines()]
    assert [path.stem for path in paths] == preset_names(), done.stderr
    assert all("my env" in path.parts for path in paths)


def test_the_radar_runs(installed):
    done = installed("fmofdm", "run", "--frames", "1", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["detections"]


def test_the_window_opens(installed, tmp_path):
    arguments = ["--start", "--quit-after", "1", "--screenshot", tmp_path / "window.png"]
    done = installed("fmofdm-gui", *arguments, QT_QPA_PLATFORM="offscreen")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "window.png").stat().st_size > 10_000


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_the_window_names_the_alternative(installed):
    done = installed("fmofdm-gui")
    assert done.returncode in (1, 2)
    assert "fmofdm run" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ("radio.driver=pluto radio.uri=ip:127.0.0.1:{port}", "install.*libiio|libiio.*install"),
        (
            "instruments.power_meter.address=TCPIP::127.0.0.1::{port}::SOCKET "
            "instruments.power_meter.visa_library=absent-visa.so",
            "install",
        ),
    ],
)
def test_a_missing_library_is_named(installed, settings, remedy):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        overrides = [
            f"--set={each}" for each in settings.format(port=unused.getsockname()[1]).split()
        ]
        done = installed("fmofdm", "doctor", "-b", "pluto-2g4", *overrides)
    assert done.returncode == 1
    assert re.search(remedy, done.stdout + done.stderr, re.IGNORECASE | re.DOTALL)
    assert "Traceback" not in done.stderr
