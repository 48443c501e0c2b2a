"""The one checked way to put samples through an amplifier: check, then drive."""
