import numpy as np
import pytest

from tests.testbed.bench.recording.independent import read_valid
from tests.testbed.cli.in_process import lines_of, outcome, refusal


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


def test_an_impossible_waveform_writes_nothing(tmp_path):
    flags = ("--set", "waveform.modulation_index=0.5")
    assert "modulation_index" in refusal("waveform", "-o", tmp_path / "frame", *flags)
    assert "names no file" in refusal("waveform", "-o", ".")
    assert not list(tmp_path.iterdir())
