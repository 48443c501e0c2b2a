"""A transmitter on another crystal: its carrier and its clock, measured and taken out."""
