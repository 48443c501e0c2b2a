"""`fmofdm calibrate response`: ripple across the band, DC offset and IQ imbalance."""

from math import degrees

from calibration.entries import ResponseCalibration
from calibration.response import PROBE_SAMPLES, Probe, check_steady
from calibration.spectrum import spectrum
from testbed.config.schema import BenchConfig
from testbed.routines.drive.bring_up import bring_up
from testbed.routines.guide import Guide, Step
from testbed.routines.measurement import calibrating

_CAPTURES = 8
_PERIODS = 24
# Past B99 to take in FM-OFDM's skirts, but short of where a radio's own filters fall away.
_BAND_OVER_B99 = 1.5
_WIDEST_BAND = 0.9


def calibrate_response(config: BenchConfig, guide: Guide) -> ResponseCalibration:
    """Send a comb of tones through a cable, and store what the bench does to it."""
    with calibrating(config, guide) as session:
        rate_hz = session.settings.sample_rate_hz
        probe = Probe(min(_BAND_OVER_B99 * session.frame.b99_hz / rate_hz, _WIDEST_BAND))
        session.connect_loop(
            "Take the antennas off, and join the transmit port to the receive port with a short "
            "cable and at least 30 dB of attenuation, more behind an amplifier. The cable must be "
            "far stronger than any leakage, and an amplifier must be linear at radio.tx_gain_db.",
            session.settings.tx_gain_db,
            None,
        )
        bring_up(session, probe.samples)
        waveform, readings = spectrum(session.frame.samples, rate_hz), []
        for index in range(_CAPTURES):
            capture = session.capture(_PERIODS * PROBE_SAMPLES, equalised=False)
            readings.append(probe.read(capture.samples))
            entry = probe.combine(readings, waveform, rate_hz)
            offset_mhz = [frequency_hz / 1e6 for frequency_hz in entry.frequency_hz]
            curves = (offset_mhz, entry.gain_db), (offset_mhz, [*map(degrees, entry.phase_rad)])
            text = f"ripple {max(entry.gain_db) - min(entry.gain_db):.2f} dB so far"
            guide.report(Step(index + 1, _CAPTURES, text, curves=curves))
        check_steady(readings)
        return session.store(
            entry, "sample_rate_hz", "carrier_hz", "occupied_bandwidth_hz", "rx_gain_db"
        )
