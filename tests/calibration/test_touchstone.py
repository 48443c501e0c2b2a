import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from calibration.touchstone import read_touchstone
from testbed_base.errors import InputError
from tests.damage import check_damage_is_reported

FREQUENCY_HZ = np.array([1e9, 2.3e9, 4.1e9])
HERTZ = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
PAD = "# GHz S DB R 50\n1 -40 0 -3 10 -9 10 -40 0\n3 -40 0 -5 20 -9 20 -40 0\n"


def scattering(ports):
    return np.random.default_rng(ports).uniform(-0.4, 0.4, (3, ports, ports, 2)) @ [1, 1j]


def pair(value, notation):
    if notation == "RI":
        return f"{value.real:.15e} {value.imag:.15e}"
    size = 20 * np.log10(abs(value)) if notation == "DB" else abs(value)
    return f"{size:.15e} {np.angle(value, deg=True):.15e}"


def read(tmp_path, text, name="x.s2p", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return read_touchstone(tmp_path / name)


@settings(max_examples=150)
@given(
    unit=st.sampled_from(list(HERTZ)),
    notation=st.sampled_from(["MA", "DB", "RI"]),
    parameter=st.sampled_from("SZY"),
    order=st.permutations(range(4)),
    hash_mark=st.sampled_from(["# ", "#", " \t# "]),
    case=st.sampled_from([str, str.lower, str.upper]),
    version=st.sampled_from(["1", "21_12", "12_21"]),
    has_noise=st.booleans(),
    decimal_mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_the_same_two_port_however_it_was_saved(
    tmp_path_factory, unit, notation, parameter, order, hash_mark, case, version, has_noise,
    decimal_mark, encoding, newline,
):  # fmt: skip
    s, identity = scattering(2), np.eye(2)
    z = (identity + s) @ np.linalg.inv(identity - s) * (1 if version == "1" else 50)
    matrices = {"S": s, "Z": z, "Y": np.linalg.inv(z)}[parameter]
    rows = [
        f"{frequency_hz / HERTZ[unit]:.9e}\t"
        + " ".join(pair(v, notation) for v in (m if version == "12_21" else m.T).ravel())
        for frequency_hz, m in zip(FREQUENCY_HZ, matrices, strict=True)
    ]
    rows = [row.replace(".", decimal_mark) + " ! 25.0 °C" for row in rows]
    noise = [
        f"{FREQUENCY_HZ[-1] / HERTZ[unit]:.9e} 1 0 90 2".replace(".", decimal_mark)
    ] * has_noise
    options = hash_mark + " ".join([unit, parameter, notation, "R 50"][at] for at in order)
    lines = ["! Dämpfung", options, "", *rows, *noise]
    if version != "1":
        lines = ["[Version] 2.0", options, "[Number of Ports] 2"]
        lines += [f"[Two-Port Data Order] {version}", "[Number of Frequencies] 3", "[Reference] 50"]
        lines += ["50", "[Begin Information]", "text", "[End Information]", "[Network Data]", *rows]
        lines += ["[Noise Data]", *noise, "[End]"]
    network = read(tmp_path_factory.mktemp("s2p"), case(newline.join(lines)), "x.S2P", encoding)
    assert network.warnings == ()
    assert_allclose(network.s, s, atol=1e-10)
    assert network.s21_db(4.1e9) == pytest.approx(20 * np.log10(abs(s[-1, 1, 0])))


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("ports", [1, 2, 3, 5])
def test_files_that_scikit_rf_writes(tmp_path, ports, version):
    written = skrf.Network(f=FREQUENCY_HZ, f_unit="Hz", s=scattering(ports), z0=50, name="x")
    text = written.write_touchstone(return_string=True, version=version)
    assert_allclose(read(tmp_path, text, f"x.s{ports}p").s, scattering(ports))


@pytest.mark.parametrize("half", ["Lower", "Upper"])
def test_half_a_matrix(tmp_path, half):
    text = f"[Version] 2.1\n#RI\n[Number of Ports] 2\n[Matrix Format] {half}\n1 .1 0 .5 0 .2 0"
    assert_allclose(read(tmp_path, text, "x.ts").s, [[[0.1, 0.5], [0.5, 0.2]]])


def test_hybrid_parameters_of_a_series_resistor(tmp_path):
    network = read(tmp_path, "# H RI\n1 2 0 -1 0 1 0 0 0")  # 100 ohm
    assert network.s21_db(1e9) == pytest.approx(20 * np.log10(0.5))


def test_loss_is_interpolated_and_never_extrapolated(tmp_path):
    network = read(tmp_path, PAD, "pad.txt")
    assert network.s21_db(1.5e9) == pytest.approx(-3.5)
    for frequency_hz in (0.999e9, 3.001e9, np.nan):
        with pytest.raises(InputError, match="covers 1 to 3 GHz"):
            network.s21_db(frequency_hz)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (PAD + "4 -40 0 -", "cut off"),
        (PAD + "4 -40 0 -6 1", "cut off"),
        (PAD + "2 -40 0 -4 0 -9 0 -40 0", "sorted"),
        (PAD.replace("R 50", "R 75"), "75 ohm"),
    ],
)
def test_doubts(tmp_path, text, doubt):
    network = read(tmp_path, text)
    assert doubt in network.warnings[0]
    assert network.s21_db(2e9) == pytest.approx(-4)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("! nothing", "x.s2p", "no data"),
        (PAD.replace("-3 10", "-3"), "x.s2p", "line 2"),
        (PAD.replace("-3 10", "-3 ten"), "x.s2p", "line 2"),
        (PAD.replace("DB", "XY"), "x.s2p", "option line"),
        (PAD.replace("-3", "nan"), "x.s2p", "impossible"),
        (PAD, "x.s1p", "1-port"),
        ("# GHz\n1 .5 0\n2 .5 0\n3 .5 0\n", "x.s2p", "2-port"),
        (PAD, "x.s99999p", "limits"),
        ("[Version] 3.0\n" + PAD, "x.ts", "version 3"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, name, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(tmp_path, text, name)


@pytest.mark.parametrize(
    ("comment", "listed"),
    [
        ("! Port Impedance 376 0 376 0", "376"),
        ("! Port Impedance376.7 0\n!    4.8E+01 -20", "376.7, 48-20j"),
        ("!PORT IMPEDANCE 50 0 3 0 3 0 75 0", "50, 75"),
        ("! Port Impedance 50 0 3 0 3 0 50 0", None),
        ("! Port Impedance\t50.0000\t0.0000\t49.9\t-0.1", None),
        ("! Port impedances are in the report", None),
    ],
)
@pytest.mark.parametrize("options", ["# GHZ S MA", "# GHZ S MA R 50.000000"])
def test_hfss_states_its_reference_in_comments(tmp_path, options, comment, listed):
    rows = [f"{f} 0.1 0 0.5 0 0.5 0 0.1 0\n! Gamma ! 0 52 0 52\n{comment}\n" for f in (1, 2)]
    (tmp_path / "x.s2p").write_text("\n".join([options, *rows]))
    warnings = read_touchstone(tmp_path / "x.s2p").warnings
    assert [each.code for each in warnings] == ["reference-impedance"] * bool(listed)
    assert all(f"for {listed} ohm" in each for each in warnings)


def test_damaged_files(tmp_path):
    (tmp_path / "x.s2p").write_text(f"[Version] 2.0\n[Number of Ports] 2\n{PAD}")
    check_damage_is_reported(
        tmp_path / "x.s2p", lambda path: read_touchstone(path).s21_db(2e9), 400
    )


@pytest.mark.parametrize(
    ("name", "s21_db"),
    [
        ("LFCN-2352+_Plus25degC", -0.0523),
        ("BFU520_05V0_010mA_NF_SP", 11.880),
        ("resonator_36mm", -47.966),
    ],
)
def test_real_files(shared_data, name, s21_db):
    path = shared_data / "touchstone-skrf" / f"{name}.s2p"
    network, theirs = read_touchstone(path), skrf.Network()
    theirs.read_touchstone(str(path))
    assert network.warnings == ()
    assert network.s21_db(2e9) == pytest.approx(s21_db, abs=5e-4)
    assert_allclose(network.s, theirs.s)
