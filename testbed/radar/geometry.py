"""What a grid can resolve and how far it reaches."""

from dataclasses import dataclass

from testbed.radar.settings import ReceiverSettings
from testbed_base.errors import InputError

SPEED_OF_LIGHT_MPS = 299_792_458.0

MAX_CPI_SAMPLES = 2**26
MAX_MAP_CELLS = 2**24


@dataclass(frozen=True)
class Coverage:
    """Resolution and reach. Velocities beyond plus or minus `max_velocity_mps` wrap."""

    range_resolution_m: float
    max_range_m: float
    velocity_resolution_mps: float
    max_velocity_mps: float
    cpi_s: float


def metres_per_sample(sample_rate_hz: float) -> float:
    return SPEED_OF_LIGHT_MPS / (2 * sample_rate_hz)


def mps_per_hz(carrier_hz: float) -> float:
    return SPEED_OF_LIGHT_MPS / (2 * carrier_hz)


def last_lag(
    symbols: int,
    symbol_length: int,
    guard_length: int,
    sample_rate_hz: float,
    settings: ReceiverSettings,
) -> int:
    """The furthest delay on the map, in samples. Refuses a CPI or a map over the limits."""
    period = symbol_length + guard_length
    lag = guard_length or symbol_length // 4
    if settings.max_range_m is not None:
        step_m = metres_per_sample(sample_rate_hz)
        if settings.max_range_m >= period * step_m:
            raise InputError(
                f"max_range_m {settings.max_range_m:g} is beyond one symbol's reach of "
                f"{(period - 1) * step_m:.6g} m; lower it or use longer symbols"
            )
        lag = int(settings.max_range_m / step_m + 1e-6)
    rows = symbols * settings.frames_per_cpi
    if rows * period > MAX_CPI_SAMPLES:
        raise InputError(
            f"a CPI of {rows * period:,} samples is over the limit of {MAX_CPI_SAMPLES:,}; "
            "lower frames_per_cpi"
        )
    if rows * (lag + 1) > MAX_MAP_CELLS:
        raise InputError(
            f"a map of {rows * (lag + 1):,} cells is over the limit of {MAX_MAP_CELLS:,}; "
            "lower max_range_m or frames_per_cpi"
        )
    return max(lag, 1)


def coverage(
    symbols: int,
    symbol_length: int,
    guard_length: int,
    sample_rate_hz: float,
    carrier_hz: float,
    bandwidth_hz: float,
    settings: ReceiverSettings,
) -> Coverage:
    """Range resolution c / (2 B99), velocity resolution wavelength / (2 CPI), and the reach."""
    period_s = (symbol_length + guard_length) / sample_rate_hz
    cpi_s = period_s * symbols * settings.frames_per_cpi
    lag = last_lag(symbols, symbol_length, guard_length, sample_rate_hz, settings)
    return Coverage(
        range_resolution_m=SPEED_OF_LIGHT_MPS / (2 * bandwidth_hz),
        max_range_m=lag * metres_per_sample(sample_rate_hz),
        velocity_resolution_mps=mps_per_hz(carrier_hz) / cpi_s,
        max_velocity_mps=mps_per_hz(carrier_hz) / (2 * period_s),
        cpi_s=cpi_s,
    )
