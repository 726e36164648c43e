"""Selection, crossover and mutation, on segmentations stored as their bounds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.moves import Batch, empty_batch
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.compiling import kernel, subkernel

# Columns of the uniform draws behind one child.
(_MOTHER, _FATHER) = (0, 2)  # two each, for a tournament
(_CROSS, _CUT, _OTHER_CUT, _MUTATE, _KIND, _VICTIM, _PLACE, _REACH) = range(4, 12)


class Settings(NamedTuple):
    """The sizes and rates of the genetic algorithm."""

    population_size: int
    max_generations: int
    patience: int
    crossover_rate: float
    mutation_rate: float
    rng: np.random.Generator
    # It is given the generation, the fall in the objective and the count.
    report: Callable[[int, float, int], None] | None = None


def breed(parents: Batch, pool: Ints, min_length: int, settings: Settings) -> Batch:
    """Return the children of `parents`, who are sorted from best to worst."""
    longest, size = int(parents.n_segments.max()), settings.population_size
    children = empty_batch(size, longest + min(longest, 32) + 4)
    rates = settings.crossover_rate, settings.mutation_rate
    draws = settings.rng.random((size, 12))
    spliced = np.empty(2 * longest + 4, dtype=np.int64)
    _breed(parents, pool, min_length, rates, draws, spliced, children)
    return children


@subkernel
def _cross(parents: Batch, draws: Floats, rate: float, out: Ints) -> int:
    """Give the mother the father's changes in a random stretch; return the count."""
    size, n_samples = len(parents.rows), parents.rows[0, parents.n_segments[0]]
    mother = int(min(draws[_MOTHER], draws[_MOTHER + 1]) * size)
    father = int(min(draws[_FATHER], draws[_FATHER + 1]) * size)
    low = high = 0
    if draws[_CROSS] < rate:
        # A cut may fall beyond an end, so that whole heads and tails are swapped too.
        one = int(draws[_CUT] * n_samples * 1.2 - 0.1 * n_samples)
        other = int(draws[_OTHER_CUT] * n_samples * 1.2 - 0.1 * n_samples)
        low, high = min(one, other), max(one, other)
    count = 0
    for part in range(3):
        parent = father if part == 1 else mother
        for index in range(1, parents.n_segments[parent]):
            position = parents.rows[parent, index]
            if int(position >= low) + int(position >= high) == part:
                out[count] = position
                count += 1
    return count


@subkernel
def _mutate(
    changes: Ints, count: int, pool: Ints, min_length: int, draws: Floats
) -> tuple[int, int]:
    """Shift or delete (set to 0) changes in place; return up to two to add."""
    kind = int(draws[_KIND] * 8)
    place = int(draws[_PLACE] * len(pool))
    victim = int(draws[_VICTIM] * count)
    if count == 0:
        kind = 5 + kind % 3
    if kind < 2:  # shift one change, or two neighbours: mostly by little
        step = int(16.0 ** draws[_REACH]) * (1 if draws[_PLACE] < 0.5 else -1)
        for index in range(victim, min(victim + kind + 1, count)):
            changes[index] += step
        return 0, 0
    if kind < 5:  # delete one, delete two neighbours, or move one far
        changes[victim] = 0
        if kind == 3:
            changes[min(victim + 1, count - 1)] = 0
        return (pool[place] if kind == 4 else 0), 0
    if kind == 5:  # add one
        return pool[place], 0
    if kind == 6:  # add two candidates
        later = place + int(float(len(pool)) ** draws[_REACH])
        return pool[place], pool[min(later, len(pool) - 1)]
    return pool[place], pool[place] + min_length + int(6 * draws[_REACH])  # a bump


@kernel
def _breed(
    parents: Batch,
    pool: Ints,
    min_length: int,
    rates: tuple[float, float],
    draws: Floats,
    changes: Ints,
    children: Batch,
) -> None:
    n_samples = parents.rows[0, parents.n_segments[0]]
    for child in range(len(draws)):
        count = _cross(parents, draws[child], rates[0], changes)
        if draws[child, _MUTATE] < rates[1]:
            added = _mutate(changes, count, pool, min_length, draws[child])
            changes[count], changes[count + 1] = added
            count += 2
        # Sort by insertion, since little is out of place; then drop what does not fit.
        for index in range(1, count):
            while index > 0 and changes[index - 1] > changes[index]:
                changes[index - 1], changes[index] = changes[index], changes[index - 1]
                index -= 1
        row, size = children.rows[child], 1
        for index in range(count):
            low, high = row[size - 1] + min_length, n_samples - min_length
            if low <= changes[index] <= high and size + 1 < len(row):
                row[size] = changes[index]
                size += 1
        row[size], children.n_segments[child] = n_samples, size
