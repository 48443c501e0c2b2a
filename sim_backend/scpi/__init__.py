"""Emulated SCPI instruments on 127.0.0.1, in the dialects of Keysight and Rohde & Schwarz."""
