"""Transforms, interpolation and Doppler estimators that know nothing of frames."""
