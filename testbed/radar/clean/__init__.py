"""The clean receiver."""
