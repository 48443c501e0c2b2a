"""The closed forms of Bouziane and Arslan's FM-OFDM paper.

Bandwidths and frequencies are fractions of the sample rate, lags are in samples, and levels are
power ratios, not decibels, unless a name says otherwise.
"""

from testbed.theory.accuracy import (
    crossover_snr,
    range_bound_m,
    slow_time_phase_variance,
    velocity_bound_mps,
    velocity_std_mps,
    weight_penalty,
)
from testbed.theory.sidelobes import (
    approximate_sidelobe_level,
    exact_sidelobe_level,
    mean_ambiguity,
    sidelobe_floor,
)
from testbed.theory.spectrum import (
    FmOfdm,
    equivalent_bandwidth,
    numerical_b99,
    phase_variance,
    phase_variance_plateau,
    wrap_probability,
)
from testbed.waveform.bandwidth import (
    aliasing_index_bound,
    index_for_b99,
    predict_b99,
    wrap_index_bound,
)

__all__ = [
    "FmOfdm",
    "aliasing_index_bound",
    "approximate_sidelobe_level",
    "crossover_snr",
    "equivalent_bandwidth",
    "exact_sidelobe_level",
    "index_for_b99",
    "mean_ambiguity",
    "numerical_b99",
    "phase_variance",
    "phase_variance_plateau",
    "predict_b99",
    "range_bound_m",
    "sidelobe_floor",
    "slow_time_phase_variance",
    "velocity_bound_mps",
    "velocity_std_mps",
    "weight_penalty",
    "wrap_index_bound",
    "wrap_probability",
]
