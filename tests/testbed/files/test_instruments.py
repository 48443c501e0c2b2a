import gzip
import struct
import wave

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat, wavfile
from sigmf.convert.wav import wav_to_sigmf

from testbed.files import open_capture
from testbed_base.errors import InputError
from testbed_base.warning import codes_of
from tests.testbed.files import makers
from tests.testbed.files.makers import CARRIER_HZ, MAKERS, RATE_HZ, pairs
from tests.testbed.files.saved import read_clean, read_doubted, save_sigmf, signal
from tests.testbed.files.test_arrays import SAVERS

X = signal(300)
ONE_COUNT = 3e-5


@pytest.fixture
def saved(tmp_path):
    def save(content, name="x"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


def stated(path, **options):
    with open_capture(path, **options) as capture:
        return capture.sample_rate_hz, capture.carrier_hz, codes_of(capture.warnings)


@pytest.mark.parametrize("name", MAKERS)
def test_each_is_known_by_its_content_and_states_its_rate_and_carrier(saved, name):
    carrier_hz = None if name == "x.wv" else CARRIER_HZ
    for misnamed in (name, name.upper(), "capture.dat", "capture.cf32"):
        path = saved(MAKERS[name](X), misnamed)
        assert_allclose(read_clean(path), X, atol=ONE_COUNT)
        assert stated(path, sample_rate_hz=RATE_HZ) == stated(path) == (RATE_HZ, carrier_hz, ())
    assert stated(path, sample_rate_hz=1e6) == (1e6, carrier_hz, ("file-overridden",))
    assert stated(path, carrier_hz=1e9) == (RATE_HZ, 1e9, ("file-overridden",) * bool(carrier_hz))
    with open_capture(path, datatype="cu8") as capture:
        assert_allclose(capture.read(7, 200), X[7:207], atol=ONE_COUNT)
        assert codes_of(capture.warnings) == ("flag-ignored",) * name.startswith("x.")


@pytest.mark.parametrize("name", MAKERS)
def test_wherever_it_is_cut_off_that_is_said(saved, name):
    content = MAKERS[name](X)
    n_read = 0
    for length in np.random.default_rng(0).integers(1, len(content), 20):
        try:
            with open_capture(saved(content[:length], name)) as capture:
                samples, warnings = capture.read(), capture.warnings
        except InputError:
            continue
        n_read += 1
        # The last number of a table may have lost digits, and .sdriq states no length.
        assert_allclose(samples[:-1], X[: len(samples) - 1], atol=ONE_COUNT)
        assert warnings or len(samples) == len(X) or (name == "x.sdriq" and length % 4 == 0)
    assert n_read > 2


@pytest.mark.parametrize("component", ["i1", "<i2", "<i4", "<f4", "<f8"])
def test_iq_tar_of_every_type_is_in_volts(saved, component):
    channels = pairs(np.column_stack([X[::-1], -X, X]) * 128).astype(component)
    path = saved(makers.old_tar(makers.iq_tar_members(channels, scaling=0.0125)))
    assert_allclose(read_clean(path, channel=2), X * 128 * 0.0125, rtol=1e-6)
    with pytest.raises(InputError, match="3 channels"):
        open_capture(path)


@pytest.mark.parametrize("component", ["<f4", "<f8"])
def test_polar_iq_tar_scales_only_its_magnitude(saved, component):
    long = np.tile(X, 150)[:, None]
    for scaling in (1, 0.5):
        polar = np.stack([abs(long), np.angle(long)], axis=-1).astype(component)
        path = saved(makers.old_tar(makers.iq_tar_members(polar, "polar", scaling)))
        assert_allclose(read_clean(path), scaling * long[:, 0], atol=1e-6)


def test_real_samples_are_i_and_q_in_pairs_and_else_need_the_flag(saved):
    two = makers.iq_tar_members(pairs(X).astype("<f4")[..., None], "real")
    assert_array_equal(read_clean(saved(makers.old_tar(two))), X)
    assert_array_equal(read_clean(saved(makers.old_tar(two)), datatype="rf32", channel=1), X.imag)
    wavfile.write(wav := saved(b"", "mono.wav"), 48000, X.real)
    makers.save_vsa_mat(mat := saved(b"", "vsa.mat"), Y=X.real)
    for path in (
        saved(makers.old_tar(makers.iq_tar_members(X.real[:, None, None], "real"))),
        saved(makers.rs_csv(X, form="real"), "rs.csv"),
        saved("\n".join(["XDelta, 1e-6", "Y, ", *makers.rows(X.real)]).encode(), "vsa.csv"),
        wav,
        mat,
    ):
        for datatype in (None, "cf32_le"):
            with pytest.raises(InputError, match=r"real samples.*--datatype rf"):
                open_capture(path, datatype=datatype)
        assert_allclose(read_clean(path, datatype="rf32_le"), X.real)


def test_iq_tar_compressed_or_unpacked(saved):
    assert_array_equal(read_clean(saved(gzip.compress(makers.iq_tar(X)), "x.iq.tar.gz")), X)
    polar = np.stack([abs(X), np.angle(X)], axis=-1)[:, None]
    xml, data, _ = (saved(c, name) for name, c in makers.iq_tar_members(polar, "polar").items())
    assert_allclose(read_clean(xml), X, atol=1e-6)
    with pytest.raises(InputError, match=r"name the \.xml"):
        open_capture(data)


def test_a_segment_of_a_wv_has_its_own_clock(saved):
    lists = {"COUNT": 2, "START": "0,100", "LENGTH": "100, 200", "CLOCK": "1e6,2e6"}
    tags = "".join(f"{{MWV_SEGMENT_{name}: {value}}}" for name, value in lists.items())
    path = saved(makers.wv(X, tags, "SMU-MWV"))
    assert_allclose(read_clean(path, variable="1"), X[100:], atol=ONE_COUNT)
    assert stated(path, variable="1")[0] == 2e6
    with pytest.raises(InputError, match=r"segments 0, 1.*--variable"):
        open_capture(path)


def test_checksums_are_checked(saved):
    content = bytearray(makers.wv(X))
    content[-50] ^= 1
    read_doubted(saved(content), "checksum")
    content = bytearray(makers.sdriq(X))
    content[1] ^= 1
    with pytest.raises(InputError, match="CRC"):
        open_capture(saved(content, "x.sdriq"), datatype="ci16_le")


def test_sdriq_of_24_bits(saved):
    assert_array_equal(read_clean(saved(makers.sdriq(X / 2**14, 24))), X / 2**14)


@pytest.mark.parametrize(("bits", "tag"), [(8, 1), (16, 1), (24, 1), (32, 1), (32, 3), (64, 3)])
@pytest.mark.parametrize("options", [{}, {"extensible": True}, {"rf64": True}])
@pytest.mark.filterwarnings("ignore:Chunk")
def test_wav_reads_as_scipy_reads_it(saved, bits, tag, options):
    path = saved(makers.wav(X, bits, tag, after=makers.chunk(b"LIST", b"INFOx"), **options))
    values = wavfile.read(path)[1]
    half = 2.0 ** (8 * values.itemsize - 1) if tag == 1 else 1
    assert_array_equal(read_clean(path), (values / half - (bits == 8)) @ [1, 1j])
    assert_array_equal(read_clean(path), X)


def test_the_carrier_from_sdr_console_even_after_the_samples(saved):
    xml = '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="5800000000"/>'
    auxi = makers.chunk(b"auxi", xml.encode("utf-16-le"))
    assert stated(saved(makers.wav(X, before=b"", after=auxi))) == (RATE_HZ, 5.8e9, ())
    assert stated(saved(makers.wav(X, before=b""))) == (RATE_HZ, None, ())


@pytest.mark.parametrize("carrier_hz", [433_920_123, 4_200_000_000, 5_800_000_000, 28_050_100_000])
def test_a_carrier_that_overflowed_its_32_bits(saved, carrier_hz):
    auxi = makers.chunk(b"auxi", bytes(32) + struct.pack("<I", carrier_hz % 2**32) + bytes(128))
    doubts = ("file-layout-guessed",) * (carrier_hz > 2**32)
    assert stated(saved(makers.wav(X, before=auxi))) == (RATE_HZ, carrier_hz, doubts)


def test_a_wav_that_was_never_closed_or_went_through_a_pipe(saved):
    header, data = makers.wav(X).split(b"data")
    for n_bytes in (0, 400):
        path = saved(header + b"data" + struct.pack("<I", n_bytes) + data[4:])
        assert_array_equal(read_doubted(path, "never closed"), X)
    assert_array_equal(read_clean(saved(header + b"data\xff\xff\xff\xff" + data[4:])), X)


@pytest.mark.parametrize("options", [{}, {"create_ncd": True}, {"create_archive": True}])
def test_sigmf_that_sigmf_convert_makes_from_a_stereo_wav(tmp_path, options):
    with wave.open(str(tmp_path / "x.wav"), "wb") as sound:
        sound.setparams((2, 2, 48000, 0, "NONE", ""))
        sound.writeframes((pairs(X) * 32768).astype("<i2").tobytes())
    wav_to_sigmf(tmp_path / "x.wav", tmp_path / "y", **options)
    for path in (tmp_path / "x.wav", tmp_path / "y"):
        assert_array_equal(read_clean(path), X)
        assert_array_equal(read_clean(path, datatype="ci16_le"), X)
        assert_array_equal(read_clean(path, datatype="ri16_le", channel=1), X.imag)
        assert stated(path)[0] == 48000


def test_four_real_channels_are_two_receivers(tmp_path):
    path = save_sigmf(tmp_path / "x", np.column_stack([-X, X]).tobytes(), "rf32_le", num_channels=4)
    assert_array_equal(read_doubted(path, "in pairs", channel=1), X)


@pytest.mark.parametrize("name", [name for name in SAVERS if name.endswith(".mat")])
def test_vsa_mat(tmp_path, name):
    path = tmp_path / name
    makers.save_vsa_mat(path, SAVERS[name], Y=X[:, None], other=-X)
    assert_array_equal(read_clean(path), X)
    assert stated(path) == stated(path, variable="Y") == (RATE_HZ, CARRIER_HZ, ())
    assert stated(path, sample_rate_hz=1e6)[2] == ("file-overridden",)
    makers.save_vsa_mat(path, SAVERS[name], Y2=X, Y1=-X, InputCenter2=1e9, YScale=0.5)
    assert_array_equal(read_clean(path, channel=1), X / 2)
    assert [stated(path, channel=n)[1] for n in (0, 1)] == [CARRIER_HZ, 1e9]


def test_rs_mat(tmp_path):
    keys = {"Ch1_Clock_Hz": RATE_HZ, "Ch1_CFrequency_Hz": CARRIER_HZ, "Format": "complex"}
    savemat(tmp_path / "x.mat", keys | {"Ch1_Data": pairs(X)})
    assert_array_equal(read_clean(tmp_path / "x.mat"), X)
    assert stated(tmp_path / "x.mat") == (RATE_HZ, CARRIER_HZ, ())


@pytest.mark.parametrize("name", ["vsa.csv", "rs.csv"])
def test_instruments_text_after_a_spreadsheet_saved_it(saved, name):
    delimiter = ";" if name == "rs.csv" else ","
    lines = [line.split(delimiter) for line in MAKERS[name](X).decode("utf-8-sig").splitlines()]
    cells = [[f'"{cell.replace(".", ",")}"' for cell in [*line, "", ""][:3]] for line in lines]
    path = saved("\r".join(map(";".join, cells)).encode("utf-16"), name)
    assert_allclose(read_clean(path), X, atol=1e-6)
    assert stated(path) == (RATE_HZ, CARRIER_HZ, ())


def test_vsa_text_with_channels_overload_or_no_carrier(saved):
    path = saved(makers.vsa_text(-X, X, InputCenter2=1e9))
    assert_array_equal(read_clean(path, channel=1), X)
    assert stated(path, channel=1)[1] == 1e9
    assert stated(saved(makers.vsa_text(X, DataOverload="TRUE")))[2] == ("clipped",)
    assert stated(saved(makers.vsa_text(X, InputZoom="FALSE")))[1] is None
    lines = ["InputZoom, 1", "XDelta, 1e-6", 'YUnit, "V"', *makers.rows(X.real, X.imag)]
    assert_array_equal(read_clean(saved("\n".join(lines).encode())), X)


def test_any_rate_survives_being_stated_as_an_interval(saved):
    for rate_hz in np.random.default_rng(0).uniform(1e3, 1e9, 20).round(3).tolist():
        assert stated(saved(makers.vsa_text(X[:20], XDelta=1 / rate_hz)))[0] == rate_hz


@pytest.mark.parametrize("marks", [";,", ";.", ",."])
@pytest.mark.parametrize("form", ["complex", "polar"])
def test_rs_csv_with_channels_of_different_lengths(saved, marks, form):
    channels = (-X[:30], X[:5], X[:40])
    path = saved(makers.rs_csv(*channels, form=form, marks=marks), "x.csv")
    for number, expected in enumerate(channels):
        assert_allclose(read_clean(path, channel=number), expected, atol=1e-6)


OCTAVE = "# Created by Octave 8.4.0\n# name: x\n# type: complex matrix\n# rows: 1\n# columns: 300\n"
OCTAVE += "".join(f" ({x.real},{x.imag})" for x in X) + "\n\n\n"
REFUSALS = {
    "octave.mat": (OCTAVE.encode(), "Octave.*-v7"),
    "octave.txt": (OCTAVE.encode(), "Octave.*-v7"),
    "zipped.mat": (gzip.compress(OCTAVE.encode()), "Octave.*-v7"),
    "binary.mat": (b"Octave-1-L\0" + X.tobytes(), "Octave.*-v7"),
    "spectrum.csv": (makers.vsa_text(X, XDomain=1), "not against time"),
    "header.csv": (makers.vsa_text(X).partition(b":32")[0], "no numbers"),
    "trace.dat": (b"Type;FSW-26;\ny-Unit;dBm;\n" + b"1.5;-70.5;-80.25\n" * 99, "trace"),
    "x.s1p": (b"# GHz S RI R 50\n" + b"1.5 0.5 0.25\n" * 99, "Touchstone"),
    "secret.wv": (makers.wv(X).replace(b"{WAVEFORM-1201", b"{WWAVEFORM-1201"), "encrypted"),
    "list.dm_iqd": (makers.wv(X, kind="SMU-DL"), "SMU-DL"),
    "adpcm.wav": (makers.wav(X, tag=2), "compressed"),
    "x.tmp": (b"BLUEEEEIEEEI" + X.tobytes(), "BLUE"),
    "x.tiq": (b'<DataFile offset="000001024">' + X.tobytes(), "Tektronix"),
    "x.flac": (b"fLaC\0\0\0\x22" + X.tobytes(), "save it as WAV"),
    "x.iqw": (X.tobytes(), "blocks"),
    "x.bin": (b"Recorder 2.1, " * 9 + X.tobytes(), "begins with the text"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_what_is_not_read_is_named_without_advice_to_read_it_raw(saved, name):
    content, message = REFUSALS[name]
    with pytest.raises(InputError, match=message) as refusal:
        open_capture(saved(content, name))
    assert "--datatype" not in str(refusal.value)


def test_a_table_that_was_saved_as_mat_with_ascii(tmp_path):
    np.savetxt(tmp_path / "x.mat", pairs(X))
    assert_array_equal(read_clean(tmp_path / "x.mat"), X)
