"""Chooses the scale and the terms of the mean, once for each fit."""

from typing import NamedTuple

import numpy as np

from sktime_cpt._io.series import Observations, Units
from sktime_cpt._io.times.axis import TimeAxis, counts_years
from sktime_cpt._io.times.clock import Clock
from sktime_cpt._likelihood.design import Term
from sktime_cpt._preprocessing.scale import grows_steadily, grows_with_level
from sktime_cpt._preprocessing.seasons.cycle import Cycle, Season
from sktime_cpt._preprocessing.seasons.finder import (
    CLEAR_REDUCTION,
    allow_sizes,
    find_seasons,
)
from sktime_cpt._preprocessing.seasons.fitting import (
    Sample,
    SeasonFit,
    with_season,
    without_seasons,
)
from sktime_cpt._preprocessing.seasons.harmonics import first_shape, shape_for_search
from sktime_cpt._preprocessing.seasons.periods import (
    USUAL,
    forms_of,
    given_cycles,
    stated_shape,
)
from sktime_cpt._preprocessing.terms import Request, Terms
from sktime_cpt._utils.arrays import Floats, Ints

_SAMPLE, _BLOCK = 2**16, 256  # values


def terms_for_search(series: Observations, request: Request, *, trend: bool) -> Terms:
    """Return the terms that `PenalizedGA` was given, with their harmonics chosen."""
    axis = series.axis if trend or request.periods else TimeAxis(None)
    clock = axis.read_clock(len(series.raw))
    terms = Terms(series, clock, request)
    for cycle in given_cycles(request.periods or [], clock, series.rows):
        values, design = series.within_precision()[0], terms.design(trend=trend)
        forms = forms_of(cycle, clock, series.rows, terms.seasons)
        if request.harmonics == "auto":
            terms.seasons.append(shape_for_search(values, design, forms))
        else:
            forms = [form for form in forms if type(form) is type(cycle)]
            if len(forms) > 1:
                cycle = first_shape(values, design.times, forms).cycle
            terms.seasons.append(stated_shape(cycle, request.harmonics))
    return terms


class _Choice(NamedTuple):
    """The terms on one scale, and the fit by which they were chosen."""

    terms: Terms
    sample: Sample
    fit: SeasonFit
    considered: list[Cycle]


def choose_terms(series: Observations, request: Request) -> Terms:
    """Return the scale and the terms for `AutoDetector`, with a pilot fit of them."""
    clock = series.axis.read_clock(len(series.raw))
    choice = _chosen(series.logged() if request.log else series, clock, request)
    if request.log is None and series.observed(series.raw).min() > 0:
        choice = _on_the_better_scale(choice, clock, request)
    terms, sample, fit, considered = choice
    if len(sample.values) == len(series.values):
        fit = allow_sizes(sample, fit, considered)
        terms.seasons, terms.pilot_mean = fit.seasons, fit.terms_mean
    return terms


def _on_the_better_scale(plain: _Choice, clock: Clock, request: Request) -> _Choice:
    """Take logarithms if the series grows by a steady share, or its season grows."""
    series = plain.terms.series
    if _season_grows(plain):
        logged = _chosen(series.logged(), clock, request)
        if logged.terms.seasons and _cost(logged) < _cost(plain) - CLEAR_REDUCTION:
            return logged
    if plain.terms.terms:
        return plain
    if grows_steadily(series.observed(series.raw), plain.terms.times):
        return _chosen(series.logged(), clock, request)
    return plain


def _chosen(series: Observations, clock: Clock, request: Request) -> _Choice:
    terms, values = Terms(series, clock, request), series.within_precision()[0]
    terms.steps = _spread_out(terms.steps, series.at_every_row(values))
    kept = _sample_of(len(values))
    rows = series.rows if kept is None else series.positions(kept)
    part = slice(None) if kept is None else kept
    regressors = tuple(Term.of_columns(term.columns()[part]) for term in terms.terms)
    values, times = values[part], terms.times[part]
    sample = Sample(values, times, clock, rows, regressors, request.harmonics)
    fit, considered = without_seasons(sample), list[Cycle]()
    if request.periods is None:
        dates = series.axis.times
        has_unit = clock.seconds or (dates is not None and counts_years(dates))
        fit, considered = find_seasons(sample, fit, () if has_unit else USUAL)
    for cycle in given_cycles(request.periods or [], clock, series.rows):
        forms = sample.forms(cycle.on(rows), fit.seasons)
        fit = with_season(sample, fit, forms, fit.seasons)
    terms.seasons, terms.pilot_mean = fit.seasons, fit.terms_mean
    if kept is not None and fit.pilot is not None:
        terms.pilot_mean = _on_every_row(terms, fit.pilot.coefficients)
        terms.seasons = [
            Season.of(one.cycle.on(series.rows), one.harmonics) for one in fit.seasons
        ]
    return _Choice(terms, sample, fit, considered)


def _sample_of(size: int) -> Ints | None:
    """Return a long series' start and blocks from the rest, to choose its terms on."""
    if size <= 3 * _SAMPLE:
        return None
    n_blocks, rng = (size - _SAMPLE) // _BLOCK, np.random.default_rng(0)
    firsts = _SAMPLE + _BLOCK * np.sort(rng.choice(n_blocks, _SAMPLE // _BLOCK, False))
    return np.append(np.arange(_SAMPLE), firsts[:, None] + np.arange(_BLOCK))


def _on_every_row(terms: Terms, coefficients: Floats) -> Floats | float:
    """Return the terms' mean at every value, from a fit to a sample of them."""
    season = terms.read(coefficients, None, Units(0.0, 1.0, 0))[1]
    mean = terms.series.observed(np.nan_to_num(season)) if terms.seasons else 0.0
    if terms.regressors is not None and (width := terms.regressors.term.width):
        return mean + terms.regressors.term.mean(coefficients[-width:])
    return mean


def _spread_out(steps: Floats, values: Floats) -> Floats:
    """Spread rows that share a time over that step, since a walk moves at each row.

    Replicates move much less within a time than between two, and keep their one time.
    """
    is_new = np.diff(steps, prepend=-np.inf) > 0
    if is_new.all():
        return steps
    moves = np.diff(values) ** 2
    within, between = (
        np.nansum(moves[own]) / max(own.sum(), 1) for own in (~is_new[1:], is_new[1:])
    )
    if within < between / 2:
        return steps
    starts = np.append(np.flatnonzero(is_new), len(steps))
    counts, room = np.diff(starts), np.diff(steps[is_new], append=np.inf).clip(max=1.0)
    ranks = np.arange(len(steps)) - np.repeat(starts[:-1], counts)
    return np.asarray(steps + ranks * np.repeat(room / counts, counts))


def _cost(choice: _Choice) -> float:
    """Return the pilot's cost for each value, in the units of X on either scale."""
    series, (_, clean, pilot) = choice.terms.series, choice.fit
    assert pilot is not None
    cost = pilot.cost(clean, choice.sample.times, 2) / len(clean)
    jacobian = float(series.observed(series.raw).mean()) if series.is_log else 0.0
    return cost + 2.0 * (series.within_precision()[1].log_scale + jacobian)


def _season_grows(choice: _Choice) -> bool:
    series, (seasons, clean, pilot) = choice.terms.series, choice.fit
    if not (seasons and pilot):
        return False
    zero = float(series.within_precision()[1].standardised(np.zeros(1))[0])
    season, shortest = np.asarray(pilot.terms_mean), seasons[0].cycle.length
    return grows_with_level(clean, season, zero, shortest, pilot.phi)
