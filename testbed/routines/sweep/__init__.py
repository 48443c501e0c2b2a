"""The amplifier sweep: each waveform from linear into saturation, and its report."""
