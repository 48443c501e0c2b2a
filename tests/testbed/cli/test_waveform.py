import numpy as np
import pytest
from scipy.io import loadmat

from testbed.files import open_capture
from tests.testbed.bench.recording.independent import read_valid
from tests.testbed.cli.in_process import lines_of, outcome, refusal
from tests.testbed.files.saved import read_clean


def test_table_one_has_a_flat_envelope_and_its_bandwidth(tmp_path):
    (line,) = lines_of("waveform", "-b", "paper", "-o", tmp_path / "table 1.0")
    frame = read_valid(tmp_path / "table 1.0.sigmf-meta")
    samples = frame.read_samples()
    assert (frame.get_global_field("core:datatype"), frame.sample_rate) == ("cf32_le", 245.76e6)
    assert samples.size == 112 * 2048 and frame.get_captures()[0]["core:frequency"] == 28e9
    np.testing.assert_allclose(np.abs(samples), 1, atol=1e-6)
    power = np.cumsum(np.abs(np.fft.fftshift(np.fft.fft(samples.astype(complex)))) ** 2)
    b99_hz = np.ptp(np.searchsorted(power / power[-1], [0.005, 0.995])) / samples.size * 245.76e6
    assert b99_hz == pytest.approx(95.04e6, abs=1.5e6)
    assert line["b99_hz"] == pytest.approx(b99_hz, abs=1e4)


@pytest.mark.parametrize("ending", ["", ".sigmf-meta", ".sigmf-data"])
def test_the_file_is_replaced_and_holds_the_guards(tmp_path, ending):
    for symbols in (3, 2):
        status, output, _ = outcome(
            *("waveform", "-o", tmp_path / f"frame{ending}"),
            *("--set", f"waveform.symbols={symbols}", "--set", "waveform.kind=CP-OFDM"),
        )
        assert status == 0 and "CP-OFDM" in output
    samples = read_valid(tmp_path / "frame.sigmf-meta").read_samples().reshape(2, 2192)
    np.testing.assert_array_equal(samples[:, :144], samples[:, -144:])
    assert len(list((tmp_path).iterdir())) == 2


def written(tmp_path, name, kind):
    """The path, and the samples that SigMF holds for the same frame."""
    for output in (name, "stem"):
        flags = ("--set", "waveform.symbols=2", "--set", f"waveform.kind={kind}")
        lines_of("waveform", "-b", "pluto-2g4", "-o", tmp_path / output, *flags)
    return tmp_path / name, read_valid(tmp_path / "stem.sigmf-meta").read_samples()


@pytest.mark.parametrize("kind", ["fm-ofdm", "cp-ofdm"])
def test_a_wv_file_loads_in_rohde_and_schwarzs_own_reader(tmp_path, monkeypatch, kind):
    path, samples = written(tmp_path, "frame.WV", kind)
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)  # Compiling it would take seconds.
    maker = pytest.importorskip("RsWaveform")
    loaded = maker.RsWaveform(file=str(path))
    np.testing.assert_allclose(loaded.data[0], samples, atol=1e-3)  # It rounds to float16.
    meta = loaded.meta[0]
    assert (meta["clock"], meta["samples"], meta["peak"]) == (30.72e6, len(samples), 0)
    assert meta["rms"] == pytest.approx(-10 * np.log10(np.mean(abs(samples) ** 2)), abs=1e-3)
    np.testing.assert_allclose(read_clean(path), samples, atol=0.71 / 32767)


def test_mat_and_csv_are_recordings_of_keysights_vsa(tmp_path):
    path, samples = written(tmp_path, "frame.mat", "cp-ofdm")
    mat = loadmat(path)
    np.testing.assert_array_equal(mat["Y"], samples[:, None])
    path, _ = written(tmp_path, "frame.csv", "cp-ofdm")
    header, rows = path.read_text().split("\nY\n")
    values = np.loadtxt(rows.splitlines(), np.float32, delimiter=",")
    np.testing.assert_array_equal(values @ [1, 1j], samples)
    for keys in (mat, dict(line.split(",") for line in header.splitlines())):
        stated = [float(np.squeeze(keys[key])) for key in ("XDelta", "InputCenter", "XDomain")]
        assert stated == [1 / 30.72e6, 2.45e9, 2]
    for name in ("frame.mat", "frame.csv"):
        with open_capture(tmp_path / name) as frame:
            assert (frame.sample_rate_hz, frame.carrier_hz, frame.warnings) == (30.72e6, 2.45e9, ())
            np.testing.assert_array_equal(frame.read(), samples)


def test_an_impossible_waveform_writes_nothing(tmp_path):
    flags = ("--set", "waveform.modulation_index=0.5")
    assert "modulation_index" in refusal("waveform", "-o", tmp_path / "frame", *flags)
    assert "names no file" in refusal("waveform", "-o", ".")
    assert not list(tmp_path.iterdir())
