"""Amplifier models, how they are fitted, and the figures that describe an amplifier."""
