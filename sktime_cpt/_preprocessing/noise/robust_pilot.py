"""The outliers, local scale and sure steps of a series, each found given the others."""

from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.shift_proof import shift_proof_mean
from sktime_cpt._preprocessing.noise.outliers import late_jump
from sktime_cpt._preprocessing.noise.robust_levels import Levels
from sktime_cpt._preprocessing.noise.spread import Spread
from sktime_cpt._search.objective import Problem
from sktime_cpt._search.penalties import BIC
from sktime_cpt._search.search import search
from sktime_cpt._utils.arrays import Flags, Floats, with_changes
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.robust import beyond, fences, running_median

_SUSPECT = 4.0  # local scales from the running median: a first pilot skips such values


class Drift(NamedTuple):
    """What the mean does besides steps, on the scale of `within_precision`."""

    mean: Floats | float
    wanders: bool  # if so, the mean has the steps too, and no more are looked for


NO_DRIFT = Drift(0.0, False)


class RobustPilot:
    """Finds the outliers, the local scale and the sure changes, iteratively."""

    def __init__(
        self, given: Floats, design: Design, known: Drift, run: int, edge: int
    ) -> None:
        self._run, self._wanders, size = run, known.wanders, len(given)
        self.shared = shift_proof_mean(given, design) if design.n_free else known.mean
        values = given - self.shared
        self._spread = Spread(values, given, wanders=known.wanders)
        local = self._spread.scale(self._spread.breaks[:0])
        medians = running_median(values, run)
        scores = (values - medians) / local
        self._late = np.zeros(size, dtype=np.bool_)  # too few at an end for a segment
        self._ends: list[int] = []  # the changes that begin or end such a jump
        limits = fences(scores)
        self._suspects = np.abs(scores) > _SUSPECT
        for step in (1, -1):
            length = late_jump(values[::step], run, local[::step][-1], limits)
            rows = slice(size - length, size) if step > 0 else slice(0, length)
            self._suspects[rows] = True
            if length >= edge and np.ptp(scores[rows]) < np.abs(scores[rows]).min() * 2:
                self._ends.append(size - length if step > 0 else length)
            else:
                self._late[rows] = True
        filled = np.where(self._suspects, medians, values)
        filled += self.shared if design.n_free else 0.0
        centre = filled.mean()
        unit = float(filled.std()) or 1.0
        problem = Problem((filled - centre) / unit, design, Order(1), BIC(), run)
        problem = problem._replace(max_changepoints=0 if known.wanders else None)
        model = search(problem).model
        if design.n_free:
            self.shared = unit * design.shared(model.slope, model.term_coefficients)
            values = given - self.shared
        self._values = values
        leaps = model.bounds[:0] if known.wanders else self._spread.leaps()
        self._start = with_changes(model.bounds, leaps, run)

    def settle(self) -> tuple[Levels, Flags, bool]:
        """Return the levels, the outliers, and whether the other noise is Gaussian.

        If it is not, the pilot's changes have to be confirmed.
        """
        values, run, spread = self._values, self._run, self._spread
        start = with_changes(self._start, self._ends, run)
        levels = Levels(values, start, self._suspects, spread)
        outliers = self._judge(levels)  # the suspects may be the series' own tail
        if not np.array_equal(outliers, self._suspects):
            levels = Levels(values, levels.bounds, outliers, spread)
        is_gaussian = levels.is_gaussian()
        if not self._wanders:
            sure = levels.bounds if is_gaussian else levels.confirmed()
            sure = with_changes(levels.placed(values, sure, run), self._ends, run)
            if not np.array_equal(sure, levels.bounds):
                levels = Levels(values, sure, outliers, spread)
                judged = self._judge(levels)
                if not np.array_equal(judged, outliers):
                    outliers, levels = judged, Levels(values, sure, judged, spread)
        return levels, outliers, is_gaussian

    def _judge(self, levels: Levels) -> Flags:
        residuals = self._values - levels.mean
        scores = (residuals - running_median(residuals, self._run)) / levels.local
        return beyond(scores, fences(scores)) | self._late
