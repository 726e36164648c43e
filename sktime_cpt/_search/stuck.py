"""Allows for stretches where a noisy series is stuck at one value."""

import numpy as np

from sktime_cpt._base.arrays import Floats

_RUN = 10  # equal values in a row
_MAX_FACTOR = 4.0


def stuck_factor(values: Floats) -> float:
    """Return by how much stuck stretches dilute the variance of the noise.

    A record that starts with zeros, or a jammed sensor, has no noise there. The pooled
    variance is then too small for the rest, in which false changes would be found. The
    factor is N over the number of other values. It is 1 for counts and coarsely rounded
    data, whose runs are part of their noise.
    """
    tied = values[1:] == values[:-1]
    if np.count_nonzero(tied) < _RUN - 1:
        return 1.0
    runs = np.diff(np.flatnonzero(~tied), prepend=-1, append=len(tied))
    live = runs[runs < _RUN]
    if len(live) < _RUN or live.mean() > 1.25:
        return 1.0
    return min(len(values) / int(live.sum()), _MAX_FACTOR)
