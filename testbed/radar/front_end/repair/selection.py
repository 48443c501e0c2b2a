"""Least squares that takes only the terms that the data asks for."""

import math

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples

# A term must explain this many times one sample's noise: chance does so once in ten million.
_FIRST_TERM, _FURTHER_TERMS = 16.0, 8.0
_MOST_TERMS = 48
# What is left of a term's power, once the others are fitted, when it is no more than rounding.
COLLINEAR = 3e-5


def forward_selection(columns: Samples, target: Samples, n_forced: int) -> NDArray[np.complex128]:
    """Least-squares gains: for the first `n_forced` columns, and any other that earns its place.

    This is a Cholesky factorisation of the Gram matrix, whose pivot is the most useful column.
    """
    scales = 1 / np.maximum(np.linalg.norm(columns, axis=1), 1e-20)
    unit = columns * scales[:, None]
    gram = (unit.conj() @ unit.T).astype(complex)
    moments = (unit.conj() @ target).astype(complex)
    factor = np.zeros((len(unit), n_forced + _MOST_TERMS), complex)
    left, spare = moments.copy(), gram.diagonal().real.copy()
    energy = float(np.vdot(target, target).real)
    chosen: list[int] = []
    for turn in range(n_forced + _MOST_TERMS):
        worth = np.where(spare > COLLINEAR, np.abs(left) ** 2 / np.maximum(spare, COLLINEAR), 0)
        pivot = turn if turn < n_forced else int(worth.argmax())
        needed = _FIRST_TERM if turn == n_forced else _FURTHER_TERMS
        if turn >= n_forced and worth[pivot] <= needed * energy / len(target):
            break
        if worth[pivot]:
            root = math.sqrt(spare[pivot])
            factor[:, turn] = (gram[:, pivot] - factor @ factor[pivot].conj()) / root
            left -= factor[:, turn] * (left[pivot] / root)
            spare -= np.abs(factor[:, turn]) ** 2
            energy -= worth[pivot]
            chosen.append(pivot)
    gains = np.zeros(len(unit), complex)
    gains[chosen] = np.linalg.solve(gram[np.ix_(chosen, chosen)], moments[chosen])
    return np.asarray(gains * scales)
