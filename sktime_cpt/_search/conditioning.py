"""Keeps the search accurate when shifts or a trend dwarf the noise.

The search takes sums of squares as differences of large tabulated sums, which loses
the noise beside a step of a million standard deviations. But the likelihood of any
segmentation that has a change at such a step does not depend on the step's size. So the
steps are cut down first, and the result stands if it keeps all of them.
"""

from typing import NamedTuple

import numpy as np

from sktime_cpt._utils.arrays import Floats, Ints, inner, segment_lengths
from sktime_cpt._utils.robust import usual_size

_HARMLESS = 300.0  # the series' spread, in typical differences
_HUGE = 80.0  # a jump, likewise


class Jumps(NamedTuple):
    """A series without its bulk trend, and the huge jumps in it."""

    values: Floats
    positions: Ints
    size: float

    def isolated(self, gap: int, most: int | None) -> "Jumps":
        """Keep the jumps that can be changes: `gap` apart, and no more than `most`.

        The others stay in the noise, so a jump has to be huge beside them too. Among
        nearly tied values every move would otherwise pass for one.
        """
        values, rows = self.values, self.positions
        is_apart = segment_lengths(rows, len(values)) >= gap
        is_alone = is_apart[1:] & is_apart[:-1]
        rises = np.abs(values[rows] - values[rows - 1])
        left = np.sqrt(np.sum(rises[~is_alone] ** 2) / len(values))
        size = max(self.size, _HUGE * left)
        rows = rows[is_alone & (rises > size)]
        return Jumps(
            values, rows if most is None or len(rows) <= most else rows[:0], size
        )

    def shrunk(self) -> Floats:
        """Return the centred series with its jumps cut to `size`, up and down."""
        values, positions = self.values, self.positions
        if len(positions):
            wanted = self.size * (-1.0) ** np.arange(len(positions))
            excess = np.cumsum(values[positions] - values[positions - 1] - wanted)
            lengths = segment_lengths(positions, len(values))
            values = values - np.repeat(np.append(0.0, excess), lengths)
        return values - values.mean()


def find_jumps(values: Floats, times: Floats | None) -> Jumps:
    """Find the jumps that would cost accuracy; usually there are none."""
    spread = np.sqrt(inner(values, values) / len(values))
    sample = np.arange(0, len(values) - 1, max(len(values) // 4096, 1) | 1)
    rises, slope = values[sample + 1] - values[sample], 0.0
    if times is not None:
        runs = times[sample + 1] - times[sample]
        slope = np.median(rises[runs > 0] / runs[runs > 0]) if runs.any() else 0.0
        rises -= slope * runs
    typical = usual_size(rises, spread)
    if spread <= _HARMLESS * typical:
        return Jumps(values, np.empty(0, dtype=np.int64), 0.0)
    if times is not None:
        values = values - slope * times
    positions = np.flatnonzero(np.abs(np.diff(values)) > _HUGE * typical) + 1
    return Jumps(values, positions.astype(np.int64), _HUGE * typical)
