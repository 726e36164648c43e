"""A mean made of levels, ramps and lines, and its fit together with the terms."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import splu

from sktime_cpt._base.arrays import Floats, Ints, segment_lengths
from sktime_cpt._likelihood.columns import Columns, Filtering, is_small
from sktime_cpt._likelihood.design import Design, Term

_PROBE_CELLS = 4_000_000  # of the right-hand sides that give the variances
_APART = 64  # differences that share a right-hand side are at least this far apart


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


def _interpolation(places: Floats, count: int, is_dense: bool) -> Any:
    """Return the matrix that reads a table of `count` entries between them."""
    if is_dense:
        return np.maximum(1.0 - np.abs(places - np.arange(count)[:, None]), 0.0).T
    size = len(places)
    below = np.minimum(places.astype(np.int64), max(count - 2, 0))
    share, above = places - below, np.minimum(below + 1, count - 1)
    indices = np.column_stack([below, above]).ravel()
    weights = np.column_stack([1.0 - share, share]).ravel()
    starts = np.arange(0, 2 * size + 1, 2)
    matrix = sparse.csr_array((weights, indices, starts), (size, count))
    matrix.eliminate_zeros()
    return matrix


def _solver(gram: Any) -> Callable[[Floats], Floats]:
    """Factor a dense or sparse Gram matrix, with a ridge that keeps it regular."""
    diagonal = gram.diagonal() * (1.0 + 1e-13) + 1e-20
    if sparse.issparse(gram):
        gram = gram.tocsc()
        gram.setdiag(diagonal)
        return splu(gram).solve  # type: ignore[no-any-return]
    np.fill_diagonal(gram, diagonal)
    return functools.partial(np.linalg.solve, gram)


class OutlineFit:
    """The generalised least squares fit of an outline and terms, under AR noise.

    Each row depends on two levels and two heights of the trend. So their equations are
    sparse, and are eliminated first, leaving those of the terms (Schur's complement).
    """

    def __init__(
        self,
        values: Floats,
        times: Floats,
        outline: Outline,
        terms: Sequence[Term],
        pacf: Floats,
        columns: Columns | None = None,
    ) -> None:
        """`columns` are those of an earlier fit with the same terms and noise."""
        self.outline, self._n_levels = outline, len(outline.firsts) + 1
        self.knots = outline.knots(times)
        basis = self._basis(times, outline.levels_at(times))
        whiten = Filtering(pacf, len(values))
        white = whiten.apply(basis)
        self._solve = _solver(white.T @ white)
        self.columns = columns = columns or Columns(terms, whiten)
        cross = columns.project(white)
        self._pulls = self._solve(np.asfortranarray(cross.T)) if terms else cross.T
        self._schur = columns.plain_gram - cross @ self._pulls
        own, self.coefficients = np.zeros(basis.shape[1]), np.zeros(len(cross))
        self.innovations = whiten.apply(values)
        for _ in range(2):  # the second time mends the rounding beside a huge shift
            step = self._solve(white.T @ self.innovations)
            if terms:
                scores = columns.project(self.innovations) - cross @ step
                moves = self.term_covariance @ scores
                step -= self._pulls @ moves
                self.coefficients += moves
                self.innovations -= columns.mean(moves)
            own += step
            self.innovations -= white @ step
        design = Design(None, tuple(terms))
        for term, means in design.split(self.coefficients):
            if term.table is None:  # free means sum to zero
                own[: self._n_levels] += means.mean()
                means -= means.mean()
        self.terms_mean = design.shared(0.0, self.coefficients) if terms else 0.0
        self.n_free = len(own) + design.n_free
        self._set(basis, own)

    def _set(self, basis: Any, own: Floats) -> None:
        self.levels = own[: self._n_levels]
        self.heights = np.append(0.0, own[self._n_levels :])  # of the trend at `knots`
        self.mean = np.asarray(basis @ own)  # without the terms

    def keep_within(self, low: float, high: float, times: Floats) -> bool:
        """Hold the mean between two bounds, and tell whether that took a new fit.

        That holds too for a line that runs on over a gap, up to the next step.
        The row that is farthest out joins the constraints, until none is. Their
        multipliers solve a least squares problem in which none may be negative.
        """
        free, rows, signs = np.append(self.levels, self.heights[1:]), [], []
        steps = np.flatnonzero(self.outline.firsts == self.outline.lasts)
        after = self.outline.firsts[steps]
        mean = unbound = np.r_[
            self.mean, self.mean[after] - np.diff(self.levels)[steps]
        ]
        slack, basis = 1e-9 * (high - low) + 1e-12, None
        while (excess := np.maximum(mean - high, low - mean)).max() > slack:
            if int(excess.argmax()) in rows:  # rounding allows no better
                break
            rows.append(int(excess.argmax()))
            signs.append(1.0 if mean[rows[-1]] > high else -1.0)
            if basis is None:
                counts = np.r_[self.outline.levels_at(times), steps]
                basis = self._basis(np.r_[times, times[after]], counts)
            normals = sparse.csr_array(basis[rows]).toarray().T * signs
            pulls = self._solve(np.asfortranarray(normals))
            gram = normals.T @ pulls
            upper = np.linalg.cholesky(gram + 1e-12 * np.diag(gram.diagonal())).T
            beyond = np.where(
                np.greater(signs, 0), unbound[rows] - high, low - unbound[rows]
            )
            multipliers = nnls(upper, np.linalg.solve(upper.T, beyond))[0]
            self._set(basis, free - pulls @ multipliers)
            mean, self.mean = self.mean, self.mean[: len(times)]
        return bool(rows)

    def _basis(self, times: Floats, counts: Floats) -> Any:
        """Return a column for each level, and for each knot but the first."""
        count = len(self.knots)
        is_dense = is_small(len(times), self._n_levels + count)
        matrix = functools.partial(_interpolation, is_dense=is_dense)
        levels = matrix(counts, self._n_levels)
        if count == 1:
            return levels
        hats = matrix(np.interp(times, self.knots, np.arange(count)), count)[:, 1:]
        if is_dense:
            return np.vstack([levels.T, hats.T]).T
        return sparse.hstack([levels, hats], format="csr")

    @functools.cached_property
    def term_covariance(self) -> Floats:
        """That of the terms' coefficients, for innovations of variance 1."""
        return np.asarray(np.linalg.inv(self._schur))

    def rise_variances(self) -> tuple[Floats, Floats]:
        """Return the variances of the shifts and of the trend's rises, likewise."""
        rows = np.arange(len(self._pulls))
        levels, heights = rows[: self._n_levels], rows[self._n_levels :]
        # The trend rises from zero, which is no coefficient.
        return self._step_variances(levels)[1:], self._step_variances(heights)

    def _step_variances(self, rows: Ints) -> Floats:
        """Return the variance of each of these coefficients less the one before it.

        Differences that lie far apart are as good as uncorrelated. So if there are
        thousands, several share a right-hand side, and the time stays linear.
        """
        size, places = len(self._pulls), np.arange(len(rows))
        width = min(len(rows), max(_PROBE_CELLS // size, _APART))
        columns, signs = places % width, (-1.0) ** (places // width)
        probes = np.zeros((size, width), order="F")
        probes[rows, columns] = signs
        probes[rows[:-1], columns[1:]] = -signs[1:]
        solved = self._solve(probes) if width else probes
        own = solved[rows, columns]
        own[1:] -= solved[rows[:-1], columns[1:]]
        # What is unsure in the terms makes the shifts less sure.
        leverage = np.diff(self._pulls[rows], axis=0, prepend=0.0)
        shared = ((leverage @ self.term_covariance) * leverage).sum(axis=1)
        return np.asarray(np.abs(signs * own + shared))


def fit_steps(values: Floats, steps: Ints, design: Design, pacf: Floats) -> OutlineFit:
    """Fit steps together with a design's trend and terms."""
    outline = Outline(steps, steps, None if design.times is None else steps[:0])
    times = np.zeros(len(values)) if design.times is None else design.times
    return OutlineFit(values, times, outline, design.terms, pacf)
