"""The segmentations that win as the weight of the penalty varies."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from sktime_cpt._estimators.penalized_ga import PenalizedGA
from sktime_cpt._estimators.regression import RegressionDetector
from sktime_cpt._estimators.spread import SpreadDetector
from sktime_cpt._results.plots import draw_path
from sktime_cpt._search.constant_runs import stuck_factor
from sktime_cpt._search.penalties import (
    PenaltyFunction,
    at_weight,
    with_a_weight,
)
from sktime_cpt._utils.arrays import Ints
from sktime_cpt._utils.checks import is_number, refuse
from sktime_cpt._utils.threads import on_one_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Penalized: TypeAlias = PenalizedGA | SpreadDetector | RegressionDetector


class _Line(NamedTuple):
    """A segmentation, whose objective is cost + weight * penalty."""

    cost: float
    penalty: float
    changepoints: Ints
    times: pd.Index

    def crossing(self, other: "_Line") -> float:
        return (other.cost - self.cost) / (self.penalty - other.penalty)


@on_one_thread
def penalty_path(
    detector: _Penalized, X: ArrayLike, *, weights: tuple[float, float] = (0.5, 4.0)
) -> pd.DataFrame:
    """List the segmentations that win over a range of penalty weights.

    A segmentation that wins over a wide range does not hang on the choice of penalty.
    Only the weights at which two known segmentations tie are searched, so the work is
    about two fits a row.

    Parameters
    ----------
    detector : PenalizedGA, SpreadDetector or RegressionDetector
        Supplies the penalty and all other settings. It is not changed.
    X : array-like of shape (n_samples,) or (n_samples, 1)
        One series.
    weights : (float, float), default=(0.5, 4.0)
        The lowest and highest weight. They replace the `weight` of a `Penalty`, and
        multiply any other callable.

    Returns
    -------
    DataFrame
        A row per segmentation, by rising weight, with ``weight_lower``,
        ``weight_upper``, ``n_changepoints``, ``changepoints``, ``changepoint_times``,
        ``cost`` (-2 log L) and ``penalty`` (at weight 1).

    Examples
    --------
    >>> from sktime_cpt import PenalizedGA, datasets, penalty_path
    >>> path = penalty_path(PenalizedGA(), datasets.load_nile(), weights=(1, 4))
    >>> path["changepoint_times"].tolist()
    [[1899], []]
    """
    if not isinstance(detector, _Penalized):
        allowed = "a PenalizedGA, a SpreadDetector or a RegressionDetector"
        raise refuse("detector", allowed, detector)
    penalty = with_a_weight(detector.penalty)
    is_pair = isinstance(weights, tuple | list) and len(weights) == 2
    is_pair = is_pair and all(map(is_number, weights))
    if not (is_pair and 0 < weights[0] < weights[1] < math.inf):
        raise refuse("weights", "a pair with 0 < low < high", weights)
    low, high = map(float, weights)
    lines = [_fit_line(detector, penalty, X, weight) for weight in (low, high)]
    searched: set[float] = set()
    while True:
        winners, edges = _lower_envelope(lines, low, high)
        ties = set(edges[1:-1]) - searched
        if not ties:
            break
        searched |= ties
        lines = winners + [_fit_line(detector, penalty, X, tie) for tie in sorted(ties)]
    return pd.DataFrame(
        {
            "weight_lower": edges[:-1],
            "weight_upper": edges[1:],
            "n_changepoints": [len(line.changepoints) for line in winners],
            "changepoints": [line.changepoints.tolist() for line in winners],
            "changepoint_times": [line.times.tolist() for line in winners],
            "cost": [line.cost for line in winners],
            "penalty": [line.penalty for line in winners],
        }
    )


def _fit_line(
    detector: _Penalized, penalty: PenaltyFunction, X: Any, weight: float
) -> _Line:
    fitted = clone(detector).set_params(penalty=at_weight(penalty, weight)).fit(X)
    found = fitted._result
    unit = at_weight(penalty, 1.0)(found.changepoints.copy(), len(found.series.values))
    if isinstance(fitted, PenalizedGA):
        # The cost that was minimised: for a non-Gaussian series, that of its
        # Gaussianised series.
        cost = found.deviance(found.searched)
        unit *= stuck_factor(found.gaussianised)
    else:
        cost = found.cost
    return _Line(cost, unit, fitted.changepoints_, fitted.changepoint_times_)


def _lower_envelope(
    lines: list[_Line], low: float, high: float
) -> tuple[list[_Line], list[float]]:
    """Return the lines that are lowest somewhere, and the weights that part them."""
    lines = list({one.changepoints.tobytes(): one for one in lines[::-1]}.values())
    winners = [min(lines, key=lambda line: line.cost + low * line.penalty)]
    edges = [low]
    while flatter := [one for one in lines if one.penalty < winners[-1].penalty - 1e-9]:
        following = min(flatter, key=winners[-1].crossing)
        weight = winners[-1].crossing(following)
        if weight >= high:
            break
        if weight > edges[-1] + 1e-9:
            edges.append(weight)
            winners.append(following)
        else:
            winners[-1] = following
    return winners, [*edges, high]


def plot_penalty_path(path: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Draw the number of changes against the weight of the penalty.

    Parameters
    ----------
    path : DataFrame
        The result of `penalty_path`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sktime_cpt import PenalizedGA, datasets, penalty_path, plot_penalty_path
    >>> path = penalty_path(PenalizedGA(), datasets.load_nile())
    >>> plot_penalty_path(path).get_xlabel()
    'penalty weight'
    """
    columns = ["weight_lower", "weight_upper", "n_changepoints"]
    if not (isinstance(path, pd.DataFrame) and len(path) and set(columns) <= set(path)):
        raise refuse("path", "the DataFrame that penalty_path returns", type(path))
    lows, highs, counts = (np.asarray(path[column]) for column in columns)
    return draw_path(ax, lows, highs, counts)
