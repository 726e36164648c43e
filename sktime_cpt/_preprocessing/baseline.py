"""The one account of a series that every detector and every check starts from.

`make_baseline` takes four steps: the terms, the drift, non-Gaussian noise, and ranks.
Each is skipped unless the series calls for it, so a Gaussian series passes through
unchanged.
"""

from typing import NamedTuple

import numpy as np

from sktime_cpt._estimators.auto.drift import pilot_drift
from sktime_cpt._estimators.auto.sampler.explanations import Scope
from sktime_cpt._io.series import Observations, standardise
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.shift_proof import shift_proof_mean
from sktime_cpt._preprocessing.choosing import choose_terms, terms_for_search
from sktime_cpt._preprocessing.noise.ranks import needs_ranks, normal_scores
from sktime_cpt._preprocessing.noise.robust_pilot import NO_DRIFT, Drift
from sktime_cpt._preprocessing.noise.screening import seems_non_gaussian
from sktime_cpt._preprocessing.noise.treatment import has_only_steps, treat
from sktime_cpt._preprocessing.terms import Request, Terms
from sktime_cpt._search.objective import PILOT_LENGTH
from sktime_cpt._utils.arrays import Floats, Ints

_ROUNDING = 1e-8  # of the series: terms that leave less explain it exactly


class Needs(NamedTuple):
    """What a detector asks of its baseline."""

    is_robust: bool  # or else the noise is taken to be Gaussian
    run: int = PILOT_LENGTH  # values at one level that are no outliers
    edge: int | None = None  # and so many at an end, if fewer will do there
    request: Request | None = None  # for seasons and regressors
    trend: bool = False  # whether the detector fits one slope
    holds_terms: bool = False  # whether they are chosen here, and taken out beforehand
    scope: Scope | None = None  # for a detector whose mean may bend, ramp or wander
    may_rank: bool = True


class Baseline(NamedTuple):
    """A series as it is reported, and as it is searched."""

    series: Observations  # on its scale, with its outliers filled in
    gaussianised: Floats  # the same rows and changes, centred, in near-Gaussian noise
    outliers: Ints  # among the observed values
    spread: Floats | None = None  # of the noise at each value; None if it is untreated
    is_non_gaussian: bool = False  # whether more was wrong than its outliers
    is_ranked: bool = False  # whether it was Gaussianised through its ranks
    terms: Terms | None = None

    @classmethod
    def untreated(cls, series: Observations) -> "Baseline":
        """Take the series as it is."""
        return cls(series, series.values, np.empty(0, dtype=np.int64))

    def with_outliers(self) -> Floats:
        """Return the standardised values as they were given, within the float range."""
        values, series = self.series.values.copy(), self.series
        given = series.units.standardised(series.observed(series.raw)[self.outliers])
        values[self.outliers] = given.clip(-1e100, 1e100)
        return values


def make_baseline(series: Observations, needs: Needs) -> Baseline:
    """Settle the terms, the outliers, the local spread and the scale."""
    terms, design = _terms(series, needs), Design()
    series = terms.series if terms else series
    baseline = Baseline.untreated(series)._replace(terms=terms)
    rest = series.values  # less the terms
    if terms and needs.holds_terms:
        rest = series.within_precision()[0] - terms.pilot_mean
        rest = rest * (np.ptp(rest) > _ROUNDING)
        baseline = baseline._replace(gaussianised=rest)
    elif terms and needs.is_robust and terms.design(trend=needs.trend).n_free:
        design = terms.design(trend=needs.trend)
        rest = rest - shift_proof_mean(rest, design)
    if not (needs.is_robust and seems_non_gaussian(rest, needs.run)):
        return baseline
    treated = _treated(baseline, rest, design, needs)
    may_bend = needs.scope is not None
    if needs.may_rank and needs_ranks(
        treated.series, rest, needs.run, may_bend=may_bend
    ):
        return _ranked(treated, rest, needs)
    return treated


def _terms(series: Observations, needs: Needs) -> Terms | None:
    if needs.request is None:
        return None
    if needs.holds_terms:
        return choose_terms(series, needs.request)
    return terms_for_search(series, needs.request, trend=needs.trend)


def _treated(
    untreated: Baseline, rest: Floats, design: Design, needs: Needs
) -> Baseline:
    """Treat non-Gaussian noise around steps and the design, or around the drift."""
    series, terms, run = untreated.series, untreated.terms, needs.run
    units, drift, known = series.within_precision()[1], NO_DRIFT, NO_DRIFT
    if terms and needs.scope:
        if has_only_steps(rest, run):
            return untreated
        scope = needs.scope.for_terms(len(rest), terms.design(trend=False).n_free)
        drift = pilot_drift(terms.paces, scope, rest)
        if np.ndim(drift.mean) and not (
            drift.wanders or seems_non_gaussian(rest - drift.mean, run)
        ):
            return untreated
        known = Drift(units.difference(terms.pilot_mean + drift.mean), drift.wanders)
    if not (found := treat(series, design, run, needs.edge or run, known)):
        return untreated
    mean = units.difference(drift.mean) / found.series.units.difference(1.0)
    return Baseline(
        *found._replace(gaussianised=found.gaussianised + mean), terms=terms
    )


def _ranked(treated: Baseline, rest: Floats, needs: Needs) -> Baseline:
    """Search the normal scores instead, which have a baseline of their own."""
    series, terms = treated.series, treated.terms
    scores = series.at_every_row(normal_scores(rest))
    values, units = standardise(series.observed(scores))
    ranks = series._replace(raw=scores, values=values, units=units, regressors=None)
    request = None
    if terms and needs.scope and needs.request:  # a season may show only in the ranks
        periods = [] if terms.terms else needs.request.periods
        request = needs.request._replace(periods=periods, log=False)
    inner = make_baseline(ranks, needs._replace(request=request, may_rank=False))
    if terms and inner.terms and inner.terms.seasons:
        terms = terms.with_seasons(inner.terms.seasons)
    # The Gaussianised noise gets the size of the series' own.
    size = np.std(np.diff(series.values)) / np.std(np.diff(inner.gaussianised))
    spread = np.std(np.diff(series.values)) / np.sqrt(2.0) + np.zeros(len(rest))
    spread = spread if treated.spread is None else treated.spread
    return Baseline(
        series, size * inner.gaussianised, treated.outliers, spread, True, True, terms
    )
