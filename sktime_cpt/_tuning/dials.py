"""The one setting of each detector that makes it stricter.

A dial's *strictness* is a positive number that rises as fewer changes are reported. The
*critical strictness* of a series is that at which its last change goes.
"""

import inspect
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator, clone

from sktime_cpt._estimators.penalized_ga import PenalizedGA
from sktime_cpt._estimators.segmented_trend.estimator import SegmentedTrend
from sktime_cpt._estimators.segmenters.binary import BinarySegmentation
from sktime_cpt._estimators.segmenters.wild import WildBinarySegmentation
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.model import fit_model
from sktime_cpt._preprocessing.noise.large_shifts import strongest_shift
from sktime_cpt._search.joinpoints import Joinpoints
from sktime_cpt._search.penalties import at_weight, with_a_weight
from sktime_cpt._search.scans.bounds import selection_bound
from sktime_cpt._search.search import Settled, search
from sktime_cpt._tuning.null_model import BEYOND_DOUBT
from sktime_cpt._utils.arrays import TINY, Floats, even_bounds
from sktime_cpt._utils.checks import refuse
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.warning import held_warnings, warn

_MARGIN = 1e-6  # by which a setting is stricter than a tie
_LOOSEST = 0.05  # a strictness at which nearly every series has a change
_CLOSE = 1.02  # a search at a weight this near a tie is as good as one at the tie
_STEP_DOWN = 0.7  # of a weight at which nothing was found


class Dial(ABC):
    """A detector, bound to one series, with the setting that is to be calibrated."""

    name: ClassVar[str]  # of the parameter
    values: Floats  # the series as the detector searches it
    design = Design()
    order: Order | None

    def __init__(self, detector: Any) -> None:
        self._detector = detector

    @staticmethod
    def setting(strictness: Any) -> Any:
        """Return the parameter's value at this strictness."""
        return strictness

    def just_above(self, strictness: float) -> dict[str, float]:
        """Return the parameters at which a series of this strictness has no change."""
        return {self.name: float(self.setting(strictness * (1.0 + _MARGIN)))}

    def detector_above(self, strictness: float) -> Any:
        """Return a copy of the detector with those parameters."""
        return clone(self._detector).set_params(**self.just_above(strictness))

    @abstractmethod
    def critical(self, values: Floats) -> float:
        """Return the critical strictness of a series like `values`."""


class _Weight(Dial):
    """The weight of a penalty."""

    name = "penalty__weight"

    def __init__(self, detector: PenalizedGA, series: Observations) -> None:
        super().__init__(detector)
        self._penalty = with_a_weight(detector.penalty)
        self._problem = detector._posed(series)[1]
        self.values, self.design, self.order = self._problem[:3]
        self._unit = self._problem._replace(penalty=at_weight(self._penalty, 1.0))
        self._whole = even_bounds(0, len(self.values))
        if not math.isfinite(self._unit.penalizer(Order(0)).of(self._whole)):
            raise refuse("penalty", "one that allows no change", detector.penalty)

    def critical(self, values: Floats) -> float:
        """Raise the weight to where the best changes tie with none, until it stays.

        This is Dinkelbach's method for the largest ratio of the fall in deviance to
        the rise in penalty. It starts at the ratio of the best single shift, which is
        usually the answer. The searches are a pilot's, without generations.
        """
        problem, tie = self._unit._replace(values=values), 0.0
        unit = problem.penalizer(Order(0))
        if not unit.max_count or not np.ptp(values):
            return _LOOSEST
        rest = fit_model(values, self.design, self._whole, Order(0)).residuals
        start = max(float(strongest_shift(rest).reductions[0]), 1.0) / unit.marginal(0)
        weight = start / _CLOSE
        settled: Settled = {}
        while weight > _LOOSEST * start:
            weighted = problem._replace(penalty=at_weight(self._penalty, weight))
            model = search(weighted, settled=settled).model
            if not len(model.changepoints):
                if tie:
                    break
                weight *= _STEP_DOWN
                continue
            if (rise := unit.of(model.bounds) - unit.of(self._whole)) <= 0.0:
                allowed = "one that is higher with changes than without"
                raise refuse("penalty", allowed, self._detector.penalty)
            without = fit_model(values, self.design, self._whole, model.noise.order)
            tie = max((without.cost - model.cost) / rise, weight)
            if tie <= weight * _CLOSE**2:
                break
            weight = tie * (1.0 + _MARGIN)
        return tie or weight


