"""Stretches where a noisy series is stuck at one value."""

import numpy as np

from sktime_cpt._utils.arrays import Flags, Floats, equal_runs

_RUN = 10  # equal values in a row
_MAX_FACTOR = 4.0


def stuck_rows(values: Floats) -> Flags | None:
    """Mark the rows of a jammed sensor or a start of zeros; None if there are none.

    Counts and coarsely rounded data have none: their runs are part of their noise.
    """
    if np.count_nonzero(values[1:] == values[:-1]) < _RUN - 1:
        return None
    runs = equal_runs(values)[1]
    live = runs[runs < _RUN]
    if len(live) < _RUN or live.mean() > 1.25:
        return None
    return np.repeat(runs >= _RUN, runs)


def stuck_factor(values: Floats) -> float:
    """Return by how much stuck rows dilute the variance: N over the other rows.

    Without it false changes would be found in the rest. The treatment of non-Gaussian
    noise fills such rows in, so this serves a series that is taken as it is.
    """
    stuck = stuck_rows(values)
    return 1.0 if stuck is None else min(1.0 / float(np.mean(~stuck)), _MAX_FACTOR)
