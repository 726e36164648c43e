"""Fits the series itself at the sampler's answer, and settles what is reported."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from sktime_cpt._estimators.auto.dominant import with_dominant_shifts
from sktime_cpt._estimators.auto.knots import KnotFit, shifted
from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.averaging import LEAST_PROBABILITY, Average
from sktime_cpt._estimators.auto.sampler.chain import State
from sktime_cpt._estimators.auto.sampler.draws import Draws
from sktime_cpt._estimators.auto.sampler.explanations import Scope
from sktime_cpt._estimators.auto.visibility import VISIBLE, visible_knots, wholes
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.model import fit_means
from sktime_cpt._likelihood.order import fit_noise
from sktime_cpt._likelihood.outline import OutlineFit
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.noise.ranks import placed_by_ranks
from sktime_cpt._preprocessing.terms import Terms
from sktime_cpt._utils.arrays import Flags, Floats, as_bounds, equal_runs
from sktime_cpt._utils.params import Order


class SmallestShift(NamedTuple):
    """The smallest change of level to report: in the series' units, or as a share."""

    size: float = 0.0
    share: float = 0.0

    def at(self, level: float, *, is_log: bool) -> float:
        """Return the smallest shift from this level. Both may be of logarithms."""
        if is_log:
            return float(np.log1p(self.size * np.exp(-level) + self.share))
        return self.size + self.share * abs(level)

    def admits(self, series: Observations, before: Floats, shifts: Floats) -> Flags:
        """Tell which standardised shifts, from these levels, are large enough."""
        if not any(self):
            return np.ones(len(shifts), dtype=np.bool_)
        after, before = map(series.in_own_units, (before + shifts, before))
        return np.abs(after - before) >= self.size + self.share * np.abs(before)


class MeanFit:
    """The reported changes and the mean around them, in standardised units.

    All knots are fitted. The mean is then split into the reported shifts and a trend.
    """

    def __init__(
        self,
        baseline: Baseline,
        found: Average,
        scope: Scope,
        smallest: SmallestShift,
        *,
        may_curve: bool,
    ) -> None:
        series, terms, answer = baseline.series, baseline.terms, found.answer
        assert terms is not None
        self.terms, size = terms, len(series.values)
        if baseline.is_ranked and np.array_equal(answer.firsts, answer.lasts):
            steps = placed_by_ranks(
                baseline.gaussianised, answer.firsts, scope.min_length
            )
            steps = np.where(answer.kinds == at.OF_LEVEL, steps, answer.firsts)
            answer = answer._replace(firsts=steps, lasts=steps)
        fit_of = partial(KnotFit, may_curve=may_curve, is_ranked=baseline.is_ranked)
        fit = fit_of(series, terms, answer)
        fuller, is_dominant = with_dominant_shifts(
            answer, fit.shifts, fit.rest, scope, wanders=fit.wanders
        )
        if fuller is not answer:
            found = _near_only(found, fuller, answer, scope.min_length)
            # Without those shifts, the noise seemed more autocorrelated than it is.
            white = OutlineFit(fit.rest, fit.times, fuller.outline(), (), np.empty(0))
            pacf = fit_noise(fit.rest - white.mean, Order(len(answer.pacf)))
            answer = fuller.with_pacf(pacf)
            fit = fit_of(series, terms, answer)
        found, rest = found._replace(answer=answer), series._replace(values=fit.rest)
        shows, votes = visible_knots(found, fit, partial(fit_of, rest, terms.emptied()))
        owners = wholes(answer, fit.shifts, size)
        shifts = np.bincount(owners, fit.shifts, len(owners)).astype(np.float64)
        shows = (shows | is_dominant) & (owners == np.arange(len(owners)))
        changes, is_reported, draws = _reported(
            series, fit, found, smallest, shifts, shows, votes | is_dominant
        )
        # Under a limit on their number, changes share the probability among them.
        if scope.max_changepoints is None or scope.max_changepoints > len(owners):
            chances = draws.describe(answer.positions[is_reported])[1]
            is_reported[is_reported] = chances >= LEAST_PROBABILITY
            is_reported |= is_dominant & (changes.kinds != at.OF_SLOPE) & shows
        self.changes, self.draws = changes.keep(is_reported), draws
        has_shift = self.changes.kinds != at.OF_SLOPE
        shifts = shifts[is_reported] * has_shift
        # Amid a curve, a shift is all that the mean does while it lasts.
        firsts, lasts = self.changes.firsts - 1, self.changes.lasts
        is_amid = (fit.wanders and may_curve) | (fit.bends & (lasts - firsts > 1))
        moves = fit.mean[series.positions(lasts)] - fit.mean[series.positions(firsts)]
        moves += shifts - fit.shifts[is_reported]  # and what its lesser parts do
        shifts = np.where(is_amid & has_shift, moves, shifts)
        self.shift_errors = fit.shift_errors[is_reported] * has_shift
        self.term_covariance = fit.term_covariance

        self.wanders = fit.wanders
        self.is_sloped = answer.shape != at.FLAT
        self.is_changing = fit.bends or (fit.wanders and may_curve)
        self.is_curved = self.is_changing or not is_reported.all()  # beyond one slope
        self.is_adrift = fit.wanders and not may_curve  # the mean may not follow it
        self.slopes = fit.slopes_around(self.changes.lasts)  # [change, before or after]
        self.slope = float(fit.slopes_around(np.array([size - 1]))[0, 0])  # the latest
        self.slope_error = float(fit.slope_errors[-1:].sum())

        level = shifted(series, terms, self.changes, shifts)  # at every row
        trend = _shared_by_ties(fit.mean - level, terms)
        # Levels are those at the middle of a line, or at the mean of a curve.
        offset = float(trend.mean() if self.is_curved else (trend[0] + trend[-1]) / 2)
        self.level = level + offset
        self.trend = trend - offset if self.is_curved or self.is_sloped else 0.0
        levels = offset + np.append(0.0, np.cumsum(shifts))
        residuals = fit.rest - series.observed(fit.mean)
        self.model = fit_means(
            residuals, scope.order or Order(len(answer.pacf))
        )._replace(
            bounds=as_bounds(self.changes.positions, size),
            design=terms.design(trend=self.is_sloped),
            coefficients=np.r_[levels, self.slope * terms.span, fit.coefficients],
            residuals=residuals,
        )
        if series.is_log:
            self._match_totals(series)

    def _match_totals(self, series: Observations) -> None:
        """Adjust a fit of logarithms, so that it adds up to the values themselves.

        Their mean lies above that of their logarithms. Free means match at each phase.
        """
        model, unit = self.model, series.units.difference(1.0)
        logs, residuals = unit * (series.values - series.values.max()), model.residuals
        for term, own in model.design.split(model.term_coefficients):
            if term.table is None and term.phases is not None:
                totals = np.bincount(term.phases, np.exp(logs))
                fitted = np.bincount(term.phases, np.exp(logs - unit * residuals))
                moves = np.log(totals / fitted) / unit
                own += moves - moves.mean()
                residuals -= term.mean(moves)
        excess = math.log(np.exp(logs).sum() / np.exp(logs - unit * residuals).sum())
        self.model, self.level = model.raised(excess / unit), self.level + excess / unit


