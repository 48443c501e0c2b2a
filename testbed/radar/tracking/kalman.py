"""A constant-velocity Kalman filter on range and velocity.

It is written out in floats because NumPy's overhead on 2 x 2 matrices is ten times the work.
"""

from dataclasses import dataclass
from math import log


@dataclass(slots=True)
class KalmanState:
    """A state or a measurement of one. Velocity is towards the radar, so it lowers the range.

    A measurement has no `covariance`, and one of range alone has no `has_velocity`.
    """

    range_m: float
    velocity_mps: float
    range_variance: float
    velocity_variance: float
    covariance: float = 0.0
    has_velocity: bool = True

    def predict(self, elapsed_s: float, acceleration_density: float) -> None:
        """Move on under white acceleration, whose density is in m^2/s^3."""
        added = acceleration_density * elapsed_s
        self.range_m -= self.velocity_mps * elapsed_s
        self.range_variance += elapsed_s * (
            elapsed_s * (self.velocity_variance + added / 3) - 2 * self.covariance
        )
        self.covariance -= elapsed_s * (self.velocity_variance + added / 2)
        self.velocity_variance += added

    def mismatch(self, measured: "KalmanState") -> tuple[float, float]:
        """The innovation's squared Mahalanobis distance, and the log of its determinant."""
        range_error = measured.range_m - self.range_m
        range_spread = self.range_variance + measured.range_variance
        distance = range_error * range_error / range_spread
        if not measured.has_velocity:
            return distance, log(range_spread)
        gain = self.covariance / range_spread
        error = measured.velocity_mps - self.velocity_mps - gain * range_error
        spread = self.velocity_variance + measured.velocity_variance - gain * self.covariance
        return distance + error * error / spread, log(range_spread * spread)

    def correct(self, measured: "KalmanState") -> None:
        """Take in the range, then the velocity: their errors are independent."""
        spread = self.range_variance + measured.range_variance
        error = (measured.range_m - self.range_m) / spread
        self.range_m += self.range_variance * error
        self.velocity_mps += self.covariance * error
        self.velocity_variance -= self.covariance**2 / spread
        self.covariance *= measured.range_variance / spread
        self.range_variance *= measured.range_variance / spread
        if measured.has_velocity:
            spread = self.velocity_variance + measured.velocity_variance
            error = (measured.velocity_mps - self.velocity_mps) / spread
            self.range_m += self.covariance * error
            self.velocity_mps += self.velocity_variance * error
            self.range_variance -= self.covariance**2 / spread
            self.covariance *= measured.velocity_variance / spread
            self.velocity_variance *= measured.velocity_variance / spread
