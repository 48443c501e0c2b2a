"""One view a file. Each draws what it is given and reports clicks as signals."""
