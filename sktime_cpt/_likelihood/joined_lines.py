"""The weighted sum of squares of joined lines in AR(1) noise, for many joinpoints.

A joinpoint belongs to both of its lines, so each innovation depends on the heights at
only two joinpoints. The least sum of squares up to a joinpoint is then a quadratic
a h^2 - 2 b h + c in the height h there, and can be passed along from one to the next
(Fearnhead, Maidstone and Letchford, 2019). A quadratic is kept as (a, b, c).

A `table` has three rows: the times, the roots of the weights, and the values times
those roots. `nodes` are the first row, the joinpoints, and the last row.
"""

import math

import numpy as np

from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.compiling import kernel, subkernel

_GOLDEN = (math.sqrt(5.0) - 1.0) / 2
_SECTIONS = 14  # of the range of phi, which leave it known to 0.001


@subkernel
def _reach(table: Floats, phi: float, start: int, stop: int, out: Floats) -> None:
    """Put into `out[k]` the sums of a line from `start` to each row k up to `stop`.

    An innovation is z - p h0 - q h1, for the heights h0 at `start` and h1 at k. The
    sums are of pp, pq, qq, pz, qz and zz. `stop` may lie before `start`.
    """
    times, roots, values = table[0], table[1], table[2]
    step = 1 if stop > start else -1
    aa = ad = dd = az = dz = zz = 0.0
    for row in range(start + step, stop + step, step):
        late = max(row, row - step)
        old = phi * roots[late - 1]
        a = roots[late] - old  # the filtered constant, time and value
        d = roots[late] * (times[late] - times[start]) - old * (
            times[late - 1] - times[start]
        )
        z = values[late] - phi * values[late - 1]
        aa, ad, dd = aa + a * a, ad + a * d, dd + d * d
        az, dz, zz = az + a * z, dz + d * z, zz + z * z
        span = times[row] - times[start]
        per = 1.0 / span if span != 0.0 else 0.0
        qq, qz = dd * per * per, dz * per
        out[row, 0] = aa - 2.0 * ad * per + qq
        out[row, 1] = ad * per - qq
        out[row, 2] = qq
        out[row, 3], out[row, 4] = az - qz, qz
        out[row, 5] = zz if span != 0.0 else math.inf


@subkernel
def _extended(known: Floats, sums: Floats) -> tuple[float, float, float]:
    """Carry a quadratic along a line, with the best height at the line's near end."""
    a, b = known[0] + sums[0] + 1e-100, known[1] + sums[3]
    return (
        sums[2] - sums[1] * sums[1] / a,
        sums[4] - sums[1] * b / a,
        known[2] + sums[5] - b * b / a,
    )


@subkernel
def _least(a: float, b: float, c: float) -> float:
    return c - b * b / (abs(a) + 1e-100)


@subkernel
def _open(table: Floats, phi: float, out: Floats) -> None:
    """Write the quadratic of the first row, which has the noise's whole variance."""
    share, root, value = 1.0 - phi * phi, table[1, 0], table[2, 0]
    out[0] = share * root * root
    out[1] = share * root * value
    out[2] = share * value * value


@subkernel
def _squares(
    table: Floats, phi: float, nodes: Ints, ahead: Floats, sums: Floats
) -> float:
    """Return the least sum of squares, and leave each node's quadratic in `ahead`."""
    _open(table, phi, ahead[0])
    for k in range(1, len(nodes)):
        _reach(table, phi, nodes[k - 1], nodes[k], sums)
        ahead[k, 0], ahead[k, 1], ahead[k, 2] = _extended(ahead[k - 1], sums[nodes[k]])
    last = len(nodes) - 1
    return _least(ahead[last, 0], ahead[last, 1], ahead[last, 2])


@kernel
def profile_phi(
    table: Floats,
    nodes: Ints,
    ends: tuple[float, float],
    floor: float,
    ahead: Floats,
    sums: Floats,
) -> tuple[float, float]:
    """Return the least deviance for phi between two ends, and that phi."""
    low, high = ends
    best, least, size = low, math.inf, table.shape[1]
    for _ in range(_SECTIONS if low < high else 1):  # a golden-section search
        phi = (
            low + _GOLDEN * (high - low)
            if best - low < high - best
            else high - _GOLDEN * (high - low)
        )
        squares = max(_squares(table, phi, nodes, ahead, sums), floor)
        deviance = size * math.log(squares / size) - math.log(1.0 - phi * phi)
        worse = phi
        if deviance < least:
            worse, best, least = best, phi, deviance
        if worse < best:
            low = worse
        elif worse > best:
            high = worse
    return least, best


