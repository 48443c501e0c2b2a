"""Transmit frames, and the waveforms that make them."""
