"""Stands in for the hardware: sees samples, never a waveform or a receiver."""
