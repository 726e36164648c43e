"""The outliers, local scale and sure steps of a series, each found given the others."""

from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.shift_proof import shift_proof_mean
from sktime_cpt._preprocessing.noise.outliers import late_jump
from sktime_cpt._preprocessing.noise.robust_levels import Levels, robust_levels
from sktime_cpt._preprocessing.noise.spread import Spread
from sktime_cpt._search.objective import Problem
from sktime_cpt._search.penalties import BIC
from sktime_cpt._search.search import search
from sktime_cpt._utils.arrays import Flags, Floats, Ints, with_changes
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.robust import beyond, fences, running_median

_SUSPECT = 4.0  # local scales from the running median: a first pilot skips such values


class Drift(NamedTuple):
    """What the mean does besides steps, on the scale of `within_precision`."""

    mean: Floats | float
    wanders: bool  # if so, the mean has the steps too, and no more are looked for


NO_DRIFT = Drift(0.0, False)


class RobustPilot(NamedTuple):
    """A first account of a series whose noise may not be Gaussian."""

    shared: Floats | float  # the trend and the terms
    levels: Levels
    outliers: Flags
    is_gaussian: bool  # whether the noise is, but for those outliers


class _Suspects(NamedTuple):
    """The values that lie far from a running median."""

    rows: Flags
    medians: Floats
    ends: list[int]  # the changes that part a jump at an end from the rest
    too_late: Flags  # the rows of such a jump, if they are too few for a segment


def robust_pilot(
    given: Floats, design: Design, known: Drift, run: int, edge: int
) -> RobustPilot:
    """Search for steps without the suspects, and then keep the steps that hold.

    The outliers are judged again whenever the levels have changed.
    """
    shared = shift_proof_mean(given, design) if design.n_free else known.mean
    spread = Spread(given - shared, given, wanders=known.wanders)
    suspects = _suspects(given - shared, spread, run, edge)
    filled = np.where(suspects.rows, suspects.medians, given - shared)
    filled += shared if design.n_free else 0.0
    unit, most = float(filled.std()) or 1.0, 0 if known.wanders else None
    scores = (filled - filled.mean()) / unit
    model = search(Problem(scores, design, Order(1), BIC(), run, most)).model
    if design.n_free:
        shared = unit * design.shared(model.slope, model.term_coefficients)
    bounds, values = model.bounds, given - shared
    leaps = bounds[:0] if known.wanders else spread.leaps()
    bounds = with_changes(with_changes(bounds, leaps, run), suspects.ends, run)

    def settled(bounds: Ints, outliers: Flags) -> tuple[Levels, Flags]:
        """Fit the levels without these outliers, and again if others then show."""
        levels = robust_levels(values, bounds, outliers, spread)
        residuals = values - levels.mean
        scores = (residuals - running_median(residuals, run)) / levels.local
        judged = beyond(scores, fences(scores)) | suspects.too_late
        if not np.array_equal(judged, outliers):
            levels = robust_levels(values, bounds, judged, spread)
        return levels, judged

    levels, outliers = settled(bounds, suspects.rows)
    is_gaussian = levels.is_gaussian()
    if not known.wanders:
        sure = bounds if is_gaussian else levels.confirmed()
        sure = with_changes(levels.placed(sure, run), suspects.ends, run)
        if not np.array_equal(sure, bounds):
            levels, outliers = settled(sure, outliers)
    return RobustPilot(shared, levels, outliers, is_gaussian)


def _suspects(values: Floats, spread: Spread, run: int, edge: int) -> _Suspects:
    """Mark spikes, and jumps at the ends, of which `edge` like values make a change."""
    size, local = len(values), spread.scale(spread.breaks[:0])
    medians = running_median(values, run)
    scores = (values - medians) / local
    is_suspect, is_late = np.abs(scores) > _SUSPECT, np.zeros(size, dtype=np.bool_)
    limits, ends = fences(scores), []
    for step in (1, -1):
        length = late_jump(values[::step], run, local[::step][-1], limits)
        rows = slice(size - length, size) if step > 0 else slice(0, length)
        is_suspect[rows] = True
        if length >= edge and np.ptp(scores[rows]) < np.abs(scores[rows]).min() * 2:
            ends.append(size - length if step > 0 else length)
        else:
            is_late[rows] = True
    return _Suspects(is_suspect, medians, ends, is_late)
