"""Which knots of the sampler's answer are reported as changes.

`select_changes` takes a few named steps, each from one `Selection` to the next.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from sktime_cpt._estimators.auto.dominant import with_dominant_shifts
from sktime_cpt._estimators.auto.knots import KnotFit, fit_knots
from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.averaging import LEAST_PROBABILITY, Average
from sktime_cpt._estimators.auto.sampler.chain import State
from sktime_cpt._estimators.auto.sampler.draws import Draws
from sktime_cpt._estimators.auto.sampler.explanations import Scope
from sktime_cpt._estimators.auto.sampler.metropolis import Record
from sktime_cpt._estimators.auto.visibility import VISIBLE, visibility_votes, wholes
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.order import fit_noise
from sktime_cpt._likelihood.outline import OutlineFit
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.noise.ranks import placed_by_ranks
from sktime_cpt._results.smallest_shift import SmallestShift
from sktime_cpt._utils.arrays import Flags, Floats
from sktime_cpt._utils.params import Order


class Selection(NamedTuple):
    """All the knots, and those that are still to be reported."""

    knots: State
    draws: Draws  # of the changes that are reported
    fit: KnotFit  # through all the knots
    shifts: Floats  # at each knot, with those of its lesser parts
    is_dominant: Flags
    is_reported: Flags
    shows: Flags  # [part of the run, knot]


def select_changes(
    baseline: Baseline, found: Average, scope: Scope, smallest: SmallestShift
) -> Selection:
    """Keep the knots that show in a plot, are large enough, and are probable."""
    if baseline.is_ranked:
        found = _placed_by_ranks(found, baseline.gaussianised, scope.min_length)
    selection = _with_dominant_shifts(baseline, found, scope)
    selection = _with_last_step_placed(selection, baseline, scope)
    selection = _visible(selection, baseline, found.examples, scope)
    selection = _large_enough(selection, baseline.series, smallest)
    return _probable(selection, scope)


def _placed_by_ranks(found: Average, scores: Floats, gap: int) -> Average:
    """Move the steps to where the ranks want them, if no shift is gradual."""
    answer = found.answer
    if not np.array_equal(answer.firsts, answer.lasts):
        return found
    steps = placed_by_ranks(scores, answer.firsts, gap)
    steps = np.where(answer.kinds == at.OF_LEVEL, steps, answer.firsts)
    return found._replace(answer=answer._replace(firsts=steps, lasts=steps))


def _with_dominant_shifts(
    baseline: Baseline, found: Average, scope: Scope
) -> Selection:
    """Fit the answer, and again if it leaves out a shift that dominates the plot."""
    answer, draws, _ = found
    fit = fit_knots(baseline, answer, may_curve=scope.may_curve)
    knots, is_dominant = with_dominant_shifts(
        answer, fit.shifts, fit.rest, scope, wanders=fit.wanders
    )
    if knots is not answer:
        draws = _near_only(draws, knots, answer, scope.min_length)
        # Without those shifts, the noise seemed more autocorrelated than it is.
        white = OutlineFit(fit.rest, fit.times, knots.outline(), (), np.empty(0))
        pacf = fit_noise(fit.rest - white.mean, Order(len(answer.pacf)))
        knots = knots.with_pacf(pacf)
        fit = fit_knots(baseline, knots, may_curve=scope.may_curve)
    every = np.ones(len(is_dominant), dtype=np.bool_)
    return Selection(knots, draws, fit, fit.shifts, is_dominant, every, every[None])


def _with_last_step_placed(
    selection: Selection, baseline: Baseline, scope: Scope
) -> Selection:
    """Move a step at the very end past any values that are still at the old level.

    The baseline's pilot needs a whole segment, so it can make a new step begin early.
    """
    knots, rest = selection.knots, selection.fit.rest
    if not len(knots.kinds) or knots.kinds[-1] != at.OF_LEVEL:
        return selection
    first, values = knots.firsts[-1], rest[knots.firsts[-1] :]
    if len(values) > scope.min_length:
        return selection
    old = baseline.series.observed(selection.fit.mean)[first - 1]
    new = np.median(values[-scope.edge_length :])
    is_old = np.abs(values - old) < np.abs(values - new)
    if not (count := int(np.argmin(np.append(is_old[: -scope.edge_length], False)))):
        return selection
    firsts = knots.firsts + count * (knots.firsts == first)
    knots = knots._replace(firsts=firsts, lasts=np.maximum(knots.lasts, firsts))
    fit = fit_knots(baseline, knots, may_curve=scope.may_curve)
    return selection._replace(knots=knots, fit=fit, shifts=fit.shifts)


def _near_only(draws: Draws, answer: State, old: State, gap: int) -> Draws:
    """Let each added shift keep only the draws that have a change while it lasts."""
    positions = answer.positions
    is_added = ~np.isin(positions, old.positions) | ~np.isin(answer.firsts, old.firsts)
    cells = np.searchsorted((positions[1:] + positions[:-1]) / 2, draws.positions)
    is_near = draws.positions > answer.firsts[cells] - gap
    is_near &= draws.positions < answer.lasts[cells] + gap
    return draws.keep(is_near | ~is_added[cells])


def _visible(
    selection: Selection, baseline: Baseline, examples: Record, scope: Scope
) -> Selection:
    """Leave out the knots that only trace a curve, or are part of another shift."""
    knots, fit = selection.knots, selection.fit
    assert baseline.terms is not None
    rest = baseline._replace(
        series=baseline.series._replace(values=fit.rest), terms=baseline.terms.emptied()
    )
    fit_of = partial(fit_knots, rest, may_curve=scope.may_curve)
    votes = visibility_votes(knots, fit, examples, fit_of) | selection.is_dominant
    owners = wholes(knots, fit.shifts, len(fit.rest))
    return selection._replace(
        shifts=np.bincount(owners, fit.shifts, len(owners)).astype(np.float64),
        is_reported=(votes.mean(axis=0) > 0.5) & (owners == np.arange(len(owners))),
        shows=votes[1:],
    )


def _large_enough(
    selection: Selection, series: Observations, smallest: SmallestShift
) -> Selection:
    """Leave out the changes below `min_shift`, in the answer and in the draws."""
    knots, draws, fit = selection[:3]
    mean = series.observed(fit.mean)
    is_large = smallest.admits(series, mean[knots.firsts - 1], selection.shifts)
    # A bend is as large as the gap that it opens from the old line by the next knot,
    # but no larger than the mean's own rise or fall on one of its sides.
    spans = np.diff(fit.times[np.r_[0, knots.lasts, -1]])
    before, after = fit.slopes_around(knots.lasts).T
    rises = np.maximum(np.abs(before) * spans[:-1], np.abs(after) * spans[1:])
    gaps = np.clip((after - before) * spans[1:], -rises, rises)
    is_sharp = smallest.admits(series, mean[knots.firsts - 1], gaps)
    has_shift, has_bend = knots.kinds != at.OF_SLOPE, knots.kinds != at.OF_LEVEL
    is_reported = selection.is_reported & (is_large & has_shift | is_sharp & has_bend)

    is_kept = smallest.admits(series, mean[draws.positions - 1], draws.shifts)
    is_kept |= draws.kinds != at.OF_LEVEL
    is_kept &= draws.heights >= VISIBLE * np.ptp(fit.rest)
    fates = selection.shows & is_reported
    if not (fates.all() and is_kept.all()):
        # A draw of one of the answer's knots goes the way of that knot in its part.
        parts = draws.owners * len(fates) // draws.n_draws
        for rows, own in zip(draws.matches(knots.positions), fates.T, strict=True):
            is_kept[rows] = own[parts[rows]]
        draws = draws.keep(is_kept)
    # A change of both kinds that shifts too little is still a bend.
    knots = knots._replace(
        firsts=np.where(is_large, knots.firsts, knots.lasts),
        kinds=np.where(is_large, knots.kinds, at.OF_SLOPE),
    )
    return selection._replace(knots=knots, draws=draws, is_reported=is_reported)


def _probable(selection: Selection, scope: Scope) -> Selection:
    """Leave out the changes that are improbable, unless they dominate the plot."""
    knots, is_reported = selection.knots, selection.is_reported.copy()
    if scope.max_changepoints is not None and scope.max_changepoints <= len(
        is_reported
    ):
        return selection  # at their limit, the changes share one probability
    chances = selection.draws.describe(knots.positions[is_reported])[1]
    is_sure = selection.is_dominant & (knots.kinds != at.OF_SLOPE)
    is_reported[is_reported] = (chances >= LEAST_PROBABILITY) | is_sure[is_reported]
    return selection._replace(is_reported=is_reported)
