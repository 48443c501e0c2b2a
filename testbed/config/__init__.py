"""Bench files: their tables, and how they are read and written."""
