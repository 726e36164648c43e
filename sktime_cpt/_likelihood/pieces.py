"""A mean made of levels, ramps and lines, and its normal equations under AR noise.

Between two corners such a mean is a line in time. Whitening keeps it so, but for the
few rows whose past straddles a corner. So two sums over each piece of the series say
all that least squares needs of it, however many changes there are.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sktime_cpt._likelihood.columns import Columns, Filtering, is_small
from sktime_cpt._likelihood.design import Term
from sktime_cpt._utils.arrays import Floats, Ints, segment_lengths


class Outline(NamedTuple):
    """Where a mean shifts and where it bends, in rows.

    A shift leaves the old level at its first row and is on the new one at its last.
    For a step those are the same row.
    """

    firsts: Ints
    lasts: Ints
    bends: Ints | None = None  # None if there is no trend at all

    def levels_at(self, times: Floats) -> Floats:
        """Return each row's number of shifts, with a fraction for one under way."""
        lengths = segment_lengths(self.lasts, len(times))
        counts = np.repeat(np.arange(len(lengths), dtype=np.float64), lengths)
        for ramp in np.flatnonzero(self.firsts < self.lasts):
            first, last = self.firsts[ramp], self.lasts[ramp]
            passed = times[first : last + 1] - times[first - 1]
            counts[first:last] += passed[:-1] / (passed[-1] or 1.0)
        return counts

    def knots(self, times: Floats) -> Floats:
        """Return the times between which the trend is straight."""
        if self.bends is None:
            return times[:1]
        return np.unique(np.concatenate([times[:1], times[self.bends], times[-1:]]))

    def basis(self, times: Floats, counts: Floats, knots: Floats) -> Any:
        """Return a column for each level, and for each knot but the first.

        It has a row for each of these `times`, whose `counts` are from `levels_at`.
        """
        n_levels, n_knots = len(self.firsts) + 1, len(knots)
        places = np.interp(times, knots, np.arange(n_knots))
        is_dense = is_small(len(times), n_levels + n_knots)
        levels = _interpolation(counts, n_levels, is_dense)
        hats = _interpolation(places, n_knots, is_dense)[:, 1:]
        if is_dense:
            return np.hstack([levels, hats])
        return sparse.hstack([levels, hats], format="csr")


def _interpolation(places: Floats, count: int, is_dense: bool) -> Any:
    """Return the matrix that reads a table of `count` entries between them."""
    if is_dense:
        return np.maximum(1.0 - np.abs(places[:, None] - np.arange(count)), 0.0)
    below = places.astype(np.int64)
    indices = np.column_stack([below, np.minimum(below + 1, count - 1)]).ravel()
    weights = np.column_stack([1.0 - places + below, places - below]).ravel()
    starts = np.arange(0, 2 * len(places) + 1, 2)
    return sparse.csr_array((weights, indices, starts), (len(places), count))


class Pieces:
    """A whitened series, cut at the corners of an outline. Fewer corners fit it too."""

    def __init__(
        self, times: Floats, outline: Outline, terms: Sequence[Term], pacf: Floats
    ) -> None:
        size, order = len(times), len(pacf)
        self._times, self._pacf = times, pacf
        self.filtering = Filtering(pacf, size)
        self.columns = Columns(terms, self.filtering)
        corners = np.concatenate([[0], *(part for part in outline if part is not None)])
        nearby = np.add.outer(corners, np.arange(-order - 1, order + 1))
        nearby = nearby.clip(0, size - 1)
        self._starts = starts = np.unique(nearby[:, order + 1 :])
        self._rows = np.union1d(nearby, size - 1)  # each piece's ends, and their past
        self._lengths = lengths = np.diff(starts, append=size)
        # The second sum weighs each row by its whitened time from the piece's middle.
        white = self.filtering.apply(times)
        middles = np.add.reduceat(white, starts) / lengths
        self._leads = white - np.repeat(middles, lengths)
        self._weights = np.append(lengths, np.add.reduceat(self._leads**2, starts))

    def sums(self, white: Floats) -> Floats:
        """Return the first sum over each piece, and then the second."""
        parts = white, white * self._leads
        return np.concatenate([np.add.reduceat(part, self._starts) for part in parts])

    @functools.cached_property
    def term_sums(self) -> Floats:
        """The same sums, for each column of the terms."""
        size = len(self._leads)
        weights, rows = np.append(np.ones(size), self._leads), np.arange(size)
        edges = np.concatenate([self._starts, size + self._starts, [2 * size]])
        summing = sparse.csc_array((weights, np.tile(rows, 2), edges))
        return self.columns.project(summing)

    def lines(self, outline: Outline, counts: Floats) -> tuple[Any, Any]:
        """Return the outline's whitened columns, and their Gram matrix.

        A column is given as its mean over each piece, and then as its slope there.
        """
        times, rows, starts = self._times, self._rows, self._starts
        basis = outline.basis(times[rows], counts[rows], outline.knots(times))
        ends = starts + self._lengths - 1
        first, last = rows.searchsorted(starts), rows.searchsorted(ends)
        spans = times[ends] - times[starts]
        slopes = (basis[last] - basis[first]) / np.where(spans, spans, 1.0)[:, None]
        white = Filtering(self._pacf, len(rows)).apply(basis)
        means = white[first] - slopes * self._leads[starts, None]
        stack = sparse.vstack if sparse.issparse(basis) else np.vstack
        lines = stack([means, slopes])
        return lines, lines.T @ (lines * self._weights[:, None])
