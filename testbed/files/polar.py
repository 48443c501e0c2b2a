"""Samples that are stored as magnitude and angle."""

import numpy as np


def to_i_and_q(polar: np.ndarray) -> np.ndarray:
    """Shape (..., 2) in and out: a magnitude and an angle in radians become I and Q."""
    magnitude, angle_rad = polar[..., :1], polar[..., 1]
    with np.errstate(all="ignore"):
        return magnitude * np.stack([np.cos(angle_rad), np.sin(angle_rad)], axis=-1)
