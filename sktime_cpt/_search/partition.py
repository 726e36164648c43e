"""Optimal partitioning over candidate positions, with the AR noise held fixed.

Autocorrelation links the means of neighbouring segments, so their costs do not add.
Each candidate therefore carries, for the best path that reaches it, a quadratic in the
next segment's mean. A path's cost is then right, and the one approximation is that a
single path survives at each candidate. For independent noise that loses nothing.
"""

import math

import numpy as np

from sktime_cpt._likelihood.moments import running_sums
from sktime_cpt._search.splits import Filtered, make_filtered, screen
from sktime_cpt._utils.arrays import TINY, Floats, Ints, as_bounds
from sktime_cpt._utils.compiling import kernel, subkernel

# At most this many starts stay open, so that the time is linear whatever the data.
_MAX_OPEN = 192
_COST, _SCORE, _PRECISION, _VALUE = range(4)


def partition(series: Filtered, pool: Ints, min_length: int, penalty: float) -> Ints:
    """Return the bounds that minimise the sum of squares plus `penalty` per change."""
    nodes = as_bounds(pool, len(series.total) - 1)
    parents = np.zeros(len(nodes), dtype=np.int64)
    states = np.zeros((len(nodes), 4))
    opened = np.zeros(_MAX_OPEN + 1, dtype=np.int64)
    shortest = max(min_length, series.order)
    size = _partition(series, nodes, shortest, penalty, states, parents, opened)
    return parents[len(nodes) - size :].copy()


def penalised_partition(
    values: Floats,
    phi: float,
    min_length: int,
    variance: float,
    penalty: float,
    known: Ints | None = None,
) -> Ints:
    """Partition a series of known AR(1) noise. `penalty` is on the -2 log L scale."""
    series = make_filtered(running_sums(values), np.array([phi] if phi else []))
    pool = screen(series, min_length, variance, penalty)
    if known is not None:  # positions to try, whatever the screen says
        pool = np.union1d(pool, known)
    return partition(series, pool, min_length, penalty * variance)


@kernel
def _partition(
    series: Filtered,
    nodes: Ints,
    min_length: int,
    penalty: float,
    states: Floats,
    parents: Ints,
    opened: Ints,
) -> int:
    """Leave the best bounds at the end of `parents`, and return their number."""
    level, energy = series.level, series.transient_energy
    link = level * series.transient_sum + energy
    states[0, _PRECISION] = max(2.0 * (link - energy), 0.0)  # the stationary start
    first_value = (series.total[1] - series.total[0]) / max(level, TINY)
    states[0, _SCORE] = states[0, _PRECISION] * first_value
    n_open = len(opened) - _MAX_OPEN  # 1: the start of the series
    for node in range(1, len(nodes)):
        stop = nodes[node]
        best, best_score, best_precision = math.inf, 0.0, 0.0
        for slot in range(n_open):
            origin = opened[slot]
            start = nodes[origin]
            value = -math.inf  # too recent to be judged
            if stop - start >= min_length:
                precision = states[origin, _PRECISION] + level * level * (stop - start)
                score = level * (series.total[stop] - series.total[start])
                score += states[origin, _SCORE]
                value = states[origin, _COST] - score * score / precision
                if value < best:
                    best, best_score, best_precision = value, score, precision
                    parents[node] = origin
            states[origin, _VALUE] = value
        if best == math.inf:
            continue
        n_open = _prune(states, opened, n_open, best + penalty)
        # Eliminate the finished segment's mean, which the transient also informs.
        score, precision = best_score - series.transient[stop], best_precision + energy
        cost = states[parents[node], _COST] + penalty
        states[node, _COST] = cost - score * score / precision
        states[node, _SCORE] = series.transient[stop] + link * score / precision
        states[node, _PRECISION] = 2.0 * link - energy - link * link / precision
        opened[n_open] = node
        n_open += 1
    node, size = len(nodes) - 1, 1
    while node > 0:  # an entry is overwritten only after it has been read
        parent = parents[node]
        parents[len(nodes) - size] = nodes[node]
        node, size = parent, size + 1
    parents[len(nodes) - size] = 0
    return size


@subkernel
def _prune(states: Floats, opened: Ints, n_open: int, bar: float) -> int:
    """Close the starts that cost more than `bar`, and the worst if still too many."""
    kept = worst = 0
    for slot in range(n_open):
        origin = opened[slot]
        if not states[origin, _VALUE] > bar:
            opened[kept] = origin
            if states[origin, _VALUE] >= states[opened[worst], _VALUE]:
                worst = kept
            kept += 1
    if kept >= _MAX_OPEN:
        kept -= 1
        opened[worst] = opened[kept]
    return kept
