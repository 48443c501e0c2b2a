"""Measures the bench, given devices and sample arrays."""
