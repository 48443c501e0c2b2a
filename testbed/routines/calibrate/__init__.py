"""Guided calibrations of a bench, where they are kept, and how a live run applies them."""
