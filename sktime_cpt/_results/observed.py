"""Holds a fit's changes against the values themselves, before anyone acts on them.

A fit sets outliers aside and carries its season on, so with few rows after a change it
can name the wrong row, or a level that the series never had.
"""

import math

import numpy as np

from sktime_cpt._estimators.auto.mean import SmallestShift
from sktime_cpt._likelihood.intervals import position_bar
from sktime_cpt._results.fit import Changes, Fit, share_of
from sktime_cpt._utils.arrays import Flags, Floats, Ints, as_bounds
from sktime_cpt._utils.robust import FEWEST_VALUES

_LEAST_SEEN = 0.5  # of a shift: what the values themselves have to show
_LEAST_RATE = 1e-6  # of rows that lie nearer the other level, where none was seen to


def observed_changes(
    fit: Fit, smallest: SmallestShift, confidence: float = 0.95
) -> tuple[Changes, Ints]:
    """Return the changes that are large enough, and their numbers among the fit's.

    Their means lie within the range of the series, and a step's interval takes in the
    rows that outliers leave uncertain.
    """
    changes = Changes._make(map(np.array, fit.changes(confidence)))
    series, parts = fit.series, fit.parts
    rows = series.positions(np.arange(len(series.values)))
    values, mean, level = (a[rows] for a in (series.given, parts.mean, parts.level))
    terms = mean - (parts.level + parts.trend)[rows]
    limits = np.nanmin(series.given), np.nanmax(series.given)
    means = np.column_stack([changes.mean_before, changes.mean_after])
    bounds, has_shift = as_bounds(fit.changepoints, len(rows)), changes.kind != "slope"
    has_terms = any(np.ndim(part) for part in parts[2:])
    has_stopped = (means != means.clip(*limits)) & has_shift[:, None] & has_terms
    is_step = has_shift & (changes.duration == 1)
    for k in np.flatnonzero(is_step | has_stopped.any(axis=1)):
        near, split = slice(bounds[k], bounds[k + 2]), bounds[k + 1] - bounds[k]
        sides = mean[near] - level[near] + level[near][[split - 1, split], None]
        if has_stopped[k].any():
            sides = _without_terms(values[near], terms[near], split, has_stopped[k])
        split, first, last = _place(values[near], sides, split, confidence)
        lower, upper = series.plausible_rows(bounds[k] + np.array([[first, last]]))
        if has_stopped[k].any():
            own = slice(split, None) if has_stopped[k, 1] else slice(split)
            means[k] = sides[:, own].mean(axis=1)
            changes.kind[k], changes.duration[k] = "level", 1
        else:
            lower = np.minimum(lower, changes.position_lower[k])
            upper = np.maximum(upper, changes.position_upper[k])
        changes.position[k] = rows[bounds[k] + split]
        changes.position_lower[k], changes.position_upper[k] = lower[0], upper[0]
    changes = _with_means(changes, means.clip(*limits))
    shows = _show_in_the_values(fit, changes) | ~has_shift
    is_small = np.abs(changes.relative_shift) < smallest.share
    kept = np.flatnonzero(shows & ~is_small & (np.abs(changes.size) > smallest.size))
    return Changes._make(column[kept] for column in changes), kept


def _show_in_the_values(fit: Fit, changes: Changes) -> Flags:
    """Mark the shifts that show beside the rows just before, or those a season ago."""
    shows, terms = np.ones(len(changes.shift), dtype=np.bool_), fit.baseline.terms
    if terms is None or not terms.seasons:
        return shows
    values = fit.series.given - fit.parts.regressors
    edges = as_bounds(changes.position, len(values))
    lag = round(terms.seasons[0].cycle.length)
    for k, shift in enumerate(changes.shift):
        before, after = np.split(values, edges[k : k + 3])[1:3]
        earlier = values[max(edges[k + 1] - lag, 0) : edges[k + 1]][: len(after)]
        shows[k] = is_seen(before, after, shift)
        shows[k] |= is_seen(np.zeros(1), after[: len(earlier)] - earlier, shift)
    return shows


def is_seen(before: Floats, after: Floats, shift: float) -> bool:
    """Tell whether the values move by part of the shift, over any number of rows.

    If they do not, it only makes up for a season or a curve that is wrong there.
    """
    before, after = (np.cumsum(side[~np.isnan(side)]) for side in (before[::-1], after))
    if not len(before) or not len(after):
        return False
    counts = np.arange(1, max(len(before), len(after)) + 1)
    early, late = (np.minimum(counts, len(side)) for side in (before, after))
    moves = after[late - 1] / late - before[early - 1] / early
    return bool(np.any(moves * np.sign(shift) >= _LEAST_SEEN * abs(shift)))


def _without_terms(
    values: Floats, terms: Floats, split: int, has_stopped: np.ndarray
) -> Floats:
    """Return what is expected of each row, before and after a change.

    A level that is impossible comes of a season or a regressor that the series has
    stopped following, as in an outage. That side is taken as constant.
    """
    sides = []
    for rows, is_constant in zip(np.s_[:split, split:], has_stopped, strict=True):
        own = terms * (not is_constant)
        sides.append(own + np.median((values - own)[rows]))
    return np.array(sides)


def _place(
    values: Floats, sides: Floats, split: int, confidence: float
) -> tuple[int, int, int]:
    """Return a step's row and its interval, by which level each row lies nearer to.

    This is a binomial likelihood, which holds for any shape of noise. How often a row
    lies nearer the wrong level is learnt mostly before the step, since few rows may
    follow it. The step stays at `split` unless that is outside the interval.
    """
    old, new = sides
    apart, half = (values - old) * np.sign(new - old), np.abs(new - old) / 2
    is_nearer_new = apart > half
    p, q = (flags[:split].mean() for flags in (is_nearer_new, apart < -half))
    q = max(q, np.sum(~is_nearer_new[split:]) / (len(values) - split + FEWEST_VALUES))
    p, q = (min(max(float(rate), _LEAST_RATE), 0.5) for rate in (p, q))
    # The log likelihood ratio of each row's being old, summed up to each place.
    ratios = np.where(is_nearer_new, math.log(p / (1 - q)), math.log((1 - p) / q))
    totals = np.cumsum(ratios)[:-1]
    is_plausible = 2.0 * (totals.max() - totals) <= position_bar(confidence)
    if max(p, q) == 0.5:  # the rows cannot be told apart one by one
        return split, split, split
    places = 1 + np.flatnonzero(is_plausible)
    best = split if is_plausible[split - 1] else 1 + int(totals.argmax())
    return best, int(places[0]), int(places[-1])


def _with_means(changes: Changes, means: Floats) -> Changes:
    """Return the changes with these means before and after, and shifts to match."""
    before, after = means.T
    is_same = (before == changes.mean_before) & (after == changes.mean_after)
    more = np.where(is_same, 0.0, after - before - changes.shift)
    size = changes.size + more
    return changes._replace(
        mean_before=before,
        mean_after=after,
        shift=changes.shift + more,
        shift_lower=changes.shift_lower + more,
        shift_upper=changes.shift_upper + more,
        relative_shift=np.where(
            is_same, changes.relative_shift, share_of(size, before)
        ),
        size=size,
    )
