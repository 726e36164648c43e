"""The fit of levels, ramps and lines, together with the terms."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.optimize import nnls
from scipy.sparse.linalg import splu

from sktime_cpt._likelihood.design import Design, Term
from sktime_cpt._likelihood.pieces import Outline, Pieces
from sktime_cpt._utils.arrays import Floats, Ints, inner

_NEARLY_EXACT = 1e-6  # of the squares: a fit that leaves less is refined
_PROBE_CELLS = 250_000  # of the right-hand sides that give the variances
_APART = 64  # sums that share a right-hand side are at least this far apart


class _Factors:
    """The LU factors of a dense or sparse Gram matrix, kept regular by a ridge."""

    def __init__(self, gram: Any) -> None:
        self._solve: Callable[[Floats], Floats] = np.asarray
        self._upper: Callable[[], Any] = lambda: gram
        diagonal = gram.diagonal() * (1.0 + 1e-13) + 1e-20
        if sparse.issparse(gram):
            gram = gram.tocsc()
            gram.setdiag(diagonal)
            factors = splu(gram)
            self._solve, self._upper = factors.solve, lambda: factors.U
        elif len(gram):  # older SciPy refuses a system of no equations
            np.fill_diagonal(gram, diagonal)
            factors = lu_factor(gram, check_finite=False)
            self._solve = functools.partial(lu_solve, factors, check_finite=False)
            self._upper = lambda: factors[0]

    def __call__(self, right_side: Floats) -> Floats:
        return self._solve(right_side)

    def log_determinant(self) -> float:
        return float(np.log(np.abs(self._upper().diagonal())).sum())


class OutlineFit:
    """The generalised least squares fit of an outline and terms, under AR noise.

    The equations of the levels and of the trend's heights are sparse. They are
    eliminated first, which leaves those of the terms (Schur's complement).
    """

    def __init__(
        self,
        values: Floats,
        times: Floats,
        outline: Outline,
        terms: Sequence[Term],
        pacf: Floats,
        pieces: Pieces | None = None,
    ) -> None:
        """`pieces` are those of an earlier fit, with these corners among its own."""
        self.outline, self._n_levels = outline, len(outline.firsts) + 1
        self.knots, self._times = outline.knots(times), times
        self._counts, self._terms = outline.levels_at(times), terms
        self.pieces = pieces = pieces or Pieces(times, outline, terms, pacf)
        lines, gram = pieces.lines(outline, self._counts)
        self._solve, columns = _Factors(gram), pieces.columns
        cross = pieces.term_sums @ lines if terms else np.empty((0, lines.shape[1]))
        self._pulls = self._solve(cross.T) if terms else cross.T
        self._solve_terms = _Factors(columns.unweighted_gram - cross @ self._pulls)
        own, self.coefficients = np.zeros(lines.shape[1]), np.zeros(len(cross))
        left = white = pieces.filtering.apply(values)
        for _ in range(2):  # a second time mends the rounding beside a huge shift
            step = self._solve(pieces.sums(left) @ lines)
            if terms:
                scores = columns.project(left) - cross @ step
                moves = self._solve_terms(scores)
                step -= self._pulls @ moves
                self.coefficients += moves
            own += step
            self._set(own)
            left = pieces.filtering.apply(values - self.mean)
            left -= columns.mean(self.coefficients)
            self.squares = inner(left, left)  # of the innovations
            if self.squares > _NEARLY_EXACT * inner(white, white):
                break
        design = Design(None, tuple(terms))
        for term, means in design.split(self.coefficients):
            if term.table is None:  # free means sum to zero
                self.levels += means.mean()
                self.mean += means.mean()
                means -= means.mean()
        self.terms_mean = design.shared(0.0, self.coefficients) if terms else 0.0
        self.n_free = len(own) + design.n_free

    def _set(self, own: Floats) -> None:
        self.levels = own[: self._n_levels]
        self.heights = np.append(0.0, own[self._n_levels :])  # of the trend at `knots`
        # The mean is without the terms.
        self.mean = np.interp(self._counts, np.arange(self._n_levels), self.levels)
        if len(self.knots) > 1:
            self.mean += np.interp(self._times, self.knots, self.heights)

    def keep_within(self, low: float, high: float) -> bool:
        """Hold the mean between two bounds, and tell whether that took a new fit.

        That holds too for a line that runs on over a gap, up to the next step.
        The row that is farthest out joins the constraints, until none is. Their
        multipliers solve a least squares problem in which none may be negative.
        """
        free, rows, signs = np.append(self.levels, self.heights[1:]), [], []
        steps = np.flatnonzero(self.outline.firsts == self.outline.lasts)
        after = self.outline.firsts[steps]

        def with_run_ups() -> Floats:
            return np.append(self.mean, self.mean[after] - np.diff(self.levels)[steps])

        mean = unbound = with_run_ups()
        slack = 1e-9 * (high - low) + 1e-12
        while (excess := np.maximum(mean - high, low - mean)).max() > slack:
            if int(excess.argmax()) in rows:  # rounding allows no better
                break
            rows.append(int(excess.argmax()))
            signs.append(1.0 if mean[rows[-1]] > high else -1.0)
            times = np.append(self._times, self._times[after])[rows]
            counts = np.append(self._counts, 1.0 * steps)[rows]
            basis = self.outline.basis(times, counts, self.knots)
            normals = sparse.csr_array(basis).toarray().T * signs
            pulls = self._solve(normals)
            gram = normals.T @ pulls
            upper = np.linalg.cholesky(gram + 1e-12 * np.diag(gram.diagonal())).T
            beyond = np.where(
                np.greater(signs, 0), unbound[rows] - high, low - unbound[rows]
            )
            multipliers = nnls(upper, np.linalg.solve(upper.T, beyond))[0]
            self._set(free - pulls @ multipliers)
            mean = with_run_ups()
        return bool(rows)

    @property
    def term_covariance(self) -> Floats:
        """That of the terms' coefficients, for innovations of variance 1."""
        return self._solve_terms(np.eye(len(self.coefficients)))

    @property
    def log_determinant(self) -> float:
        """That of the normal equations, which the restricted likelihood needs."""
        return self._solve.log_determinant() + self._solve_terms.log_determinant()

    def rise_variances(self) -> tuple[Floats, Floats]:
        """Return the variances of the shifts and of the trend's rises, likewise."""
        levels = np.subtract.outer(np.arange(1, self._n_levels), np.arange(2))
        heights = np.subtract.outer(np.arange(1, len(self.knots)), np.arange(2))
        signs = np.array([1.0, -1.0])
        return (
            self._variances(levels, signs * np.ones(levels.shape)),
            self._variances(heights + self._n_levels - 1, signs * (heights > 0)),
        )

    def lines_at(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the means and then the slopes at a time on each level, and variances.

        The outline must have a trend, with two knots or more.
        """
        piece = self.knots.searchsorted(times, "right").clip(1, len(self.knots) - 1)
        span = np.diff(self.knots)[piece - 1]
        passed = (times - self.knots[piece - 1]) / span
        # The trend's first height is zero, and no coefficient.
        ends, is_free = self._n_levels - 1 + piece - [[0], [1]], piece > 1
        rows = np.column_stack([np.arange(self._n_levels), *ends])
        contrasts = (
            np.column_stack([np.ones(len(times)), passed, (1.0 - passed) * is_free]),
            np.column_stack([np.zeros(len(times)), 1.0 / span, -1.0 / span * is_free]),
        )
        own = np.append(self.levels, self.heights[1:])[rows]
        # Segments on one line have one slope, whose variance is needed only once.
        _, firsts, lines = np.unique(piece, return_index=True, return_inverse=True)
        variances = (
            self._variances(rows, contrasts[0], self._free_means()),
            self._variances(rows[firsts], contrasts[1][firsts])[lines],
        )
        return (own * contrasts).sum(axis=2).ravel(), np.concatenate(variances)

    def _free_means(self) -> Floats:
        """Return the weights that average each term's free means, which levels hold."""
        return np.concatenate(
            [np.empty(0)]
            + [np.full(t.width, (t.table is None) / t.width) for t in self._terms]
        )

    def _variances(
        self, rows: Ints, weights: Floats, of_terms: Floats | float = 0.0
    ) -> Floats:
        """Return the variance of each weighted sum of a few levels and heights.

        Sums that lie far apart are as good as uncorrelated. So if there are thousands,
        several share a right-hand side, and the time stays linear.
        """
        size, places = len(self._pulls), np.arange(len(rows))[:, None]
        if not (width := min(len(rows), max(_PROBE_CELLS // size, _APART))):
            return np.empty(0)
        columns, signed = places % width, weights * (-1.0) ** (places // width)
        probes = np.zeros((size, width), order="F")
        np.add.at(probes, (rows, columns), signed)
        own = (self._solve(probes)[rows, columns] * signed).sum(axis=1)
        # The error in the terms adds to that of the levels.
        leverage = (self._pulls[rows] * weights[..., None]).sum(axis=1) - of_terms
        shared = (self._solve_terms(leverage.T).T * leverage).sum(axis=1)
        return np.asarray(np.abs(own + shared))


def fit_steps(values: Floats, steps: Ints, design: Design, pacf: Floats) -> OutlineFit:
    """Fit steps together with a design's trend and terms."""
    outline = Outline(steps, steps, None if design.times is None else steps[:0])
    times = np.zeros(len(values)) if design.times is None else design.times
    return OutlineFit(values, times, outline, design.terms, pacf)
