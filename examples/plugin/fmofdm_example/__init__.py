"""An example of a package that adds a radio and a waveform to the testbed."""
