"""Adds seasons one by one, each weighed against the changes that it could mimic."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._io.times.clock import DAY, WEEK
from sktime_cpt._likelihood.design import Design
from sktime_cpt._preprocessing.seasons.cycle import Cycle
from sktime_cpt._preprocessing.seasons.fitting import (
    Sample,
    SeasonFit,
    by_length,
    fit_seasons,
    needed,
    with_season,
)
from sktime_cpt._preprocessing.seasons.harmonics import (
    coefficient_penalty,
    filtered_and_clipped,
    first_shape,
)
from sktime_cpt._preprocessing.seasons.periods import (
    YEAR,
    calendar_cycles,
)
from sktime_cpt._preprocessing.seasons.pilot import fit_pilot
from sktime_cpt._preprocessing.seasons.screening import approximate_reduction
from sktime_cpt._preprocessing.seasons.sizes import with_sizes
from sktime_cpt._preprocessing.seasons.spectrum import suggested_periods
from sktime_cpt._utils.robust import despiked, fits_only_bursts, thinned

CLEAR_REDUCTION = 0.1  # in -2 log L a value: what logarithms or sizes have to save
_FEWEST_VALUES = 8  # that differ from the usual one
_MOST_TRIES = 6
# The penalty on a period, beyond that on its coefficients, on the -2 log L scale.
# Lower penalties find fainter seasons, and take more swings of the noise for seasons.
_CALENDAR_PENALTY, _USUAL_PENALTY = 3.0, 9.0
_PICKED_PENALTY = 6.0  # on top of 2 ln N, for being picked from a whole spectrum
_SIDE_BAND_PENALTY = 0.15  # a value more, beside another season that may be waxing
_SWINGING_ORDER = 4  # of the noise that rivals a picked period, as the sunspots' does
_MODEL_YEARS, _MODEL_YEAR_PENALTY = (360, 365), 13.0  # climate models have other years
# Times ln N, before a period may go ahead of one that divides it.
_MULTIPLE_PENALTY = 6.0
_SEPARATE = 7  # a season that fits this often into another is one in its own right
_BEAT = 1.5  # cycles over the record: waves no farther apart are one season, waxing


class _Candidate(NamedTuple):
    forms: list[Cycle]
    penalty: float
    is_picked: bool  # from the spectrum, rather than expected of such a series
    reduction: float = 0.0  # by the screen, net of the penalty


def find_seasons(
    sample: Sample, fit: SeasonFit, usual: tuple[float, ...]
) -> tuple[SeasonFit, list[Cycle]]:
    """Add every season that earns its place, the most promising first.

    Also return the cycles that were considered: the calendar's, and those tried.
    """
    values = sample.values
    if np.count_nonzero(values != np.median(thinned(values))) < _FEWEST_VALUES:
        return fit, []
    if fit.pilot is None:
        fit = fit._replace(clean=despiked(values))
    calendar, tried = calendar_cycles(sample.clock, sample.rows), list[Cycle]()
    waiting = _candidates(sample, fit, calendar, usual, tried)
    if waiting and fit.pilot is None:
        fit = fit._replace(pilot=fit_pilot(fit.clean, sample.times, (), 0.0))
    waiting = _screened(sample, fit, waiting)
    while waiting and len(tried) < _MOST_TRIES:
        candidate = _next_of(waiting, math.log(len(values)))
        waiting.remove(candidate)
        tried.append(candidate.forms[0])
        if (better := _accepted(sample, fit, candidate)) is not None:
            fit, waiting = better, _candidates(sample, better, calendar, usual, tried)
            waiting = _screened(sample, fit, waiting)
    return fit, calendar + tried


def allow_sizes(sample: Sample, fit: SeasonFit, considered: list[Cycle]) -> SeasonFit:
    """Let the shortest season change its size, if that fits clearly better.

    One that lasts for only a part of the record may not have been found before.
    """
    first, others = needed(fit.seasons)[:1], needed(fit.seasons)[1:]
    cycles = {cycle.length: cycle for cycle in considered[::-1]}.values()
    # Its stopping may also have blurred the period of the one that was found.
    options = first + [
        first_shape(fit.clean, None, [cycle])
        for cycle in cycles
        if all(
            cycle.length != one.cycle.length and _repeats(cycle, one.cycle)
            for one in first
        )
    ]
    held, times = np.zeros(1), sample.times
    if fit.pilot is not None and (terms := sample.terms(others)):
        width = sum(term.width for term in terms)
        held = Design(None, terms).shared(0.0, fit.pilot.coefficients[-width:])
    least, best = math.inf, fit
    for even in options:
        season = with_sizes(even, fit.clean - held, sample.values - held, sample.rows)
        if season is None:
            continue
        clean, pilot = fit_seasons(sample, [season, *others])
        before = fit.pilot or fit_pilot(clean, times, (), 0.0)
        own, other = (one.cost(clean, times, 1) for one in (pilot, before))
        own += coefficient_penalty(len(clean)) * even.term.n_free
        is_false = fits_only_bursts(clean, pilot.terms_mean + pilot.mean)
        # The level may shift where the size does. More changes than that only make up
        # for terms that have gone astray.
        assert season.sizes is not None
        is_false |= pilot.n_changes > before.n_changes + len(season.sizes.starts)
        if own < min(other - CLEAR_REDUCTION * len(clean), least) and not is_false:
            kept = [one for one in fit.seasons if one is not first[0]]
            least, best = own, SeasonFit(by_length([season, *kept]), clean, pilot)
    return best


def _candidates(
    sample: Sample,
    fit: SeasonFit,
    calendar: list[Cycle],
    usual: tuple[float, ...],
    tried: list[Cycle],
) -> list[_Candidate]:
    """List the calendar's cycles and the spectrum's that are new, with penalties."""
    clock, rows, log_size = sample.clock, sample.rows, math.log(len(sample.values))
    penalised = [(cycle, _CALENDAR_PENALTY, False) for cycle in calendar]
    if any(cycle.period == YEAR / DAY for cycle in calendar):
        years = (Cycle(p, p, clock.steps, rows) for p in _MODEL_YEARS)
        penalised += [(cycle, _MODEL_YEAR_PENALTY, False) for cycle in years]
    if clock.is_regular:
        steps = clock.steps if rows is None else clock.steps[rows]
        known = tuple(c.length for c in calendar if c.steps is clock.steps)
        rest = fit.clean - fit.terms_mean
        for period in suggested_periods(rest, steps, usual + known):
            penalty = _PICKED_PENALTY + log_size * (2 + (period != round(period)))
            penalty += _SIDE_BAND_PENALTY * len(steps) * bool(fit.seasons)
            if all(period != cycle.length for cycle, *_ in penalised):
                cycle = Cycle(period, period, clock.steps, rows)
                is_picked = period not in usual
                penalty = penalty if is_picked else _USUAL_PENALTY
                penalised.append((cycle, penalty, is_picked))
    return [
        _Candidate(sample.forms(cycle, fit.seasons), penalty, is_picked)
        for cycle, penalty, is_picked in penalised
        if all(cycle.length != other.length for other in tried)
        and not any(_repeats(cycle, one.cycle) for one in fit.seasons)
    ]


def _screened(
    sample: Sample, fit: SeasonFit, candidates: list[_Candidate]
) -> list[_Candidate]:
    """Keep those that show in the series, or in what its changes leave."""
    if not candidates or fit.pilot is None:
        return []
    rest = fit.clean - fit.terms_mean
    left = rest - fit.pilot.mean
    rest = rest - np.polyval(np.polyfit(sample.times, rest, 1), sample.times)
    views = [[filtered_and_clipped(rest, phi) for phi in (0.0, 0.6, 1.0)]]
    views += [[filtered_and_clipped(left, fit.pilot.phi)]]
    screened = []
    for candidate in candidates:
        forms = candidate.forms
        reductions = np.array([approximate_reduction(one, views) for one in forms])
        reductions -= candidate.penalty
        if (best := reductions.max()) > 0.0:
            kept = [forms[k] for k in np.flatnonzero(reductions > best / 2)]
            screened.append(candidate._replace(forms=kept, reduction=float(best)))
    return screened


def _accepted(
    sample: Sample, fit: SeasonFit, candidate: _Candidate
) -> SeasonFit | None:
    """Return the fit with the season if it costs less, each with its own changes."""
    forms = candidate.forms
    kept = [one for one in fit.seasons if not _repeats(one.cycle, forms[0])]
    if len(kept) < len(fit.seasons):
        forms = sample.forms(forms[0], kept)
    _, clean, pilot = fuller = with_season(sample, fit, forms, kept)
    assert pilot is not None
    assert fit.pilot is not None
    order = _SWINGING_ORDER if candidate.is_picked else 1
    own, other = (one.cost(clean, sample.times, order) for one in (pilot, fit.pilot))
    is_false = fits_only_bursts(clean, pilot.terms_mean + pilot.mean)
    return None if is_false or own + candidate.penalty >= other else fuller


def _repeats(short: Cycle, long: Cycle) -> bool:
    """Tell whether a cycle is only a harmonic of another, or nearly the same one."""
    ratio, n_cycles = long.length / short.length, long.steps[-1] / long.length
    is_whole = math.isclose(ratio, round(ratio), rel_tol=0.02, abs_tol=_BEAT / n_cycles)
    return is_whole and 1 <= round(ratio) < _SEPARATE


def _next_of(candidates: list[_Candidate], log_size: float) -> _Candidate:
    """Return the most promising. A week waits for its day, as it cannot stand for it.

    A period with a fraction waits for the expected ones: it may be their harmonic.
    """
    has_expected = not all(one.is_picked for one in candidates)

    def waits(long: _Candidate) -> bool:
        if long.is_picked and has_expected and not long.forms[0].is_whole:
            return True
        for short in candidates:
            ratio = long.forms[0].holds(short.forms[0])
            is_close = long.reduction - short.reduction < _MULTIPLE_PENALTY * log_size
            if ratio == WEEK / DAY or (ratio > 1 and is_close):
                return True
        return False

    return max(candidates, key=lambda one: (not waits(one), one.reduction))
