"""Fits given seasons and regressors, around a pilot's changes."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._io.times.clock import Clock
from sktime_cpt._likelihood.design import Design, Term
from sktime_cpt._likelihood.outline import fit_steps
from sktime_cpt._likelihood.shift_proof import shift_proof_fit
from sktime_cpt._preprocessing.seasons.cycle import Cycle, Season
from sktime_cpt._preprocessing.seasons.harmonics import (
    best_form,
    first_shape,
)
from sktime_cpt._preprocessing.seasons.periods import (
    forms_of,
    stated_shape,
)
from sktime_cpt._preprocessing.seasons.pilot import Pilot, fit_pilot
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.robust import despiked

_MANY_CYCLES = 30  # with these, one iteration of the pilot settles a season


class Sample(NamedTuple):
    """The values on which the terms are chosen, and what is known beforehand."""

    values: Floats
    times: Floats
    clock: Clock
    rows: Ints | None  # of the values, if they are not all the rows
    regressors: tuple[Term, ...]
    harmonics: int | str

    def terms(self, seasons: list[Season]) -> tuple[Term, ...]:
        """Return the terms of these seasons, shortest first, and the regressors."""
        return (*(one.term for one in by_length(needed(seasons))), *self.regressors)

    def forms(self, cycle: Cycle, others: list[Season]) -> list[Cycle]:
        """Return the forms that a season may take beside others."""
        return forms_of(cycle, self.clock, self.rows, others)


class SeasonFit(NamedTuple):
    """The seasons so far, and a pilot fit of them with any regressors."""

    seasons: list[Season]
    clean: Floats  # the values without spikes, once the terms are known
    pilot: Pilot | None

    @property
    def terms_mean(self) -> Floats | float:
        """The seasons plus the regressors, at each value."""
        return 0.0 if self.pilot is None else self.pilot.terms_mean


def fit_seasons(sample: Sample, seasons: list[Season]) -> tuple[Floats, Pilot]:
    """Return the values without spikes and a pilot, from a start that took no step."""
    terms = sample.terms(seasons)
    design = Design(sample.times, terms)
    start = design.shared(0.0, shift_proof_fit(sample.values, design)[1])
    clean = start + despiked(sample.values - start)
    return clean, fit_pilot(clean, sample.times, terms, start)


def without_seasons(sample: Sample) -> SeasonFit:
    """Fit the regressors alone, if there are any.

    The differences cannot tell the series' own past, as a regressor, from noise. So a
    fit from ordinary least squares is tried too, and is kept unless clearly worse.
    Changes pay mBIC's penalty there, lest they stand in for a regressor's own steps.
    """
    if not sample.regressors:
        return SeasonFit([], sample.values, None)
    (clean, pilot), times = fit_seasons(sample, []), sample.times
    rival = _from_no_change(clean, times, sample.regressors, 0.0)
    own, other = (one.cost(clean, times, 1, is_strict=True) for one in (pilot, rival))
    if other < own + math.log(len(clean)) * (abs(rival.phi) < abs(pilot.phi)):
        pilot = rival
    if pilot.n_changes:
        pilot = fit_pilot(clean, times, sample.regressors, pilot.terms_mean)
    return SeasonFit([], clean, pilot)


def with_season(
    sample: Sample, fit: SeasonFit, forms: list[Cycle], others: list[Season]
) -> SeasonFit:
    """Fit one more season beside `others`, and choose its shape around the changes."""
    times, is_stated = sample.times, sample.harmonics != "auto"
    held = fit.terms_mean if len(others) == len(fit.seasons) else 0.0
    first = first_shape(sample.values - held, times, forms)
    if is_stated:
        first = stated_shape(first.cycle, sample.harmonics)
    clean, pilot = fit_seasons(sample, [*others, first])

    def reshaped(level: Floats, forms: list[Cycle], phi: float) -> Season:
        if is_stated or (len(forms) == 1 and first.cycle.is_short):
            return first
        return Season.of(*best_form(level - held, times, forms, phi))

    season = reshaped(clean - pilot.mean, forms, pilot.phi)
    n_cycles = len(clean) / season.cycle.length
    if season[:2] != first[:2] or (pilot.n_changes and n_cycles < _MANY_CYCLES):
        terms = sample.terms([*others, season])
        pilot = fit_pilot(clean, times, terms, pilot.terms_mean)
    for form in forms[::-1]:
        if pilot.n_changes < n_cycles:  # more may be a season that the start missed
            break
        other = reshaped(clean, [form], pilot.phi)
        rival = _from_no_change(clean, times, sample.terms([*others, other]), pilot.phi)
        if rival.cost(clean, times, 1) < pilot.cost(clean, times, 1):
            season, pilot = other, rival
    return SeasonFit(by_length([*others, season]), clean, pilot)


def _from_no_change(
    clean: Floats, times: Floats, terms: tuple[Term, ...], phi: float
) -> Pilot:
    none = np.empty(0, dtype=np.int64)
    fit = fit_steps(clean, none, Design(times, terms), np.array([phi]))
    pilot = fit_pilot(clean, times, terms, fit.terms_mean)
    return (
        fit_pilot(clean, times, terms, pilot.terms_mean) if pilot.n_changes else pilot
    )


def by_length(seasons: list[Season]) -> list[Season]:
    """Return the seasons, shortest first."""
    return sorted(seasons, key=lambda one: one.cycle.length)


def needed(seasons: list[Season]) -> list[Season]:
    """Leave out the seasons that the free means of a longer one contain."""
    free = [one.cycle for one in seasons if one.harmonics is None]
    return [one for one in seasons if all(c.holds(one.cycle) < 2 for c in free)]