class _BendWeight(Dial):
    """The weight of the penalty of joinpoints."""

    name = "penalty__weight"

    def __init__(self, detector: SegmentedTrend, series: Observations) -> None:
        super().__init__(detector)
        unit = clone(detector).set_params(penalty=at_weight(detector.penalty, 1.0))
        self._search = search = unit._posed(series)[1]
        self.design = Design(search.times / np.ptp(search.times))
        self.order = search.order
        self.values, size = search.values, len(search.values)
        if not math.isfinite(search.penalizer.of(even_bounds(0, size))):
            raise refuse("penalty", "one that allows no change", detector.penalty)
        # Bends that are beyond doubt would pass for noise near a unit root.
        found = search.independent if search.order == Order(0) else search.correlated
        best = min(found, key=search.objective)
        count, fall = len(best.bounds) - 2, found[0].cost - best.cost
        freedom = size - count - 2 - len(best.pacf)
        if count and selection_bound(fall, size, size, freedom, count) < BEYOND_DOUBT:
            self.values = search.fit(best.bounds, best.pacf)[1]

    def critical(self, values: Floats) -> float:
        """Return the highest weight at which some joinpoints tie with none, and win."""
        own, ties = self._search, []
        search = Joinpoints(values, own.times, own.roots**2, own.penalizer, own.order)
        for line, *others in (search.independent, search.correlated):
            for one in others:
                rise = own.penalizer.of(one.bounds) - own.penalizer.of(line.bounds)
                ties += [(line.cost - one.cost) / rise] if rise > 0.0 else []
        ties = sorted((tie for tie in ties if tie > _LOOSEST), reverse=True)
        wins = (
            tie for tie in ties if len(search.best(tie * (1.0 - _MARGIN)).bounds) > 2
        )
        return next(wins, _LOOSEST)


class _FirstSplit(Dial):
    """A setting of a segmenter, which reports something if its first split stands."""

    def __init__(self, detector: Any, series: Observations) -> None:
        super().__init__(detector)
        self.values = detector._prepared(series)[1]
        self.order, _, most = detector._checked_limits(len(self.values))
        self._loosest = self.detector_above(_LOOSEST)
        self._loosest.set_params(max_changepoints=0 if most == 0 else 1)

    def critical(self, values: Floats) -> float:
        """Make the one split that the loosest setting makes, and read its strength."""
        with held_warnings():
            splits = self._loosest._split(values)[0]
        return self._strength(*splits[0].split[:2]) if splits else _LOOSEST

    @abstractmethod
    def _strength(self, pvalue: float, statistic: float) -> float:
        """Return the strictness at which a split goes."""


class _Threshold(_FirstSplit):
    """The threshold of wild binary segmentation, over sqrt(2 ln N)."""

    name = "threshold_scale"

    def _strength(self, pvalue: float, statistic: float) -> float:
        return statistic / math.sqrt(2.0 * math.log(len(self.values)))


class _Level(_FirstSplit):
    """The level of binary segmentation's test. The strictness is -ln(alpha)."""

    name = "test__alpha"

    @staticmethod
    def setting(strictness: Any) -> Any:
        return np.exp(-strictness)

    def _strength(self, pvalue: float, statistic: float) -> float:
        return -math.log(max(pvalue, TINY))


_DIALS = {
    PenalizedGA: _Weight,
    SegmentedTrend: _BendWeight,
    WildBinarySegmentation: _Threshold,
    BinarySegmentation: _Level,
}


def warn_if_set(detector: Any) -> None:
    """Say so if the user chose the very setting that calibration replaces."""
    name = dial_for(detector).name
    holder, _, last = name.rpartition("__")
    owner = getattr(detector, holder) if holder else detector
    if isinstance(owner, BaseEstimator) and last in (given := owner.get_params()):
        default = inspect.signature(type(owner)).parameters[last].default
        if given[last] != default:
            warn(f"{name}={given[last]!r} is ignored, since calibration sets it.")


def dial_for(detector: Any) -> Any:
    """Return the kind of dial that a detector has, or refuse the detector."""
    for kind, dial in _DIALS.items():
        if isinstance(detector, kind):
            return dial
    names = ", ".join(kind.__name__ for kind in _DIALS)
    raise refuse("detector", f"one that can be calibrated ({names})", detector)
