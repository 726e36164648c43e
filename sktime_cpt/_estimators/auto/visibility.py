"""Which of the mean's knots are changes: those that a person could see in a plot.

Lines follow a smooth curve by many slight bends. They stay in the trend, unreported.
"""

import math
from collections.abc import Callable

import numpy as np

from sktime_cpt._estimators.auto.dominant import QUICK
from sktime_cpt._estimators.auto.knots import KnotFit
from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.chain import State, state_at
from sktime_cpt._estimators.auto.sampler.draws import Draws
from sktime_cpt._estimators.auto.sampler.metropolis import Record
from sktime_cpt._utils.arrays import TINY, Flags, Floats, Ints

# Shares of the series' range. Lower ones report more of a curve's knots.
VISIBLE = 0.02  # a jump
_KNEE = 0.035  # a bend's distance from a chord: its neighbours', or one of fixed length
_HALF_CHORD = 1 / 8  # of the record
_CURVE = 4  # bends in a row that turn one way


def visibility_votes(
    answer: State, fit: KnotFit, examples: Record, fit_of: Callable[[State], KnotFit]
) -> Flags:
    """Mark the answer's knots that show: a row for its own fit, and one per example.

    A knot can be certain and yet at the edge of showing. One fit would then decide by
    chance, and report it as sure. An example without the knot votes as the answer.
    """
    votes = np.tile(_visible_knots(answer, fit), (1 + len(examples.counts), 1))
    if answer.shape == at.LINES:
        drawn = Draws.of(examples)
        has_lines = examples.parameters[drawn.owners, at.SHAPE] == at.LINES
        shows = np.zeros_like(has_lines)
        for sweep in np.unique(drawn.owners[has_lines]).tolist():
            state = state_at(examples, sweep)
            shows[drawn.owners == sweep] = _visible_knots(state, fit_of(state))
        for index, rows in enumerate(drawn.matches(answer.positions)):
            rows = rows[has_lines[rows]]
            votes[1 + drawn.owners[rows], index] = shows[rows]
    return votes


def _visible_knots(state: State, fit: KnotFit) -> Flags:
    """Mark the knots that show in a plot: as a jump, or as a knee."""
    shifts, trend, times, extent = fit.shifts, fit.lines, fit.times, np.ptp(fit.rest)
    if state.shape != at.LINES or not len(shifts):
        return np.ones(len(shifts), dtype=np.bool_)
    # A jump hides only in a climb: where the lines are level, any may be seen.
    rises = np.abs(np.diff(trend, append=trend[-1]))
    climbs = np.maximum(rises[state.firsts - 1], rises[state.lasts]) * len(trend)
    is_visible = np.abs(shifts) > VISIBLE * np.minimum(climbs, extent)
    bends = np.flatnonzero(state.kinds != at.OF_LEVEL)
    knots = times[state.lasts[bends]]

    def sag(curve: Floats, left: Floats, right: Floats) -> Floats:
        low, middle, high = (np.interp(t, times, curve) for t in (left, knots, right))
        share = (knots - left) / np.maximum(right - left, TINY)
        return np.asarray(low + share * (high - low) - middle) / extent

    edges = np.concatenate([times[:1], knots, times[-1:]])
    heights = sag(trend, edges[:-2], edges[2:])
    runs = np.cumsum(np.diff(np.sign(heights), prepend=0) != 0)
    is_lone = np.bincount(runs)[runs] < _CURVE
    # A curve has at most one change in each chord's length: its sharpest knee.
    reach = _HALF_CHORD * (times[-1] - times[0])

    def sag_within(curve: Floats, reach: float) -> Floats:
        ends = np.maximum(knots - reach, times[0]), np.minimum(knots + reach, times[-1])
        return np.asarray(sag(curve, *ends) * np.sign(heights))

    sags = sag_within(trend, reach)
    is_knee = sags >= _KNEE
    for index in np.flatnonzero(is_knee):
        rivals = (runs == runs[index]) & (np.abs(knots - knots[index]) <= 2 * reach)
        is_knee[index] = sags[index] >= sags[rivals].max()
    shows = is_knee | (is_lone & (np.abs(heights) >= _KNEE))
    if fit.swings is not None and len(bends) > 1:
        # The swings may round a bend off. Over half the chord a corner keeps half its
        # sag, and a smooth curve only a quarter.
        shows &= sag_within(trend + fit.swings, reach / 2) >= _KNEE / 2
    is_shoulder = _shoulders(state, shifts * is_visible, trend)
    is_visible[bends] |= shows & ~is_shoulder[bends]
    return is_visible


def wholes(state: State, shifts: Floats, size: int) -> Ints:
    """Return for each knot the one that it is a part of, which is usually itself.

    A step that settles is no straight ramp, so it is fitted as a ramp and lesser shifts
    the same way. What is left of it halves in a fixed time. So a lesser shift is part
    of a ramp within one of the ramp's durations for each halving of the size, as long
    as the lesser shifts add up to less than the ramp, and lie near it among the `size`
    values.
    """
    owners, durations = np.arange(len(shifts)), state.lasts - state.firsts + 1
    for main in sorted(np.flatnonzero(durations > 1), key=lambda k: -abs(shifts[k])):
        left = 1.0  # of the ramp's size
        for step in (1, -1) if owners[main] == main and shifts[main] else ():
            part = main + step
            while 0 <= part < len(shifts) and 0 < shifts[part] / shifts[main] < left:
                early, late = sorted((part - step, part))
                share = shifts[part] / shifts[main]
                gap = state.firsts[late] - state.lasts[early]
                reach = max(-math.log2(share), 1.0) * durations[main]
                if gap > min(reach, 2 * QUICK * size):
                    break
                owners[part], part, left = main, part + step, left - share
    return owners


def _shoulders(state: State, shifts: Floats, trend: Floats) -> Flags:
    """Mark the bends at which a shift beside them only gathers speed, or dies away."""
    climbs = trend[state.firsts[1:]] - trend[state.lasts[:-1]]
    is_near = state.firsts[1:] - state.lasts[:-1] <= QUICK * len(trend)
    before, after = (
        is_near & (climbs * own > 0.0) & (np.abs(climbs) < 2.0 * np.abs(own))
        for own in (shifts[1:], shifts[:-1])
    )
    return np.append(before, False) | np.append(False, after)
