"""Point paths, in the units of the matched filter's output."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed_base.arrays import Complex, Real


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths as the fit sees them; every field has shape (paths,).

    Path i gives amplitude exp(j 2 pi cycles t) rho(lag - delay - migration t), where rho is the
    pulse and t runs from -1/2 to 1/2 across the CPI.

    Attributes:
        delay: In samples, at the middle of the CPI.
        cycles: The Doppler shift, in turns per CPI: one is one velocity cell.
        migration: The change in delay across the CPI, in samples.
    """

    amplitude: Complex
    delay: Real
    cycles: Real
    migration: Real

    def __len__(self) -> int:
        return len(self.delay)

    def __getitem__(self, which: NDArray[np.bool_ | np.intp] | slice) -> "Paths":
        return Paths(
            self.amplitude[which], self.delay[which], self.cycles[which], self.migration[which]
        )

    def __add__(self, other: "Paths") -> "Paths":
        return Paths(
            np.concatenate([self.amplitude, other.amplitude]),
            np.concatenate([self.delay, other.delay]),
            np.concatenate([self.cycles, other.cycles]),
            np.concatenate([self.migration, other.migration]),
        )

    @property
    def power(self) -> Real:
        return np.abs(self.amplitude) ** 2


NO_PATHS = Paths(np.zeros(0, complex), np.zeros(0), np.zeros(0), np.zeros(0))
