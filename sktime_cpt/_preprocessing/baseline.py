"""The one account of a series that every detector and every check starts from.

A detector takes the steps that it needs, in order: it chooses the terms, treats the
noise, and turns to ranks if that is not enough. A Gaussian series passes through the
last two unchanged.
"""

from typing import NamedTuple

import numpy as np

from sktime_cpt._io.series import Observations, standardise
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.shift_proof import shift_proof_mean
from sktime_cpt._preprocessing.choosing import choose_terms, terms_for_search
from sktime_cpt._preprocessing.noise.ranks import needs_ranks, normal_scores
from sktime_cpt._preprocessing.noise.robust_pilot import NO_DRIFT, Drift
from sktime_cpt._preprocessing.noise.screening import seems_non_gaussian
from sktime_cpt._preprocessing.noise.treatment import treat
from sktime_cpt._preprocessing.terms import Request, Terms
from sktime_cpt._search.objective import PILOT_LENGTH
from sktime_cpt._utils.arrays import Floats, Ints

_ROUNDING = 1e-8  # of the series: terms that leave less explain it exactly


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

    def design(self, *, trend: bool) -> Design:
        """Return the design with the terms, if there are any."""
        return self.terms.design(trend=trend) if self.terms else Design()

    def with_outliers(self) -> Floats:
        """Return the standardised values as they were given, within the float range."""
        values, series = self.series.values.copy(), self.series
        given = series.units.standardised(series.observed(series.raw)[self.outliers])
        values[self.outliers] = given.clip(-1e100, 1e100)
        return values


def hold_terms(series: Observations, request: Request) -> Baseline:
    """Choose the scale and the terms, and take the terms out before any search."""
    terms = choose_terms(series, request)
    rest = terms.series.within_precision()[0] - terms.pilot_mean
    rest = rest * (np.ptp(rest) > _ROUNDING)
    return Baseline.untreated(terms.series)._replace(terms=terms, gaussianised=rest)


def state_terms(
    series: Observations, request: Request | None, *, trend: bool
) -> Baseline:
    """Set up any terms that were asked for, which the search will fit itself."""
    terms = None if request is None else terms_for_search(series, request, trend=trend)
    return Baseline.untreated(series)._replace(terms=terms)


def treat_noise(
    baseline: Baseline,
    *,
    trend: bool = False,
    run: int = PILOT_LENGTH,
    edge: int | None = None,
    may_rank: bool = True,
) -> Baseline:
    """Gaussianise the noise around steps, the stated terms and perhaps one slope.

    `run` values at one level are no outliers. At an end, `edge` values are enough.
    """
    design, rest = baseline.design(trend=trend), baseline.series.values
    if design.n_free:
        rest = rest - shift_proof_mean(rest, design)
    if not seems_non_gaussian(rest, run):
        return baseline
    treated = treat_around(baseline, design, NO_DRIFT, run, edge or run)
    if not (may_rank and needs_ranks(treated.series, rest, may_bend=False)):
        return treated
    ranks = Baseline.untreated(as_ranks(treated.series, rest))
    return by_ranks(treated, treat_noise(ranks, run=run, edge=edge, may_rank=False))


def treat_around(
    baseline: Baseline, design: Design, drift: Drift, run: int, edge: int
) -> Baseline:
    """Treat non-Gaussian noise, given what the mean does besides steps."""
    found = treat(baseline.series, design, run, edge, drift)
    return Baseline(*found, terms=baseline.terms) if found else baseline


def as_ranks(series: Observations, rest: Floats) -> Observations:
    """Return the normal scores of what the terms leave, as a series of its own."""
    scores = series.at_every_row(normal_scores(rest))
    values, units = standardise(series.observed(scores))
    return series._replace(raw=scores, values=values, units=units, regressors=None)


def by_ranks(treated: Baseline, of_ranks: Baseline) -> Baseline:
    """Search the baseline of the ranks instead, in noise of the series' own size."""
    moves = np.std(np.diff(treated.series.values))
    scores, spread = of_ranks.gaussianised, treated.spread
    return treated._replace(
        gaussianised=moves / np.std(np.diff(scores)) * scores,
        spread=np.full(len(scores), moves / np.sqrt(2.0)) if spread is None else spread,
        is_non_gaussian=True,
        is_ranked=True,
    )
