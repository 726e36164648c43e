"""Local edits of a segmentation.

A move is a row (site, removed, first, second). It drops the `removed` changepoints that
follow bounds[site], and puts in `first` and `second`, where 0 stands for none.
"""

from typing import NamedTuple

import numpy as np

from sktime_cpt._utils.arrays import Ints
from sktime_cpt._utils.compiling import kernel, subkernel


class Batch(NamedTuple):
    """Several segmentations: each row holds its bounds, then padding."""

    rows: Ints
    n_segments: Ints

    def bounds(self, row: int) -> Ints:
        """Return a copy of one row, without its padding."""
        return self.rows[row, : self.n_segments[row] + 1].copy()

    def members(self) -> list[Ints]:
        """Return all the rows, likewise."""
        return [self.bounds(row) for row in range(len(self.rows))]


def empty_batch(n_rows: int, width: int) -> Batch:
    """Allocate a batch whose rows hold up to `width` bounds."""
    rows = np.zeros((n_rows, width), dtype=np.int64)
    return Batch(rows, np.zeros(n_rows, dtype=np.int64))


def make_batch(members: list[Ints]) -> Batch:
    """Gather the bounds of several segmentations."""
    batch = empty_batch(len(members), max(map(len, members)))
    for row, bounds in enumerate(members):
        batch.rows[row, : len(bounds)] = bounds
        batch.n_segments[row] = len(bounds) - 1
    return batch


def single_shift_rows(positions: Ints, n_samples: int) -> Batch:
    """Return a batch with one change in each row."""
    rows = np.zeros((len(positions), 3), dtype=np.int64)
    rows[:, 1], rows[:, 2] = positions, n_samples
    return Batch(rows, np.full(len(positions), 2, dtype=np.int64))


def count_changes(moves: Ints) -> Ints:
    """Return how many changepoints each move adds, less those that it removes."""
    return np.sign(moves[:, 2]) + np.sign(moves[:, 3]) - moves[:, 1]


# Rows of (sites back, removed, offset of first, offset of second), by what they do at a
# candidate position. An offset counts minimum lengths, unless it is one of these:
_NONE, _NEXT, _AFTER_NEXT = 9, 10, 11
_EDITS = np.array(
    [
        (0, 0, 0, _NONE),  # add it
        (0, 1, 0, _NONE),  # move the following changepoint to it
        (1, 1, 0, _NONE),  # move the preceding changepoint to it
        (1, 2, 0, _NONE),  # merge the changepoints around it into it
        (0, 0, 0, 1),  # add a shortest segment that starts at it
        (0, 0, -1, 0),  # or that ends at it
        (0, 0, 0, _NEXT),  # add it with a later candidate
        (0, 0, 0, _AFTER_NEXT),
    ],
    dtype=np.int64,
)
_N_SINGLE = 3  # the first so many edit one changepoint, and the others a pair
# Rows of (removed, shift of the first, shift of the last), at each changepoint.
_NUDGES = np.array(
    [(1, _NONE, _NONE), (2, _NONE, _NONE)]
    + [(1, shift, _NONE) for shift in (-4, -3, -2, -1, 1, 2, 3, 4)]
    + [(2, shift, shift) for shift in (-2, -1, 1, 2)]
    + [(2, -1, 1), (2, 1, -1), (2, 0, _NONE)],
    dtype=np.int64,
)


def list_moves(
    bounds: Ints, pool: Ints, min_length: int, *, pairs: bool = True
) -> Ints:
    """List the deletions, small shifts, and edits at the positions in `pool`."""
    edits = _EDITS if pairs else _EDITS[:_N_SINGLE]
    size = len(pool) * len(edits) + len(bounds) * len(_NUDGES)
    moves = np.empty((size, 4), dtype=np.int64)
    return moves[: _list_moves(bounds, pool, min_length, edits, _NUDGES, moves)]


