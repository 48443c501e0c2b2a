"""One module a command, each with a `register(app)`.

All of them are imported for `--help`, so they import NumPy and the like inside their functions.
"""
