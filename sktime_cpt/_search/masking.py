"""Finds frequent shifts, which hide each other from a strict penalty.

Where shifts are frequent, no one of them exceeds mBIC's penalty, since the others pass
for correlation. A second pilot therefore charges less for each change once there are
several. It is believed only if it finds far more changes than the strict one did, and
if those fit clearly better than the best few do.
"""

import math

import numpy as np

from sktime_cpt._likelihood.model import Model
from sktime_cpt._search.objective import Problem
from sktime_cpt._search.penalties import PerChange, SeparablePenalty
from sktime_cpt._search.search import search
from sktime_cpt._utils.arrays import Floats, Ints

# In units of ln N. A few changes cost about what mBIC charges. Many pay once for being
# many, and then about half as much each.
_EACH_OF_FEW, _FOR_BEING_MANY, _EACH_OF_MANY = 2.7, 3.0, 1.4
_MARGIN = 3  # changes beyond twice the strict number: noise rarely gives so many
_FEW = 3  # so many changes the strict pilot can find without help
_CLEARLY = 1.5  # in units of ln N: by how much the many changes have to beat the few


class _BulkPenalty(SeparablePenalty):
    """A penalty with a discount for many changes."""

    def _count_cost(self, counts: Ints, n_samples: int) -> Floats:
        few, many = _EACH_OF_FEW * counts, _FOR_BEING_MANY + _EACH_OF_MANY * counts
        return np.asarray(np.minimum(few, many) * math.log(n_samples))


def lenient_pilot(problem: Problem) -> Model:
    """Return the best fit under the penalty with a discount for many changes."""
    return search(problem._replace(penalty=_BulkPenalty())).model


def _are_many(count: int, n_found: int) -> bool:
    return count >= 2 * n_found + _MARGIN


def are_masked(problem: Problem, lenient: Model, n_found: int) -> bool:
    """Tell whether the lenient pilot's changes are too many to be chance.

    A few real shifts pay the price of being many, and further ones then come cheaply.
    So the further ones also have to be worth more than they cost.
    """
    count, unit = len(lenient.changepoints), math.log(len(problem.values))
    if not _are_many(count, n_found) or count <= _FEW:
        return False
    penalty = PerChange(_EACH_OF_MANY * unit)
    rival = problem._replace(penalty=penalty, order=lenient.noise.order)
    few = search(rival._replace(max_changepoints=max(n_found, _FEW))).model
    price = _EACH_OF_MANY * (count - len(few.changepoints)) + _CLEARLY
    return few.cost - lenient.cost > price * unit


def unmasked(problem: Problem, strict: Model) -> Model:
    """Return the lenient pilot if the `strict` one was fooled, and else that one."""
    count = len(strict.changepoints)
    room = len(problem.values) // problem.min_length - 1
    if strict.is_exact or not _are_many(room, count):
        return strict
    lenient = lenient_pilot(problem)
    return lenient if are_masked(problem, lenient, count) else strict
