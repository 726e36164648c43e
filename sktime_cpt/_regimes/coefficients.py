"""Finds where a regression changes, and which of its terms move there.

The partitioner proposes changes with every coefficient free. Shifts that do not exceed
their penalty are then tied down one by one, and the noise is refitted, iteratively.
"""

import math

import numpy as np

from sktime_cpt._likelihood.order import fit_noise
from sktime_cpt._preprocessing.seasons.harmonics import coefficient_penalty
from sktime_cpt._regimes.linear import (
    FORBIDDEN,
    Equations,
    RegressionFit,
    Rows,
    SquaresCost,
)
from sktime_cpt._regimes.partitioner import ScaledPenalty, best_splits, partition
from sktime_cpt._search.penalizer import Penalizer
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.pilot_steps import pilot_steps
from sktime_cpt._utils.arrays import (
    TINY,
    Flags,
    Floats,
    Ints,
    as_bounds,
    even_bounds,
    segment_means,
    with_changes,
)
from sktime_cpt._utils.params import Order

_LENIENT = 0.6  # of the penalty, for a proposal: it has yet to be placed and pruned
_ITERATIONS = 3
_BLOCKS = 8  # each with its own coefficients, around which the noise is fitted too
_ANOTHER_PHI = 0.1  # if the blocks lower phi by this, that noise gets its own proposal
_SURE = 10.0  # times ln N: among many changes, a larger Wald statistic settles one


