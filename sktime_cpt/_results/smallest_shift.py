"""The smallest change that a user wants to hear of."""

from typing import NamedTuple

import numpy as np

from sktime_cpt._io.series import Observations
from sktime_cpt._utils.arrays import Flags, Floats


class SmallestShift(NamedTuple):
    """The smallest change of level to report: in the series' units, or as a share."""

    size: float = 0.0
    share: float = 0.0

    def at(self, level: float, *, is_log: bool) -> float:
        """Return the smallest shift from this level. Both may be of logarithms."""
        if is_log:
            return float(np.log1p(self.size * np.exp(-level) + self.share))
        return self.size + self.share * abs(level)

    def admits(self, series: Observations, before: Floats, shifts: Floats) -> Flags:
        """Tell which standardised shifts, from these levels, are large enough."""
        if not any(self):
            return np.ones(len(shifts), dtype=np.bool_)
        after, before = map(series.in_own_units, (before + shifts, before))
        return np.abs(after - before) >= self.size + self.share * np.abs(before)