@kernel
def scan_moves(
    table: Floats,
    phi: float,
    nodes: Ints,
    room: tuple[int, float],
    work: tuple[Floats, Floats, Floats],
    out: Floats,
) -> None:
    """Replace 0, 1 or 2 joinpoints after each node by one, with all heights refitted.

    `out[node, count]` gets the least sum of squares, the row that gives it, the first
    and the last row within a factor of that sum, and the sum with no joinpoint there.
    `room` is the least length of a segment, and that factor.
    """
    (length, factor), (ends, onward, back) = room, work
    ahead, behind, last = ends[0], ends[1], len(nodes) - 1
    _squares(table, phi, nodes, ahead, onward)
    for k in range(last - 1, -1, -1):
        _reach(table, phi, nodes[k + 1], nodes[k], back)
        behind[k, 0], behind[k, 1], behind[k, 2] = _extended(
            behind[k + 1], back[nodes[k]]
        )
    for left in range(last):
        _reach(table, phi, nodes[left], nodes[min(left + 3, last)], onward)
        for right in range(left + 1, min(left + 3, last) + 1):
            _reach(table, phi, nodes[right], nodes[left], back)
            own = out[left, right - left - 1]
            a, b, c = _extended(ahead[left], onward[nodes[right]])
            own[4] = _least(
                a + behind[right, 0], b + behind[right, 1], c + behind[right, 2]
            )
            first = nodes[left] + length
            stop = nodes[right] + (right == last) - length + 1
            stop = min(stop, nodes[right])
            for row in range(first, stop):
                a, b, c = _extended(ahead[left], onward[row])
                d, e, f = _extended(behind[right], back[row])
                back[row, 0] = _least(a + d, b + e, c + f)
                if back[row, 0] < own[0]:
                    own[0], own[1], own[2], own[3] = back[row, 0], row, row, row
            for row in range(first, stop if factor > 1.0 else first):
                if back[row, 0] <= factor * own[0]:
                    own[2], own[3] = min(own[2], row), max(own[3], row)


@kernel
def enumerate_sets(
    table: Floats,
    phi: float,
    grid: Ints,
    factors: Floats,
    work: tuple[Floats, Floats, Floats, Ints],
    best: Ints,
    least: Floats,
) -> None:
    """Try every set of joinpoints on a grid of rows, depth first.

    `factors[i, j]` multiplies the sum of squares if a line runs from the grid's row i
    to its row j, and is 0 if none may. For each number of joinpoints, `least` gets the
    least product, and `best` the rows that give it.
    """
    (rows, sums, known, path), last = work, len(grid) - 1
    for k in range(last):
        _reach(table, phi, grid[k], grid[last], rows)
        for other in range(k + 1, last + 1):
            for part in range(rows.shape[1]):
                sums[k, other, part] = rows[grid[other], part]
    _open(table, phi, known[0])
    known[0, 3], depth, following = 1.0, 0, last
    while depth >= 0:
        at = path[depth]
        if following == at or (following < last and depth + 1 == len(least)):
            depth, following = depth - 1, at - 1
            continue
        if factors[at, following] > 0.0:
            a, b, c = _extended(known[depth], sums[at, following])
            factor = known[depth, 3] * factors[at, following]
            if following < last:
                depth += 1
                known[depth, 0], known[depth, 1], known[depth, 2] = a, b, c
                known[depth, 3], path[depth], following = factor, following, last + 1
            elif factor * _least(a, b, c) < least[depth]:
                least[depth] = factor * _least(a, b, c)
                for k in range(depth):
                    best[depth, k] = grid[path[k + 1]]
        following -= 1


def hats(times: Floats, corners: Floats) -> Floats:
    """Return a column for each corner: joined lines that are 1 there, and else 0."""
    return np.column_stack(
        [np.interp(times, corners, one) for one in np.eye(len(corners))]
    )
