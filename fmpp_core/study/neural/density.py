"""The forecasts of `rmtpp`'s density of a duration t, whose intensity is exp(level + slope · t).

Its survival function is exp(−Λ(t)), with Λ(t) = exp(level) (exp(slope · t) − 1) / slope: a Gompertz law.
The slope must be positive. Below zero Λ is bounded, some stays never end, and the mean is infinite.
"""

import numpy as np
from scipy.special import exp1

from fmpp_core.arrays import Floats

# The tail falls doubly exponentially, so a far bin's mass underflows. A log-loss needs it above zero.
MIN_MASS = 1e-12
# exp overflows a little above this, and by then four terms of the series are exact to ten digits.
_SERIES_FROM = 600.0


def expectation(level: Floats, slope: float) -> Floats:
    """The mean duration at each level: exp(c) E₁(c) / slope, with c = exp(level) / slope."""
    c = np.exp(level) / slope
    small, inverse = np.minimum(c, _SERIES_FROM), 1 / np.maximum(c, _SERIES_FROM)
    series = inverse * (1 - inverse * (1 - 2 * inverse * (1 - 3 * inverse)))
    return np.where(c < _SERIES_FROM, np.exp(small) * exp1(small), series) / slope


def bin_masses(level: Floats, slope: float, edges: Floats) -> Floats:
    """The mass up to the first edge, between edges and past the last, as (levels, bins)."""
    with np.errstate(over="ignore"):
        survival = np.exp(-np.exp(level)[:, None] * np.expm1(slope * edges) / slope)
    return np.maximum(-np.diff(survival, axis=1, prepend=1.0, append=0.0), MIN_MASS)
