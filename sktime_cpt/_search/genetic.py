"""The genetic algorithm: seeded by dynamic programming, sharpened by local search."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.moves import Batch, empty_batch, make_batch
from sktime_cpt._search.breeding import Settings, breed
from sktime_cpt._search.local_search import LocalSearch
from sktime_cpt._search.objective import IMPROVEMENT, Objective, Solution
from sktime_cpt._search.seeding import Seeder
from sktime_cpt._utils.arrays import Floats, Ints

_PROMISING = 12.0  # local search is spent on individuals this close to the best
_PILOT_DESCENTS, _SEED_DESCENTS = 2, 6
_DESCENT_BUDGET = 120  # changepoints, over all descents from seeds but the first
_SHORT = 200
_NUDGE = 4  # rows: the farthest that local search shifts a change in one step
_PROGRESS = 1e-2  # per changepoint: a smaller improvement does not renew the patience


class Outcome(NamedTuple):
    """The result of a search."""

    ranking: list[Ints]  # bounds, best first
    history: list[float]  # the best objective of each generation
    leaders: list[Ints]  # and the bounds that had it


class _Population:
    """Distinct segmentations, sorted from best to worst."""

    def __init__(self, founders: list[Solution], size: int) -> None:
        self._size = size
        self.batch, self.values = empty_batch(0, 2), np.empty(0)
        self.admit_solutions(founders)

    @property
    def cutoff(self) -> float:
        """The objective that a newcomer has to beat."""
        return float(self.values[-1]) if len(self.values) == self._size else math.inf

    def admit_solutions(self, solutions: list[Solution]) -> None:
        batch = make_batch([solution.fit.bounds for solution in solutions])
        self.admit(batch, np.array([solution.value for solution in solutions]))

    def admit(self, newcomers: Batch, values: Floats) -> None:
        """Keep the best of the old and the new, so that the elite always survives."""
        welcome = (values < self.cutoff) | (self.cutoff == math.inf)
        if not welcome.any():
            return
        newcomers = Batch(newcomers.rows[welcome], newcomers.n_segments[welcome])
        values, old = values[welcome], len(self.values)
        n_segments = np.concatenate([self.batch.n_segments, newcomers.n_segments])
        width = int(n_segments.max()) + 1
        rows = np.zeros((len(n_segments), width), dtype=np.int64)
        rows[:old, : self.batch.rows.shape[1]] = self.batch.rows[:, :width]
        rows[old:, : newcomers.rows.shape[1]] = newcomers.rows[:, :width]
        values = np.concatenate([self.values, values])
        keys = rows.view(f"V{rows.itemsize * width}").ravel().tolist()
        ranks = values.argsort(kind="stable").tolist()
        firsts = {keys[row]: row for row in reversed(ranks)}
        kept = [row for row in ranks if firsts[keys[row]] == row][: self._size]
        self.batch, self.values = Batch(rows[kept], n_segments[kept]), values[kept]


class Founders:
    """The seeds, and the ends of descents from the best of them: a pilot's search."""

    def __init__(self, objective: Objective, starts: list[Ints]) -> None:
        self.objective, self.local = objective, LocalSearch(objective)
        seeds = Seeder(objective).run(starts)
        pool = next((seed.pool for seed in seeds if len(seed.pool)), seeds[0].pool)
        self._seeds = [s if len(s.pool) else s._replace(pool=pool) for s in seeds]
        self._found: list[Solution] = []
        self.descend(_PILOT_DESCENTS)

    def descend(self, n_descents: int) -> None:
        """Descend from further seeds, until this many have been tried."""
        seeds, found = self._seeds, self._found
        # Seeds with very many changes differ only locally, which crossover sorts out.
        n_descents = min(n_descents, 1 + _DESCENT_BUDGET // max(seeds[0].n_changes, 1))
        bar = seeds[0].value + _PROMISING
        waiting = seeds[len(found) : n_descents]
        found += [self.local.descend(seed) for seed in waiting if seed.value <= bar]
        found.sort(key=lambda solution: solution.value)
        found[0] = self.local.descend(found[0], thorough=True)

    @property
    def bounds(self) -> Ints:
        """The best segmentation."""
        return self._found[0].fit.bounds

    def solutions(self) -> list[Solution]:
        """Return all that are worth keeping, with the best first."""
        most = 2 * self._found[0].n_changes + 64  # far larger ones would only cost time
        return self._found + [seed for seed in self._seeds if seed.n_changes <= most]

    def outcome(self) -> Outcome:
        """Return them as the result of a search without generations."""
        ranking = [solution.fit.bounds for solution in self.solutions()]
        return Outcome(ranking, [self._found[0].value], ranking[:1])


def evolve(start: Founders, settings: Settings) -> Outcome:
    """Minimise the objective. Each generation returns to Python, so Ctrl-C works."""
    start.descend(_SEED_DESCENTS)
    objective, local, founders = start.objective, start.local, start.solutions()
    best = founders[0]
    population = _Population(founders, settings.population_size)
    anywhere = settings.rng.integers(1, objective.n_samples, 16 + len(best.pool) // 4)
    pool = np.union1d(best.pool, anywhere)
    history: list[float] = []
    leaders: list[Ints] = []
    stalled = 0
    while stalled < settings.patience and len(history) < settings.max_generations:
        children = breed(population.batch, pool, objective.min_length, settings)
        values = objective.of_batch(children, best.fit.pacf, population.cutoff)
        population.admit(children, values)
        challenger = _challenger(local, population, best, len(history))
        stalled += 1
        if challenger.value < best.value - IMPROVEMENT:
            challenger = local.descend(challenger, thorough=True)
            if best.value - challenger.value > _PROGRESS * best.n_changes:
                stalled = 0
        if challenger.value < best.value:
            best = challenger
        if challenger is not best or best.value < population.values[0]:
            population.admit_solutions([challenger])
        history.append(best.value)
        leaders.append(best.fit.bounds)
        if settings.report:
            settings.report(len(history), history[0] - best.value, best.n_changes)
    return Outcome([best.fit.bounds, *population.batch.members()], history, leaders)


def _challenger(
    local: LocalSearch, population: _Population, best: Solution, generation: int
) -> Solution:
    """Descend from a new leader or, now and then, from an individual unlike `best`."""
    objective = local.objective
    if population.values[0] < best.value - 1e-9:
        leader = objective.solve(population.batch.bounds(0), best.pool, best.fit.pacf)
        return local.descend(leader)
    # In a short series descents are cheap, and optima lie close together.
    is_short = objective.n_samples <= _SHORT
    if generation % 2 and (is_short or generation % 4 == 3):
        nudge = 0 if is_short else _NUDGE
        # Changes within a nudge of the best's would only descend back to them.
        rows, known = population.batch.rows, best.fit.bounds
        novel = known[np.searchsorted(known, rows - nudge)] > rows + nudge
        n_novel = novel.sum(axis=1)
        n_lost = len(known) - 1 - population.batch.n_segments + n_novel
        promising = population.values < best.value + _PROMISING
        for row in np.flatnonzero(promising & (n_novel + np.abs(n_lost) > 1)).tolist():
            bounds = population.batch.bounds(row)
            if not local.has_visited(bounds):
                return local.descend(objective.solve(bounds, best.pool, best.fit.pacf))
    return best