@subkernel
def _offer(
    bounds: Ints, min_length: int, move: tuple[int, int, int, int], out: Ints
) -> int:
    """Write `move` to `out`, and return 1 if it keeps every segment long enough."""
    site, removed, first, second = move
    if site < 0 or site + removed + 1 >= len(bounds):
        return 0
    out[0], out[1], out[2], out[3] = site, removed, max(first, 0), max(second, 0)
    edge = bounds[site]
    for position in (first, second):
        if position != -1:
            if position - edge < min_length:
                return 0
            edge = position
    return int(bounds[site + removed + 1] - edge >= min_length)


@kernel
def _list_moves(
    bounds: Ints, pool: Ints, min_length: int, edits: Ints, nudges: Ints, moves: Ints
) -> int:
    count = site = 0
    for index in range(len(pool)):
        position = pool[index]
        while bounds[site + 1] <= position:
            site += 1
        for edit in range(len(edits) if position != bounds[site] else 0):
            first, code = max(position + edits[edit, 2] * min_length, 0), edits[edit, 3]
            if code > _NONE:
                second = pool[min(index + code - _NONE, len(pool) - 1)]
            else:
                second = -1 if code == _NONE else position + code * min_length
            move = (site - edits[edit, 0], edits[edit, 1], first, second)
            count += _offer(bounds, min_length, move, moves[count])
    for site in range(len(bounds) - 2):
        for nudge in range(len(nudges)):
            removed, one, two = nudges[nudge, 0], nudges[nudge, 1], nudges[nudge, 2]
            first = -1 if one == _NONE else max(bounds[site + 1] + one, 0)
            second = -1 if two == _NONE else max(bounds[site + removed] + two, 0)
            move = (site, removed, first, second)
            count += _offer(bounds, min_length, move, moves[count])
    return count


@subkernel
def write_move(bounds: Ints, move: Ints, low: int, high: int, out: Ints) -> int:
    """Write bounds[low : high + 1], edited, to `out`; return its count of segments."""
    size = 0
    for index in range(low, high + 1):
        if not move[0] < index <= move[0] + move[1]:
            out[size] = bounds[index]
            size += 1
        if index == move[0]:
            for slot in range(2, 4):
                if move[slot] > 0:
                    out[size] = move[slot]
                    size += 1
    return size - 1


@kernel
def _write_moves(bounds: Ints, moves: Ints, rows: Ints, n_segments: Ints) -> None:
    for row in range(len(moves)):
        low, high = bounds[0], len(bounds) - 1  # a literal 0 would compile it again
        n_segments[row] = write_move(bounds, moves[row], low, high, rows[row])


def apply_each(bounds: Ints, moves: Ints) -> Batch:
    """Return the segmentation that each move leads to."""
    batch = empty_batch(len(moves), len(bounds) + 2)
    _write_moves(bounds, moves, *batch)
    return batch


def apply_together(bounds: Ints, moves: Ints, room: int) -> Ints:
    """Apply the moves in order, but for those that touch an edited segment.

    The number of changepoints grows by at most `room`.
    """
    taken = np.zeros(len(moves), dtype=np.int64)
    keep = np.ones(len(bounds), dtype=np.int64)
    _choose_disjoint(moves, count_changes(moves), room, keep, keep.copy(), taken)
    added = moves[taken > 0, 2:].ravel()
    return np.sort(np.concatenate([bounds[keep > 0], added[added > 0]]))


@kernel
def _choose_disjoint(
    moves: Ints, growth: Ints, room: int, keep: Ints, free: Ints, taken: Ints
) -> None:
    for row in range(len(moves)):
        site, last = moves[row, 0], moves[row, 0] + moves[row, 1]
        is_free = free[site] and free[last] and free[(site + last) // 2]
        if is_free and growth[row] <= room:
            taken[row] = 1
            room -= growth[row]
            for segment in range(site, last + 1):
                free[segment] = 0
                if segment > site:
                    keep[segment] = 0
