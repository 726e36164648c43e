"""Quick, lasting shifts of half the range, which a wandering or bent mean can swallow.

The sampler may rightly find such a move possible in a random walk. But whoever sees the
plot asks about it, so it is reported all the same, with the probability that it has.
"""

import numpy as np
from scipy.ndimage import median_filter

from sktime_cpt._estimators.auto.sampler.chain import State
from sktime_cpt._estimators.auto.sampler.explanations import Scope
from sktime_cpt._estimators.auto.sampler.state_indices import (
    FLAT,
    OF_BOTH,
    OF_LEVEL,
    OF_SLOPE,
)
from sktime_cpt._utils.arrays import Flags, Floats, runs_of, segment_means
from sktime_cpt._utils.robust import FEWEST_VALUES, upper_size

_SHARE = 0.5  # of the range of a short running median
QUICK = 1 / 20  # of the record: the longest that such a shift takes
_LASTING = 1 / 6  # of the record: the rows on each side whose medians differ as much
_BLOCKS = 2_000  # a longer series is looked at in the means of so many blocks


def with_dominant_shifts(
    answer: State, shifts: Floats, values: Floats, scope: Scope, *, wanders: bool
) -> tuple[State, Flags]:
    """Add those that the answer's `shifts` leave out, and mark all that it then has.

    `values` are without their terms. Each new shift takes the place of changes near it.
    """
    size, gap = len(values), scope.min_length
    moves = _dominant_moves(values, gap)
    # Steady levels swallow nothing. Beside them, such a move is a swing of the noise.
    candidates = moves if wanders or answer.shape != FLAT else []
    for first, last, move in candidates:
        is_near = (answer.lasts > first - gap) & (answer.firsts < last + gap)
        if shifts[is_near].sum() / move > _SHARE:
            continue
        most = size if scope.max_changepoints is None else scope.max_changepoints
        fits = scope.edge_length <= first and last <= size - scope.edge_length
        if fits and np.count_nonzero(~is_near) < most:
            has_bend = (answer.kinds[is_near] != OF_LEVEL).any()
            new = first, last, OF_BOTH if has_bend else OF_LEVEL
            answer, shifts = answer.keep(~is_near), shifts[~is_near]
            at = int(answer.firsts.searchsorted(first))
            parts = (np.insert(a, at, one) for a, one in zip(answer, new, strict=False))
            answer = answer._replace(**dict(zip(answer._fields, parts, strict=False)))
            shifts = np.insert(shifts, at, move)
    is_dominant = np.zeros(len(shifts), dtype=np.bool_)
    for first, last, move in moves:
        is_near = (answer.lasts > first - gap) & (answer.firsts < last + gap)
        if (own := is_near * (answer.kinds != OF_SLOPE) * shifts * move).any():
            is_dominant[own.argmax()] = True
    return answer, is_dominant


def _dominant_moves(values: Floats, run: int) -> list[tuple[int, int, float]]:
    """Return the first row, the last row and the size of each such move."""
    block = len(values) // _BLOCKS + 1
    edges = np.append(np.arange(0, len(values), block), len(values))
    means = segment_means(values, edges)
    size = len(means)
    width, side = max(round(QUICK * size), 2), max(round(_LASTING * size), run)
    if size < 2 * max(FEWEST_VALUES, side):
        return []
    smooth = median_filter(means, max(width // 2, run) | 1, mode="mirror")
    noise = upper_size(values - np.repeat(smooth, np.diff(edges)))
    least = max(_SHARE * np.ptp(smooth), 2.0 * noise)  # or it dominates no plot
    rises = smooth[width:] - smooth[:-width]
    moves = []
    for sign in (1, -1):
        for start, stop in zip(*runs_of(sign * rises > least), strict=True):
            rows = start + np.argsort(-sign * rises[start:stop], kind="stable")
            for row in rows[(rows >= side // 2) & (rows + width <= size - side // 2)]:
                before, after = means[: row + 1][-side:], means[row + width :][:side]
                if sign * (move := np.median(after) - np.median(before)) > least:
                    begin = max(row - width, 0)
                    first, last = _ramp(means[begin : row + 2 * width + 1], width, sign)
                    moves.append((edges[begin + first], edges[begin + last], move))
                    break
    return sorted(moves, key=lambda move: -abs(move[2]))


def _ramp(values: Floats, width: int, sign: int) -> tuple[int, int]:
    """Return the first and last row of the straight ramp that fits best."""
    size = len(values)
    durations = np.arange(1, min(width + 1, size - 1))[:, None]
    firsts = np.arange(1, size)
    stops = np.minimum(firsts + durations, size)
    # A ramp is the mean of the steps at each of its rows, so its product with the
    # values is a difference of their double cumulative sum.
    twice = np.cumsum(np.cumsum(np.append(0.0, values.mean() - values)))
    products = (twice[stops - 1] - twice[firsts - 1]) / durations
    # The sums of the ramp and of its square give its variance.
    sums = (durations + 1) / 2 + size - stops
    squares = (durations + 1) * (2 * durations + 1) / (6 * durations) + size - stops
    scores = sign * products / np.sqrt(squares - sums**2 / size)
    scores[firsts + durations > size] = -np.inf
    extra, before = divmod(int(scores.argmax()), size - 1)
    return before + 1, before + 1 + extra
