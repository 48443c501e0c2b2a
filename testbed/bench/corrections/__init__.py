"""A bench's stored calibrations: where they are kept, and how a run applies them."""
