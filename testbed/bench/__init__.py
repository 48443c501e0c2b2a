"""A live or replayed bench: its devices and their safety, the loop, and recording."""
