"""What local edits do to the sum of squares, at O(p^2) each."""

from typing import NamedTuple, TypeAlias

import numpy as np

from sktime_cpt._likelihood import ar_filter
from sktime_cpt._likelihood.ar_filter import Filter
from sktime_cpt._likelihood.likelihood import ARFit
from sktime_cpt._likelihood.moments import Moments, edge_score
from sktime_cpt._likelihood.moves import write_move
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.compiling import kernel, subkernel

# The means of this many segments on either side of a move are refitted with it.
_CONTEXT = 2
_WINDOW = 2 * _CONTEXT + 4
# Scratch: a window's edges, band and scores, and what each window explains unedited.
_Room: TypeAlias = tuple[Ints, Floats, Floats, Floats]


class _Held(NamedTuple):
    """A segmentation whose noise, trend and distant means stay as they are."""

    bounds: Ints
    means: Floats
    slope: float
    scores: Floats  # `edge_score` at each bound


def move_reductions(moments: Moments, fit: ARFit, moves: Ints) -> Floats:
    """Return how much each move lowers S, with the noise and the trend held."""
    held = _Held(fit.bounds, fit.means, fit.slope, np.empty(len(fit.bounds)))
    edges, band = np.empty(_WINDOW, np.int64), np.empty((_WINDOW, len(fit.pacf) + 1))
    room = edges, band, np.empty(_WINDOW), np.full((len(fit.bounds), 3), -1.0)
    reductions = np.empty(len(moves))
    _move_reductions(
        moments, ar_filter.make_filter(fit.pacf), held, moves, room, reductions
    )
    return reductions


@subkernel
def _detrended_score(moments: Moments, ar: Filter, slope: float, edge: int) -> float:
    score = 0.0
    for column in range(len(moments.prefix)):
        score += edge_score(moments, ar, column, edge) * (-slope if column else 1.0)
    return score


@subkernel
def _subtract_outside(
    ar: Filter, held: _Held, low: int, high: int, count: int, room: _Room
) -> None:
    """Take the pull of the held means, beyond low and high, out of the scores."""
    edges, _, scores, _ = room
    bounds, order = held.bounds, ar.shape[1] - 1
    for segment in range(count):
        inside = (edges[segment], edges[segment + 1])
        for step in (-1, 1):
            other = high if step > 0 else low - 1
            while 0 <= other < len(bounds) - 1:
                outside = (bounds[other], bounds[other + 1])
                if max(inside[0] - outside[1], outside[0] - inside[1]) >= order:
                    break
                pull = ar_filter.segment_product(ar, bounds[-1], outside, inside)
                scores[segment] -= held.means[other] * pull
                other += step


@kernel
def _move_reductions(
    moments: Moments,
    ar: Filter,
    held: _Held,
    moves: Ints,
    room: _Room,
    reductions: Floats,
) -> None:
    (edges, band, scores, unedited), bounds, slope = room, held.bounds, held.slope
    for index in range(len(bounds)):
        held.scores[index] = _detrended_score(moments, ar, slope, bounds[index])
    row = 0
    while row < len(moves):
        site, removed = moves[row, 0], moves[row, 1]
        low = max(site - _CONTEXT, 0)
        high = min(site + removed + 1 + _CONTEXT, len(bounds) - 1)
        known = unedited[site, removed] >= 0.0
        if known:
            count = write_move(bounds, moves[row], low, high, edges)
        else:  # the first move in a window waits for the window as it stands
            count = high - low
            for index in range(count + 1):
                edges[index] = bounds[low + index]
        old, before = low, held.scores[low]
        for segment in range(count):
            while bounds[old] < edges[segment + 1]:
                old += 1
            score = held.scores[old]
            if bounds[old] != edges[segment + 1]:
                score = _detrended_score(moments, ar, slope, edges[segment + 1])
            scores[segment], before = score - before, score
        if low > 0 or high < len(bounds) - 1:
            _subtract_outside(ar, held, low, high, count, room)
        ar_filter.factor_gram(ar, bounds[-1], edges, count, band)
        explained = ar_filter.forward_solve(band, count, scores)
        if known:
            reductions[row] = explained - unedited[site, removed]
            row += 1
        else:
            unedited[site, removed] = explained if explained > 0.0 else 0.0
