"""FM-OFDM, CE-OFDM and CP-OFDM frames."""
