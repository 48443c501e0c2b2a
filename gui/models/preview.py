"""What settings would give, worked out without touching a device."""

from testbed.config.schema import BenchConfig
from testbed.radar.geometry import Coverage, coverage
from testbed.waveform.frame import make_frame


def preview(config: BenchConfig) -> Coverage:
    """InputError for a waveform or a map that cannot be built."""
    radio = config.radio
    frame = make_frame(config.waveform, radio.sample_rate_hz)
    waveform = frame.settings
    return coverage(
        waveform.symbols,
        waveform.symbol_length,
        waveform.guard_length,
        radio.sample_rate_hz,
        radio.carrier_hz,
        frame.b99_hz,
        config.receiver,
    )
