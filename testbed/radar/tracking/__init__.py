"""What follows CPIs in order: tracks and micro-Doppler."""
