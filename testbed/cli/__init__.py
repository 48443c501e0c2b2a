"""The `fmofdm` command line."""