def _shared_by_ties(trend: Floats, terms: Terms) -> Floats:
    """Give rows that share a time the mean of their trend."""
    starts, lengths = equal_runs(terms.clock.steps)
    if len(starts) == len(trend):
        return trend
    return np.repeat(np.add.reduceat(trend, starts) / lengths, lengths)


def _near_only(found: Average, answer: State, old: State, gap: int) -> Average:
    """Let each added shift keep only the draws that have a change while it lasts."""
    draws, positions = found.draws, answer.positions
    is_added = ~np.isin(positions, old.positions) | ~np.isin(answer.firsts, old.firsts)
    cells = np.searchsorted((positions[1:] + positions[:-1]) / 2, draws.positions)
    is_near = draws.positions > answer.firsts[cells] - gap
    is_near &= draws.positions < answer.lasts[cells] + gap
    return found._replace(draws=draws.keep(is_near | ~is_added[cells]))


def _reported(
    series: Observations,
    fit: KnotFit,
    found: Average,
    smallest: SmallestShift,
    shifts: Floats,
    is_visible: Flags,
    votes: Flags,
) -> tuple[State, Flags, Draws]:
    """Return the knots, which of them show and are large enough, and their draws."""
    (answer, draws, _), mean = found, series.observed(fit.mean)
    is_large = smallest.admits(series, mean[answer.firsts - 1], shifts)
    # A bend is as large as the gap that it opens from the old line by the next knot,
    # but no larger than the mean's own rise or fall on one of its sides.
    spans = np.diff(fit.times[np.r_[0, answer.lasts, -1]])
    before, after = fit.slopes_around(answer.lasts).T
    rises = np.maximum(np.abs(before) * spans[:-1], np.abs(after) * spans[1:])
    gaps = np.clip((after - before) * spans[1:], -rises, rises)
    is_sharp = smallest.admits(series, mean[answer.firsts - 1], gaps)
    has_shift, has_bend = answer.kinds != at.OF_SLOPE, answer.kinds != at.OF_LEVEL
    is_reported = is_visible & ((is_large & has_shift) | (is_sharp & has_bend))
    # A change of both that shifts too little is still a bend.
    changes = answer._replace(
        firsts=np.where(is_large, answer.firsts, answer.lasts),
        kinds=np.where(is_large, answer.kinds, at.OF_SLOPE),
    )
    keep = smallest.admits(series, mean[draws.positions - 1], draws.shifts)
    keep |= draws.kinds != at.OF_LEVEL
    keep &= draws.heights >= VISIBLE * fit.extent
    if not (is_reported.all() and keep.all() and votes.all()):
        parts = draws.owners * len(votes) // draws.n_draws  # each goes by its example
        matches = draws.matches(answer.positions)
        for rows, is_kept in zip(matches, (votes & is_reported).T, strict=True):
            keep[rows] = is_kept[parts[rows]]
        draws = draws.keep(keep)
    return changes, is_reported, draws
