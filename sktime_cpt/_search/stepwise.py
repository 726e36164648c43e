"""Adds, moves and deletes changes with the season refitted exactly.

In few cycles a season can absorb much of a step, so edits that hold it fixed miss the
optimum. Here the trend and the season are projected out of every possible step at once.
"""

import numpy as np

from sktime_cpt._likelihood.arma import Noise, Whitener
from sktime_cpt._likelihood.model import Model
from sktime_cpt._search.penalizer import Penalizer
from sktime_cpt._utils.arrays import TINY, Floats, Ints, as_bounds

_FEW_CYCLES = 16
_MOST_CELLS = 4_000_000  # of the dense design
_MOST_CHANGES = 16
_BEYOND = 3  # changes past the present number: some pay only together


def stepwise_proposals(model: Model, penalizer: Penalizer) -> list[Ints]:
    """Return bounds that may beat the model's, best first; none if cycles are many."""
    size, design = len(model.residuals), model.design
    if (
        not design.terms
        or size > _FEW_CYCLES * max(term.n_phases for term in design.terms)
        or size * design.n_free > _MOST_CELLS
        or len(model.changepoints) > _MOST_CHANGES
        or np.ptp(model.means) ** 2 > 1e10 * model.variance
        or model.is_exact
    ):
        return []
    # A missed step passes for correlation, so independent noise is tried as well.
    noises = [Noise(model.ar_pacf())] + [Noise()] * (model.noise.level_gain < 0.8)
    steps = (_Steps(model, noise, penalizer) for noise in noises)
    return [bounds for one in steps for bounds in one.explore(model.changepoints)]


def _from_each_row(values: Floats) -> Floats:
    """Return the products with a step at each row: the sums from that row on."""
    return np.cumsum(values[::-1], axis=0)[::-1]


class _Steps:
    """The products of steps with each other and with the series, net of the design."""

    def __init__(self, model: Model, noise: Noise, penalizer: Penalizer) -> None:
        size = len(model.residuals)
        self._size, self._penalizer = size, penalizer
        self._precision = Whitener(noise, size).precision
        terms = model.design.with_trend()
        columns = np.column_stack([np.ones(size), *(term.columns() for term in terms)])
        weighted = np.column_stack([self._precision(column) for column in columns.T])
        sizes, axes = np.linalg.eigh(columns.T @ weighted)
        is_real = sizes > 1e-10 * sizes[-1]
        axes = axes[:, is_real] / np.sqrt(sizes[is_real])
        self._overlaps = _from_each_row(weighted) @ axes
        values = model.residuals + np.repeat(model.means, np.diff(model.bounds))
        along = (values @ weighted) @ axes
        self._squares = values @ self._precision(values) - along @ along
        self._scores = _from_each_row(self._precision(values)) - self._overlaps @ along
        response = np.convolve(np.ones(size), noise.polynomials[0])[:size]
        self._whole = np.cumsum(response**2)[::-1]
        self._energies = self._whole - (self._overlaps**2).sum(axis=1)
        self._columns: dict[int, Floats] = {}
        self._values: dict[tuple[int, ...], float] = {}

    def explore(self, start: Ints) -> list[Ints]:
        """Grow from nothing and from `start`, shrink again, and return the best few."""
        most = min(len(start) + _BEYOND, self._penalizer.max_count)
        for changes in {(), tuple(start.tolist())}:
            while len(changes) < most and (grown := self._settle(changes)[1]):
                changes = grown
            while changes:
                changes = self._settle(changes)[2]
        best = sorted(self._values, key=self._values.__getitem__)[:3]
        return [as_bounds(changes, self._size) for changes in best]

    def _settle(self, changes: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
        """Move changes while that helps; return them, with one more and one fewer."""
        for _ in range(10):
            moved, grown, shrunk = self._edits(changes)
            if moved == changes:
                break
            changes = moved
        return changes, grown, shrunk

    def _column(self, position: int) -> Floats:
        if position not in self._columns:
            step = np.repeat([0.0, 1.0], [position, self._size - position])
            shared = self._overlaps @ self._overlaps[position]
            self._columns[position] = _from_each_row(self._precision(step)) - shared
        return self._columns[position]

    def _edits(self, changes: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
        """Record the objective, and return the best move, addition and deletion."""
        size, rows, length = self._size, list(changes), self._penalizer.min_length
        columns = np.array([self._column(row) for row in rows]).reshape(-1, size)
        inverse = np.linalg.inv(columns[:, rows] + 1e-9 * np.eye(len(rows)))
        shifts, pulls = inverse @ self._scores[rows], inverse @ columns
        squares = max(self._squares - shifts @ self._scores[rows], TINY)
        bounds = as_bounds(rows, size)
        self._values[changes] = size * np.log(squares) + self._penalizer.of(bounds)
        # Row j is the series without change j, and the last row is with all of them.
        own = np.append(np.diag(inverse), np.inf)[:, None]
        shifts = np.append(shifts, 0.0)[:, None]
        pulls = np.vstack([pulls, np.zeros(size)])
        scores = self._scores - shifts[:-1, 0] @ columns + pulls * shifts / own
        energies = self._energies - (pulls[:-1] * columns).sum(axis=0) + pulls**2 / own
        crowding = np.abs(np.arange(size) - bounds[:, None]) < length
        blocked = crowding.sum(axis=0) - np.vstack([crowding[1:-1], np.zeros(size)]) > 0
        usable = ~blocked & (energies > 1e-7 * self._whole)
        reductions = np.where(
            usable, scores**2 / np.where(usable, energies, 1.0), -np.inf
        )
        losses = (shifts**2 / own)[:, 0]
        places = reductions.argmax(axis=1).tolist()
        nets = reductions.max(axis=1) - losses
        grown = tuple(sorted([*rows, places[-1]])) if np.isfinite(nets[-1]) else ()
        if not rows:
            return changes, grown, ()
        best, weakest = int(nets[:-1].argmax()), int(losses[:-1].argmin())
        moved = tuple(sorted([*rows[:best], *rows[best + 1 :], places[best]]))
        shrunk = changes[:weakest] + changes[weakest + 1 :]
        return moved if nets[best] > 1e-6 * squares else changes, grown, shrunk
