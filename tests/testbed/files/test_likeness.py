"""Columns that are not I and Q are never taken for them, and I and Q are never refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from testbed.files import open_capture
from testbed_base.errors import InputError
from tests.testbed.files.makers import rows
from tests.testbed.files.saved import read_clean, read_doubted, signal
from tests.testbed.files.test_table import table

N_TRIALS = 8
X = signal(300) * np.random.default_rng(0).uniform(0.2, 1, 300)
MAGNITUDE, DB, RAD, DEG = abs(X), 20 * np.log10(abs(X)), np.angle(X), np.angle(X, deg=True)


def noise(rng, n, width=1):
    """Complex, of unit power, and smoothed over `width` samples."""
    white = rng.normal(size=(n + width - 1, 2)) @ [1, 1j]
    return np.convolve(white, np.ones(width), "valid") / np.sqrt(2 * width)


WAVEFORMS = {
    "OFDM": lambda rng, n: noise(rng, n, rng.integers(1, 6)) / 3,
    "FM": lambda rng, n: np.exp(1j * np.cumsum(noise(rng, n, 4).real * rng.uniform(0.3, 1.5))),
    "PM": lambda rng, n: np.exp(1j * noise(rng, n, 3).real * rng.uniform(0.05, 3)),
    "chirp": lambda rng, n: np.exp(1j * np.pi * rng.uniform(0.1, 1) * np.arange(n) ** 2 / n),
    "tone": lambda rng, n: np.exp(2j * np.pi * rng.uniform(0.03, 0.45) * np.arange(n)),
    "QAM": lambda rng, n: rng.choice([-3, -1, 1, 3], (n, 2)) @ [1, 1j] / 4.3,
    "BPSK": lambda rng, n: rng.choice([-1, 1], n) + 0j,
    "AM": lambda rng, n: 0.5 + 0.1 * noise(rng, n, 5).real + 0j,
    "pulses": lambda rng, n: (np.arange(n) % 16 < rng.integers(1, 9)) + 0j,
}


def received(rng, name):
    """As sent, or turned and with noise."""
    n = int(rng.choice([64, 256, 2000]))
    samples = WAVEFORMS[name](rng, n)
    if rng.random() < 0.3:
        return samples
    return samples * 1j ** rng.uniform(0, 4) + noise(rng, n) * 10 ** rng.uniform(-3, -1)


def verdict(path, first, second):
    np.save(path, np.column_stack([first, second]))
    try:
        with open_capture(path) as capture:
            return "doubted" if capture.warnings else "read"
    except InputError:
        return "refused"


def stored_as_i_and_q(rng, x):
    offset = noise(rng, 1)[0] * rng.choice([0, 0.1, 2])
    scale, middle = rng.choice([100, 180, 1500, 20000]), rng.choice([0, 1]) * (1 + 1j)
    return {
        "floats": x + offset,
        "any unit": (x + offset) * 10 ** rng.uniform(-4, 3),
        "counts": np.round((x + offset) * scale),
        "unsigned": np.round((x + offset / 10 + 1.3 * middle) * scale),
    }


def stored_otherwise(rng, x):
    magnitude, angle = abs(x) * 10 ** rng.uniform(-3, 3), np.angle(x)
    level_db, index = 20 * np.log10(magnitude + 1e-9), np.arange(len(x))
    return {
        "magnitude, radians": (magnitude, angle),
        "magnitude, degrees": (magnitude, np.degrees(angle)),
        "magnitude, 0 to 360": (magnitude, np.degrees(angle) % 360),
        "radians, magnitude": (angle, magnitude),
        "dB, degrees": (level_db, np.degrees(angle)),
        "dB, radians": (level_db, angle),
        "magnitude, unwrapped": (abs(x), np.unwrap(angle)),
        "time, value": (index / 30.72e6, x.real),
        "falling frequency, level": (3e9 - 1e5 * index, x.real * 10 - 60),
        "log frequency, level": (np.geomspace(1e3, 1e9, len(x)), x.real * 10 - 60),
    }


@pytest.mark.parametrize("name", WAVEFORMS)
def test_i_and_q_are_never_refused(tmp_path, name):
    verdicts = []
    for seed in range(N_TRIALS):
        rng = np.random.default_rng(seed)
        for form, x in stored_as_i_and_q(rng, received(rng, name)).items():
            verdicts.append(verdict(tmp_path / "x.npy", x.real, x.imag))
            assert verdicts[-1] != "refused", (seed, form)
    assert verdicts.count("doubted") <= 0.05 * len(verdicts)


@pytest.mark.parametrize("name", ["OFDM", "FM", "chirp", "tone"])
def test_other_quantities_are_never_read_in_silence(tmp_path, name):
    verdicts = []
    for seed in range(N_TRIALS):
        rng = np.random.default_rng(seed)
        for form, columns in stored_otherwise(rng, received(rng, name)).items():
            verdicts.append(verdict(tmp_path / "x.npy", *columns))
            assert verdicts[-1] != "read", (seed, form)
    assert verdicts.count("doubted") <= 0.05 * len(verdicts)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        (["Mag,Ang (deg)"], (MAGNITUDE, DEG)),
        (["phase_rad,amplitude"], (RAD, MAGNITUDE)),
        (["Time,Magnitude,Phase", "s,dB,°"], (np.arange(300) / 1e6, DB, DEG)),
        (["Level [dBm],Phase [rad]"], (DB, np.unwrap(RAD))),
        (["magdB,phaseDeg"], (DB, DEG % 360)),
        (["Betrag,Winkel in Grad"], (MAGNITUDE, DEG)),
        (["Sample rate (Hz),30720000"], (X.real, X.imag)),
        (["I,Q", "# gain in dB"], (X.real, X.imag)),
        (["t,I,Q,Frequency"], (np.arange(300), X.real, X.imag, np.arange(300))),
        (["I amplitude,Q amplitude"], (X.real, X.imag)),
        (["In-phase,Quadrature phase"], (X.real, X.imag)),
        (["Time (s),Re (V),Im (V),Mag (dB)"], (np.arange(300), X.real, X.imag, DB)),
    ],
)
def test_clear_headings_are_followed(tmp_path, header, columns):
    assert_allclose(read_clean(table(tmp_path, header + rows(*columns))), X, atol=1e-6)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Mag,Ang", (MAGNITUDE, DEG)),
        ("Mag,Ang", (X.real, X.imag)),
        ("Mag,Phase (deg)", (DB, DEG)),
        ("Power (mW),Phase (deg)", (MAGNITUDE**2, DEG)),
        ("Pin (dBm),Pout (dBm)", (DB, DB + 20)),
        ("I (dB),Q (dB)", (DB, DB[::-1])),
        ("I,Q", (MAGNITUDE, RAD)),
        ("I,Q", (np.arange(300), X.real)),
        ("振幅,位相", (MAGNITUDE, DEG)),
        ("", (np.arange(300), DB, DEG)),
        ("", (np.tile(np.arange(100), 3), DB)),
        ("Freq (Hz),Re,Im", (np.linspace(1e9, 2e9, 300), X.real, X.imag)),
    ],
)
def test_other_tables_are_refused(tmp_path, header, columns):
    with pytest.raises(InputError, match="not I and Q"):
        open_capture(table(tmp_path, [header, *rows(*columns)]))


def test_naming_the_columns_converts_them_or_overrules_the_values(tmp_path):
    lines = rows(np.arange(300), MAGNITUDE, DEG, DB)
    path = table(tmp_path, ["n,Mag,Phase (deg),Other", *lines])
    assert_allclose(read_clean(path, variable="2,3"), X, atol=1e-6)
    read = read_doubted(table(tmp_path, lines), "look like a magnitude", variable="2,3")
    assert_allclose(read, MAGNITUDE + 1j * DEG, rtol=1e-6)


def test_arrays_that_are_named_as_polar_are_refused(tmp_path):
    savemat(tmp_path / "x.mat", {"mag": MAGNITUDE, "phase": RAD})
    np.save(tmp_path / "x.npy", np.rec.fromarrays([MAGNITUDE, RAD], names="a,b"))
    for name, variable in (("x.mat", "mag,phase"), ("x.npy", None)):
        with pytest.raises(InputError, match="not I and Q"):
            open_capture(tmp_path / name, variable=variable)
