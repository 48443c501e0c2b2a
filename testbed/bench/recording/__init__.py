"""Recordings as SigMF: writing them, and replaying them or anyone else's captures."""
