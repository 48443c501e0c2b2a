"""Talks to devices."""
