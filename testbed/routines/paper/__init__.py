"""Redoes the FM-OFDM paper with the testbed's own waveforms and receiver: `fmofdm paper`."""