class Search:
    """The search for one regression, under one penalty."""

    def __init__(
        self, penalizer: Penalizer, order: Order | None, *, ties: bool = True
    ) -> None:
        """Unless it `ties`, all coefficients move at every change."""
        self._penalizer, self._order, self._ties = penalizer, order, ties
        self._log_size = math.log(penalizer.n_samples)

    def cost(self, fit: RegressionFit) -> float:
        """Return the deviance, plus a penalty on each shift but a change's first."""
        penalties = fit.moves @ self._term_penalties(fit.rows) - self._log_size
        return fit.deviance + float(penalties.sum()) * self._ties

    def _term_penalties(self, rows: Rows) -> Floats:
        """Return each term's penalty for moving."""
        widths = np.bincount(rows.terms)
        penalties = self._log_size + coefficient_penalty(len(rows.values)) * (
            widths - 1
        )
        # The largest of k chance falls in deviance is about 2 ln k above one of them.
        penalties[1:] += 2.0 * math.log(max(len(widths) - 1, 1))
        return penalties

    def objective(self, fit: RegressionFit) -> float:
        """Return that cost plus the penalty."""
        return self.cost(fit) + self._penalizer.of(fit.bounds)

    def at(self, rows: Rows, bounds: Ints, moves: Flags | None = None) -> RegressionFit:
        """Fit the coefficients and the noise iteratively."""
        if moves is None:
            moves = np.ones((len(bounds) - 2, rows.terms.max() + 1), dtype=np.bool_)
        fit = Equations(rows, bounds).solve(moves)
        for _ in range(_ITERATIONS):
            pacf = _fit_noise(rows.noise(fit.residuals), self._order)
            if len(pacf) == len(rows.pacf) and np.allclose(pacf, rows.pacf, atol=0.02):
                break
            rows = rows._replace(pacf=pacf)
            fit = Equations(rows, bounds).solve(moves)
        return fit

    def improved(self, fit: RegressionFit, *, is_first: bool) -> RegressionFit:
        """Return the best of this fit and those that new proposals lead to.

        A change that is missed passes for correlation, which then hides it. So the
        pilot's steps are tried too, and at first the noise that short blocks leave.
        """
        rivals, tried = [self._pruned(fit)], [fit.bounds]
        if len(fit.moves) and not is_first:  # under a new spread, none may be left
            rivals.append(self.at(fit.rows, fit.bounds[[0, -1]]))
        # Later proposals come from the residuals, where no large change hides a small.
        kept, length = fit.bounds[1:-1], self._penalizer.min_length
        kept, rest = (kept[:0], fit.rows.values) if is_first else (kept, fit.residuals)
        proposals = [(fit.rows, self._proposed(fit.rows._replace(values=rest)))]
        if fit.rows.pacf[:1].sum() > _ANOTHER_PHI:
            proposals.append(self._pilot_steps(fit))
            pacf = self._pacf_in_blocks(fit) if is_first else fit.rows.pacf
            if fit.rows.pacf[0] - pacf[:1].sum() > _ANOTHER_PHI:
                rows = fit.rows._replace(pacf=pacf)
                proposals.append((rows, self._proposed(rows)))
        for rows, proposed in proposals:
            bounds = with_changes(proposed, kept, length)
            if not any(np.array_equal(bounds, one) for one in tried):
                tried.append(bounds)
                rivals.append(self._pruned(self.at(rows, bounds)))
        fit = min(rivals, key=self.objective)
        return self._polished(fit) if self._ties else fit

    def _pilot_steps(self, fit: RegressionFit) -> tuple[Rows, Ints]:
        rows, size = fit.rows, len(fit.residuals)
        starts = rows.ties.bounds if rows.ties else np.arange(size + 1)
        run = math.ceil(self._penalizer.min_length / np.median(np.diff(starts)))
        steps, pacf = pilot_steps(segment_means(fit.residuals, starts), MBIC(), run=run)
        return rows._replace(pacf=pacf), as_bounds(starts[steps], size)

    def _pacf_in_blocks(self, fit: RegressionFit) -> Floats:
        size = len(fit.residuals)
        count = max(min(_BLOCKS, size // (2 * self._penalizer.min_length)) - 1, 1)
        moves = np.ones((count, fit.moves.shape[1]), dtype=np.bool_)
        rest = Equations(fit.rows, even_bounds(count, size)).solve(moves).residuals
        return _fit_noise(fit.rows.noise(rest * fit.rows.spread), Order(1))

    def _polished(self, fit: RegressionFit) -> RegressionFit:
        """Try moving or dropping each unsure change, with all else refitted."""
        for change in reversed(range(len(fit.moves))):
            if change >= len(fit.moves) or not self._is_unsure(fit, change):
                continue
            rivals = [fit, self._resited(fit, change)]
            bounds = np.delete(fit.bounds, change + 1)
            if math.isfinite(self._penalizer.of(bounds)):
                less = self.at(fit.rows, bounds, np.delete(fit.moves, change, axis=0))
                near = [k for k in (change - 1, change) if 0 <= k < len(less.moves)]
                rivals += [less, *(self._resited(less, k) for k in near)]
            fit = min(rivals, key=self.objective)
        return fit

    def _is_unsure(self, fit: RegressionFit, change: int) -> bool:
        """Tell whether its shifts stand out by only a few times their penalty."""
        width = len(fit.rows.terms)
        at = np.flatnonzero(fit.moves[change, fit.rows.terms])
        shifts = np.diff(fit.coefficients[change : change + 2], axis=0)[0, at]
        at += (change + 1) * width
        wald = shifts @ np.linalg.solve(fit.inverse[at[:, None], at], shifts)
        is_few = len(fit.moves) <= _ITERATIONS
        return is_few or wald * fit.freedom / fit.squares < _SURE * self._log_size

    def _resited(self, fit: RegressionFit, change: int) -> RegressionFit:
        """Seek a change anew between its neighbours: in its terms, all, or any one."""
        rows, (start, _, stop) = fit.rows, fit.bounds[change : change + 3]
        own, length = rows.part(start, stop), self._penalizer.min_length
        own = own._replace(values=own.values - own.columns @ fit.coefficients[change])
        if len(own.noise(own.values)) <= len(rows.pacf):
            return fit
        cost, penalties = SquaresCost(own, length), self._term_penalties(rows)
        cost.variance, options = fit.squares / fit.freedom, []
        ends = (np.array([0]), np.array([stop - start]))
        every = np.eye(len(penalties), dtype=np.bool_)
        for moved in np.unique([fit.moves[change], every.any(axis=0), *every], axis=0):
            row, total = best_splits(cost.of(moved[rows.terms]), *ends, length)
            options.append(
                (total[0] + penalties @ moved, start + own.allowed(row)[0], moved)
            )
        if min(option[0] for option in options) >= FORBIDDEN:
            return fit
        bounds, moves = fit.bounds.copy(), fit.moves.copy()
        _, bounds[change + 1], moves[change] = min(
            options, key=lambda option: option[0]
        )
        if np.array_equal(bounds, fit.bounds) and np.array_equal(moves, fit.moves):
            return fit
        found = self.at(rows, bounds, moves)
        placed = self._placed(found)
        is_placed = np.array_equal(placed, bounds)
        return found if is_placed else self.at(found.rows, placed, moves)

    def _proposed(self, rows: Rows) -> Ints:
        size, width = rows.columns.shape
        cost = SquaresCost(rows, self._penalizer.min_length if rows.ties else 0)
        # Short blocks show the noise's variance, whatever changes between them.
        shortest = max(4 * width + 20, self._penalizer.min_length if rows.ties else 0)
        blocks = even_bounds(max(size // shortest, 1) - 1, size)
        freedom = np.maximum(np.diff(blocks) - width, 1)
        variances = cost(blocks[:-1], blocks[1:]) / freedom
        variances = variances[variances * freedom < FORBIDDEN / 2]
        cost.variance = float(np.median(variances) if len(variances) else 1.0) + 1e-12
        bounds = partition(cost, ScaledPenalty(self._penalizer, _LENIENT, width))
        return np.unique(rows.allowed(bounds))

    def _pruned(self, fit: RegressionFit) -> RegressionFit:
        """Iterate: place the changes, tie down weak shifts, and drop weak changes."""
        for _ in range(_ITERATIONS if self._ties and len(fit.moves) else 0):
            if not np.array_equal(bounds := self._placed(fit), fit.bounds):
                fit = self.at(fit.rows, bounds, fit.moves)
            if np.array_equal(moves := self._needed(fit), fit.moves):
                break
            is_kept = moves.any(axis=1)
            fit = self.at(fit.rows, bounds[np.r_[True, is_kept, True]], moves[is_kept])
        return fit

    def _placed(self, fit: RegressionFit) -> Ints:
        fit, length = fit._replace(bounds=fit.bounds.copy()), self._penalizer.min_length
        for change in range(len(fit.moves)):
            first, costs = fit.profile(change)
            trial = fit.bounds.copy()
            allowed = costs[length - 1 : len(costs) - length + 1]
            trial[change + 1] = first + length - 1 + allowed.argmin()
            if math.isfinite(self._penalizer.of(trial)):
                fit.bounds[:] = trial
        return fit.bounds

    def _needed(self, fit: RegressionFit) -> Flags:
        """Tie down the weakest shift or whole change, while the objective falls."""
        rows, moves, size = fit.rows, fit.moves.copy(), len(fit.residuals)
        width, penalties = len(rows.terms), self._term_penalties(rows)
        widths = np.bincount(rows.terms)
        shifts = np.diff(fit.coefficients, axis=0).ravel()
        covariance = fit.inverse[width:, width:].copy()
        variance = fit.squares / fit.freedom
        while moves.any():
            alive, options = np.flatnonzero(moves.any(axis=1)), []
            bounds = np.r_[0, fit.bounds[alive + 1], size]
            penalty = self._penalizer.of(bounds)
            for place, change in enumerate(alive):
                terms = np.flatnonzero(moves[change])
                saved = penalty - self._penalizer.of(np.delete(bounds, place + 1))
                choices = [(terms, penalties[terms].sum() - self._log_size + saved)]
                # Of the terms with one column, only the weakest can be the next to go.
                lone = terms[widths[terms] == 1]
                at = change * width + rows.terms.searchsorted(lone)
                errors = np.sqrt(np.abs(covariance[at, at]) * penalties[lone]) + TINY
                weakest = lone[np.argsort(np.abs(shifts[at]) / errors)[:1]]
                for term in np.union1d(weakest, terms[widths[terms] > 1]):
                    choices += [(np.array([term]), penalties[term])] * (len(terms) > 1)
                for tied, saving in choices:
                    at = np.flatnonzero(tied[:, None] == rows.terms) % width
                    at += change * width
                    # Wald's statistic: how much the squares rise without these shifts.
                    own = covariance[at[:, None], at]
                    wald = float(shifts[at] @ np.linalg.solve(own, shifts[at]))
                    reduction = size * math.log1p(max(wald, 0.0) / variance / size)
                    if reduction < saving:
                        options.append((reduction / saving, change, tied, at))
            if not options:
                break
            _, change, tied, at = min(options, key=lambda option: option[0])
            pulls = np.linalg.solve(covariance[at[:, None], at], covariance[at]).T
            shifts -= pulls @ shifts[at]
            covariance -= pulls @ covariance[at]
            moves[change, tied] = False
        return moves


def _fit_noise(noise: Floats, order: Order | None) -> Floats:
    """Fit the noise, unless rows that share times leave too few of them."""
    is_enough = len(noise) >= (order or Order(1)).min_samples
    return fit_noise(noise, order) if is_enough else np.empty(0)
