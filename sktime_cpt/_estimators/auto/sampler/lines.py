"""A partition into straight lines, for the sampler to start from."""

import math
from typing import TypeAlias

import numpy as np

from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.density import Target
from sktime_cpt._estimators.auto.sampler.segments import (
    describe,
    empty_filters,
    set_filters,
)
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.compiling import kernel

GRID = 32  # pieces, between which lines are first sought
_MOST_SKIPPED = 40  # candidates that a line may pass over in one pass
_Room: TypeAlias = tuple[Floats, Floats, Floats, Ints]


def partition_into_lines(
    target: Target, parameters: Floats, nodes: Ints, penalty: float
) -> Ints:
    """Return the changes at this penalty, which is raised if they are too many."""
    while (
        len(found := _refine(target, parameters, nodes, penalty)) > target.most_changes
    ):
        penalty *= 2.0
    return found


def _refine(target: Target, parameters: Floats, nodes: Ints, penalty: float) -> Ints:
    """Partition over the nodes, then over ever closer neighbours of the answer."""
    size, reach = int(nodes[-1]), int(nodes[-1]) // GRID + 1
    room = empty_filters(len(target.products) - 1), np.empty(at.WIDTH)
    while True:
        costs, parents = np.zeros(len(nodes)), np.zeros(len(nodes), dtype=np.int64)
        _partition(target, parameters, nodes, penalty, (*room, costs, parents))
        path = [len(nodes) - 1]
        while path[-1]:
            path.append(parents[path[-1]])
        bounds = nodes[path[::-1]]
        if reach == 1 or len(bounds) == 2:
            return bounds[1:-1]
        reach = (reach + 2) // 3
        nearby = bounds[1:-1, None] + reach * np.arange(-2, 3)
        nodes = np.union1d(bounds, nearby.clip(0, size))


@kernel
def _partition(
    target: Target, parameters: Floats, nodes: Ints, penalty: float, room: _Room
) -> None:
    """Find each node's best predecessor: a recent node, or the last node's own."""
    table, row, costs, parents = room
    filters = table[: set_filters(parameters, table)]
    for node in range(1, len(nodes)):
        costs[node], parents[node] = math.inf, 0
        for back in range(min(_MOST_SKIPPED, node) + 1):
            origin = node - back if back else parents[node - 1]
            if nodes[node] - nodes[origin] >= max(target.min_length, 3):
                row[at.START], row[at.STOP] = nodes[origin], nodes[node]
                squares, _ = describe(target.sums, filters, parameters, row)
                cost = costs[origin] + squares + row[at.RESIDUAL] + penalty
                if cost < costs[node]:
                    costs[node], parents[node] = cost, origin
