"""Adds seasons one by one, each weighed against the changes that it could mimic."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._io.times.clock import DAY, WEEK, Clock
from sktime_cpt._likelihood.design import Design, Term
from sktime_cpt._likelihood.outline import fit_steps
from sktime_cpt._likelihood.shift_proof import shift_proof_fit
from sktime_cpt._preprocessing.seasons.cycle import Cycle, Season
from sktime_cpt._preprocessing.seasons.harmonics import (
    best_form,
    coefficient_penalty,
    filtered_and_clipped,
    first_shape,
)
from sktime_cpt._preprocessing.seasons.periods import (
    YEAR,
    calendar_cycles,
    forms_of,
    stated_shape,
)
from sktime_cpt._preprocessing.seasons.pilot import Pilot, fit_pilot
from sktime_cpt._preprocessing.seasons.screening import approximate_reduction
from sktime_cpt._preprocessing.seasons.sizes import with_sizes
from sktime_cpt._preprocessing.seasons.spectrum import suggested_periods
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.robust import despiked, fits_only_bursts, thinned

CLEAR_REDUCTION = 0.1  # in -2 log L a value: what logarithms or sizes have to save
_FEWEST_VALUES = 8  # that differ from the usual one
_MOST_TRIES = 6
_MANY_CYCLES = 30  # with these, one iteration of the pilot settles a season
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


class SeasonFinder:
    """Holds the seasons so far, and a pilot fit of them with any regressors."""

    def __init__(
        self,
        values: Floats,
        times: Floats,
        clock: Clock,
        rows: Ints | None,
        regressors: tuple[Term, ...],
        harmonics: int | str,
    ) -> None:
        self._values, self.times, self._clock, self._rows = values, times, clock, rows
        self._regressors, self._harmonics = regressors, harmonics
        self.seasons: list[Season] = []
        self._considered: list[Cycle] = []  # were tried, or are the calendar's
        self.pilot: Pilot | None = None
        self.clean = values  # without spikes, once the terms are known
        if regressors:
            self.clean, self.pilot = self._start(regressors)
            self._try_white_noise()
            if self.pilot.n_changes:
                self.pilot = fit_pilot(self.clean, times, regressors, self.terms_mean)

    def _try_white_noise(self) -> None:
        """Start from ordinary least squares too, and keep it unless clearly worse.

        The differences cannot tell the series' own past, as a regressor, from noise.
        Changes pay mBIC's penalty here, lest they stand in for a regressor's own steps.
        """
        assert self.pilot is not None
        rival = self._from_no_change(self.clean, self._regressors, 0.0)
        pilots = self.pilot, rival
        own, other = (p.cost(self.clean, self.times, 1, is_strict=True) for p in pilots)
        penalty = math.log(len(self.clean)) * (abs(rival.phi) < abs(self.pilot.phi))
        if other < own + penalty:
            self.pilot = rival

    @property
    def terms_mean(self) -> Floats | float:
        """The seasons plus the regressors, at each value."""
        return 0.0 if self.pilot is None else self.pilot.terms_mean

    def add(self, cycle: Cycle) -> None:
        """Fit a season that is not in question."""
        forms = forms_of(cycle, self._clock, self._rows, self.seasons)
        self.seasons, self.clean, self.pilot = self._with(forms, self.seasons)

    def find(self, usual: tuple[float, ...]) -> None:
        """Add every season that earns its place, the most promising first."""
        usual_value = np.median(thinned(self._values))
        if np.count_nonzero(self._values != usual_value) < _FEWEST_VALUES:
            return
        if self.pilot is None:
            self.clean = despiked(self._values)
        calendar, tried = calendar_cycles(self._clock, self._rows), set[float]()
        self._considered = calendar[:]
        waiting = self._screened(self._candidates(calendar, usual, tried))
        while waiting and len(tried) < _MOST_TRIES:
            candidate = _next_of(waiting, math.log(len(self._values)))
            waiting.remove(candidate)
            tried.add(candidate.forms[0].length)
            self._considered.append(candidate.forms[0])
            if self._accepts(candidate):
                waiting = self._screened(self._candidates(calendar, usual, tried))

    def allow_sizes(self) -> bool:
        """Let the shortest season change its size, if that fits clearly better.

        One that lasts for only a part of the record may not have been found before.
        """
        first, others = needed(self.seasons)[:1], needed(self.seasons)[1:]
        cycles = {cycle.length: cycle for cycle in self._considered[::-1]}.values()
        # Its stopping may also have blurred the period of the one that was found.
        options = first + [
            first_shape(self.clean, None, [cycle])
            for cycle in cycles
            if all(
                cycle.length != one.cycle.length and _repeats(cycle, one.cycle)
                for one in first
            )
        ]
        held, best = np.zeros(1), self.pilot
        if best is not None and (terms := self._terms(others)):
            width = sum(term.width for term in terms)
            held = Design(None, terms).shared(0.0, best.coefficients[-width:])
        least, sized = math.inf, None
        for even in options:
            if (
                season := with_sizes(
                    even, self.clean - held, self._values - held, self._rows
                )
            ) is None:
                continue
            terms = self._terms([season, *others])
            clean, pilot = self._start(terms)
            before = best or fit_pilot(clean, self.times, (), 0.0)
            own, other = (one.cost(clean, self.times, 1) for one in (pilot, before))
            own += coefficient_penalty(len(clean)) * even.term.n_free
            is_false = fits_only_bursts(clean, pilot.terms_mean + pilot.mean)
            if own < min(other - CLEAR_REDUCTION * len(clean), least) and not is_false:
                least, sized, self.pilot = own, season, pilot
        if sized is not None:
            kept = [one for one in self.seasons if one is not first[0]]
            self.seasons = sorted([sized, *kept], key=lambda one: one.cycle.length)
        return sized is not None

    def _candidates(
        self, calendar: list[Cycle], usual: tuple[float, ...], tried: set[float]
    ) -> list[_Candidate]:
        clock, rows, log_size = self._clock, self._rows, math.log(len(self._values))
        penalised = [(cycle, _CALENDAR_PENALTY, False) for cycle in calendar]
        if any(cycle.period == YEAR / DAY for cycle in calendar):
            years = (Cycle(p, p, clock.steps, rows) for p in _MODEL_YEARS)
            penalised += [(cycle, _MODEL_YEAR_PENALTY, False) for cycle in years]
        if clock.is_regular:
            steps = clock.steps if rows is None else clock.steps[rows]
            known = tuple(c.length for c in calendar if c.steps is clock.steps)
            rest = self.clean - self.terms_mean
            for period in suggested_periods(rest, steps, usual + known):
                penalty = _PICKED_PENALTY + log_size * (2 + (period != round(period)))
                penalty += _SIDE_BAND_PENALTY * len(steps) * bool(self.seasons)
                if all(period != cycle.length for cycle, *_ in penalised):
                    cycle = Cycle(period, period, clock.steps, rows)
                    is_picked = period not in usual
                    penalty = penalty if is_picked else _USUAL_PENALTY
                    penalised.append((cycle, penalty, is_picked))
        return [
            _Candidate(forms_of(cycle, clock, rows, self.seasons), penalty, is_picked)
            for cycle, penalty, is_picked in penalised
            if cycle.length not in tried
            and not any(_repeats(cycle, one.cycle) for one in self.seasons)
        ]

    def _screened(self, candidates: list[_Candidate]) -> list[_Candidate]:
        """Keep those that show in the series, or in what its changes leave."""
        if not candidates:
            return []
        if self.pilot is None:
            self.pilot = fit_pilot(self.clean, self.times, (), 0.0)
        rest = self.clean - self.terms_mean
        left = rest - self.pilot.mean
        rest = rest - np.polyval(np.polyfit(self.times, rest, 1), self.times)
        views = [[filtered_and_clipped(rest, phi) for phi in (0.0, 0.6, 1.0)]]
        views += [[filtered_and_clipped(left, self.pilot.phi)]]
        screened = []
        for candidate in candidates:
            forms = candidate.forms
            reductions = np.array([approximate_reduction(one, views) for one in forms])
            reductions -= candidate.penalty
            if (best := reductions.max()) > 0.0:
                kept = [forms[k] for k in np.flatnonzero(reductions > best / 2)]
                screened.append(candidate._replace(forms=kept, reduction=float(best)))
        return screened

    def _accepts(self, candidate: _Candidate) -> bool:
        """Take the season if it lowers the cost, each account with its own changes."""
        assert self.pilot is not None
        cycle = candidate.forms[0]
        kept = [one for one in self.seasons if not _repeats(one.cycle, cycle)]
        forms = candidate.forms
        if len(kept) < len(self.seasons):
            forms = forms_of(cycle, self._clock, self._rows, kept)
        seasons, clean, pilot = self._with(forms, kept)
        order = _SWINGING_ORDER if candidate.is_picked else 1
        costs = [one.cost(clean, self.times, order) for one in (pilot, self.pilot)]
        is_false = fits_only_bursts(clean, pilot.terms_mean + pilot.mean)
        if is_false or costs[0] + candidate.penalty >= costs[1]:
            return False
        self.seasons, self.clean, self.pilot = seasons, clean, pilot
        return True

    def _with(
        self, forms: list[Cycle], others: list[Season]
    ) -> tuple[list[Season], Floats, Pilot]:
        """Fit one more season, and choose its shape around the pilot's changes."""
        held = self.terms_mean if len(others) == len(self.seasons) else 0.0
        first = first_shape(self._values - held, self.times, forms)
        if self._harmonics != "auto":
            first = stated_shape(first.cycle, self._harmonics)
        clean, pilot = self._start(self._terms([*others, first]))

        def reshaped(level: Floats, forms: list[Cycle], phi: float) -> Season:
            if self._harmonics != "auto" or (len(forms) == 1 and first.cycle.is_short):
                return first
            return Season.of(*best_form(level - held, self.times, forms, phi))

        season = reshaped(clean - pilot.mean, forms, pilot.phi)
        n_cycles = len(clean) / season.cycle.length
        if season[:2] != first[:2] or (pilot.n_changes and n_cycles < _MANY_CYCLES):
            terms = self._terms([*others, season])
            pilot = fit_pilot(clean, self.times, terms, pilot.terms_mean)
        for form in forms[::-1]:
            if pilot.n_changes < n_cycles:  # more may be a season that the start missed
                break
            other = reshaped(clean, [form], pilot.phi)
            terms = self._terms([*others, other])
            rival = self._from_no_change(clean, terms, pilot.phi)
            if rival.cost(clean, self.times, 1) < pilot.cost(clean, self.times, 1):
                season, pilot = other, rival
        return sorted([*others, season], key=lambda one: one.cycle.length), clean, pilot

    def _from_no_change(
        self, clean: Floats, terms: tuple[Term, ...], phi: float
    ) -> Pilot:
        design, none = Design(self.times, terms), np.empty(0, dtype=np.int64)
        fit = fit_steps(clean, none, design, np.array([phi]))
        pilot = fit_pilot(clean, self.times, terms, fit.terms_mean)
        if pilot.n_changes:
            return fit_pilot(clean, self.times, terms, pilot.terms_mean)
        return pilot

    def _terms(self, seasons: list[Season]) -> tuple[Term, ...]:
        ordered = sorted(needed(seasons), key=lambda one: one.cycle.length)
        return (*(one.term for one in ordered), *self._regressors)

    def _start(self, terms: tuple[Term, ...]) -> tuple[Floats, Pilot]:
        """Fit the terms from a start that has absorbed no step, and without spikes."""
        design = Design(self.times, terms)
        start = design.shared(0.0, shift_proof_fit(self._values, design)[1])
        clean = start + despiked(self._values - start)
        return clean, fit_pilot(clean, self.times, terms, start)


def needed(seasons: list[Season]) -> list[Season]:
    """Leave out the seasons that the free means of a longer one contain."""
    free = [one.cycle for one in seasons if one.harmonics is None]
    return [one for one in seasons if all(c.holds(one.cycle) < 2 for c in free)]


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
