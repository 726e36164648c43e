"""The check for changes that were not reported, and that pass for correlation."""

import math

import numpy as np

from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.model import fit_model
from sktime_cpt._results.diagnostics import FEWEST_TO_CHECK, LEVEL, Check, skipped
from sktime_cpt._results.fit import Fit
from sktime_cpt._search.joinpoints import Joinpoints, for_joinpoints
from sktime_cpt._search.masking import are_masked, lenient_pilot
from sktime_cpt._search.objective import PILOT_LENGTH, Problem
from sktime_cpt._search.penalizer import Rules, make_penalizer
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.scans.bounds import selection_bound
from sktime_cpt._utils.params import Order

# The least fall in the sum of the AR coefficients that is worth a word.
_EXPLAINED = 0.1


def check_masking(fit: Fit, *, may_bend: bool) -> Check:
    """Look for further shifts, and for further bends too if the detector `may_bend`."""
    if fit.searched.is_exact or len(fit.gaussianised) < FEWEST_TO_CHECK:
        return skipped("too little noise to check")
    return (_bends(fit) if may_bend else None) or _shifts(fit)


def _bends(fit: Fit) -> Check | None:
    """Fit joined lines to a series less its shifts, if its noise is near a walk."""
    series, parts, noise = fit.series, fit.linear_parts, Noise(fit.pacf)
    if not (fit.wanders or noise.is_strongly_correlated):
        return None
    values = fit.model.residuals + series.observed(
        parts.trend + 0 * parts.level
    ) / series.units.difference(1.0)
    size, times = len(values), series.observed(fit.steps)
    penalizer = make_penalizer(
        for_joinpoints(MBIC(), size), Rules.of(size, PILOT_LENGTH)
    )
    search = Joinpoints(values, times, np.ones(size), penalizer, None)
    lines = search.best()
    count, n_own = len(lines.bounds) - 2, int(np.sum(fit.knots.kinds != "level"))
    before, after = (1.0 - one.level_gain for one in (noise, Noise(lines.pacf)))
    if count <= n_own or before - after <= _EXPLAINED:
        return None
    finding = (
        f"with {count} bends instead of {n_own}, the AR coefficients would sum to "
        f"{after:.2f} instead of {before:.2f}"
    )
    suggestion = f"SegmentedTrend({'log=True' * series.is_log})"
    return Check(True, count - n_own, math.nan, finding, suggestion)


def _shifts(fit: Fit) -> Check:
    """Compare the reported changes with those of a search that allows many.

    The further changes count if they are too many to be chance, or too significant.
    """
    reported, values, size = fit.searched, fit.gaussianised, len(fit.gaussianised)
    if reported.design.terms:
        values = values - reported.terms_mean()
    design = Design(reported.design.times)
    order = Order(max(sum(reported.noise.order), 1))
    values = values - values.mean()
    problem = Problem(values, design, order, MBIC(), PILOT_LENGTH)
    lenient = lenient_pilot(problem)
    own = fit_model(values, design, reported.bounds, order)
    count, n_own = len(lenient.changepoints), len(own.changepoints)
    extra, pvalue = max(count - n_own, 0), 1.0
    if extra:
        reduction = own.cost - lenient.cost
        pvalue = selection_bound(reduction, size - 1, size, lenient.freedom, extra)
    before, after = (1.0 - model.noise.level_gain for model in (own, lenient))
    is_real = pvalue < LEVEL or are_masked(problem, lenient, n_own)
    if not (is_real and before - after > _EXPLAINED):
        return Check(False, extra, math.nan, "none found", "")
    finding = (
        f"with {count} shifts instead of {n_own}, the AR coefficients would sum to "
        f"{after:.2f} instead of {before:.2f}"
    )
    terms = ", with the same trend, period and target" * bool(reported.design.n_free)
    suggestion = f"PenalizedGA(FixedCount({count})){terms}"
    if not terms:
        suggestion += " or WildBinarySegmentation()"
    return Check(True, extra, math.nan, finding, suggestion)
