"""The whole search of a regression: its noise and its changes, each given the other."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.arma import sample_autocovariances
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._likelihood.order import largest_order, order_scores, settle_order
from sktime_cpt._regimes.coefficients import Search
from sktime_cpt._regimes.design import Layout
from sktime_cpt._regimes.innovations import SHORTEST
from sktime_cpt._regimes.linear import Equations, RegressionFit, Rows
from sktime_cpt._regimes.weighing import reweighed
from sktime_cpt._search.objective import PILOT_LENGTH
from sktime_cpt._search.penalizer import Penalizer, strict_penalizer
from sktime_cpt._utils.arrays import Flags, Floats, even_bounds, segment_means
from sktime_cpt._utils.params import Order

_ROUNDS = 3  # of the changes, and then the outliers and the spread
_MOST_OFFSET = 0.2  # of a segment's squared residuals, that their mean may make up


class _Pilot(NamedTuple):
    fit: RegressionFit
    outliers: Flags


def shortest_segment(layout: Layout, rows: Rows) -> int:
    """Return the usual least length of a segment, if two of them fit in the series."""
    length, size = max(2 * len(layout.terms), SHORTEST, layout.cycle), len(rows.values)
    if rows.ties is None:
        return max(min(length, size // 2), 1)
    middle = int(rows.allowed(np.array([size // 2]))[0])
    length = max(length, PILOT_LENGTH * int(np.median(rows.ties.counts)))
    return max(min(length, middle, size - middle), 1)


def find_coefficients(
    rows: Rows,
    given: Floats | None,
    penalizer: Penalizer,
    order: Order | None,
    *,
    ties: bool,
) -> tuple[RegressionFit, float, Flags]:
    """Return the best fit, its cost, and the outliers.

    `given` is the series with its outliers, or None if its noise is Gaussian. The noise
    is settled around the changes that mBIC finds, whatever the penalty. Unless the fit
    `ties` weak shifts to zero, every coefficient moves at every change.
    """
    strict = strict_penalizer(len(rows.values), penalizer.min_length)
    if is_open := order is None:
        order, (fit, outliers) = _settled(rows, given, strict)
    else:
        assert order is not None
        fit, outliers = _pilot(rows, given, Search(strict, order), order)
    final = Search(penalizer, order, ties=ties)
    if not (ties and penalizer == strict):
        fit = final.improved(final.at(fit.rows, fit.bounds), is_first=True)
    if not math.isfinite(final.objective(fit)):
        raise penalizer.impossible()
    # The search holds the level at the regressors' means, which would tie the intercept
    # to their coefficients. The fit that is reported lets it go free.
    moves = fit.moves.copy()
    moves[:, 0] = True
    reported = _through_the_data(Equations(fit.rows, fit.bounds).solve(moves))
    if is_open:
        # Beside lags of the response, a needless AR term can take a lag's place.
        rows = fit.rows._replace(pacf=np.zeros(1))
        white = Equations(rows, fit.bounds).solve(moves)
        reported = white if _is_white(rows.noise(white.residuals), order) else reported
    return reported, final.cost(fit), outliers


def _is_white(noise: Floats, order: Order) -> bool:
    """Tell whether AIC prefers independence, by Box and Pierce's sum of lags."""
    covariances = sample_autocovariances(noise - noise.mean(), order.ar)
    squares = float(covariances[1:] @ covariances[1:])
    return bool(len(noise) * squares < 2.0 * order.ar * covariances[0] ** 2)


def _pilot(rows: Rows, given: Floats | None, search: Search, order: Order) -> _Pilot:
    size, outliers = len(rows.values), np.zeros(len(rows.values), dtype=np.bool_)
    is_shared = given is not None or order != (0, 0)  # else all rows are independent

    def refitted(rows: Rows, fit: RegressionFit) -> RegressionFit:
        if rows.ties and is_shared:
            errors = (rows.values - fit.rows.values + fit.residuals) * rows.weights
            rows = rows._replace(ties=rows.ties.fitted(errors / rows.spread, rows.pacf))
        return search.at(rows, fit.bounds, fit.moves)

    fit = search.at(rows, even_bounds(0, size))
    fit = refitted(fit.rows, fit) if rows.ties else fit
    for count in range(_ROUNDS):
        before, fit = fit, search.improved(fit, is_first=not count)
        is_settled, rows = np.array_equal(before.bounds, fit.bounds), fit.rows
        if (is_settled and count) or count == _ROUNDS - 1:
            break
        if given is not None:
            rows, outliers = reweighed(fit, given)
            is_settled &= np.allclose(rows.spread, 1.0) and not outliers.any()
        fit = refitted(rows, fit)
        if is_settled:
            break
    return _Pilot(fit, outliers)


def _settled(
    rows: Rows, given: Floats | None, strict: Penalizer
) -> tuple[Order, _Pilot]:
    """Choose the order as `PenalizedGA` does, so that the noise absorbs no change."""
    count = len(rows.noise(rows.values))
    highest, whole = largest_order(None, count), even_bounds(0, count)
    first = Search(strict, Order(1))

    def pilot(order: int, earlier: list[_Pilot]) -> _Pilot:
        search = Search(strict, Order(order))
        if not earlier:
            return _pilot(rows, given, search, Order(1))
        fit, outliers = earlier[0]  # whose outliers and spread are kept
        fit = search.improved(search.at(fit.rows, fit.bounds, fit.moves), is_first=True)
        return _Pilot(fit, outliers)

    def best_order(
        pilots: list[_Pilot], penalties: tuple[float, float], is_penalised: bool
    ) -> int:
        fits, scores = [one.fit for one in pilots], []
        if highest == 1 or fits[0].squares < 1e-12 * len(rows.values):
            return 1
        if is_penalised:
            fits.append(first.at(fits[0].rows, fits[0].bounds[[0, -1]]))
        for fit in fits:
            noise = fit.rows.noise(fit.residuals)
            moments = make_moments(noise - noise.mean(), highest)
            own = np.array(order_scores(moments, [(whole, 0.0)], penalties))
            # A fit's objective is at its own order, without a penalty for that.
            unpenalised = order_scores(moments, [(whole, 0.0)], (0.0, 0.0))
            lags = max(len(fit.rows.pacf), 1)
            scores.append(first.objective(fit) + own - unpenalised[lags - 1])
        return int(np.min(scores, axis=0).argmin()) + 1

    order, pilots = settle_order(count, pilot, best_order)
    return Order(order), pilots[order]


def _through_the_data(fit: RegressionFit) -> RegressionFit:
    """Return least squares coefficients if the fitted ones miss a segment's values.

    Near a unit root the likelihood heeds little but the differences, and lets a line
    float. Least squares is unbiased there too. The errors stay those of the likelihood.
    """
    rows, bounds = fit.rows, fit.bounds
    squares = rows.weights**2
    totals = segment_means(squares, bounds)
    offsets, sizes = (
        segment_means(squares * fit.residuals**k, bounds) / totals for k in (1, 2)
    )
    if not np.any((offsets**2 > _MOST_OFFSET * sizes) & (np.diff(bounds) > 2)):
        return fit
    white = rows._replace(pacf=np.empty(0), spread=np.ones(len(squares)), ties=None)
    return fit.with_coefficients(Equations(white, bounds).solve(fit.moves).coefficients)
