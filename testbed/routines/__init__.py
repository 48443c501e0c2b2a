"""Procedures with a start, an end and a report."""
