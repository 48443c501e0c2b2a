"""Prepares a capture for either receiver: health, synchronisation, matched filter, map."""
