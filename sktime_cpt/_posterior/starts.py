"""The explanations of a series from which the sampler starts."""

import math

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints, even_bounds
from sktime_cpt._base.compiling import kernel
from sktime_cpt._base.params import Order
from sktime_cpt._likelihood.arma import sample_autocovariances, yule_walker
from sktime_cpt._likelihood.likelihood import ARLikelihood
from sktime_cpt._likelihood.lines import fit_lines
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._posterior import segments as at
from sktime_cpt._posterior.chain import State, make_state
from sktime_cpt._posterior.segments import describe, set_heads
from sktime_cpt._search.objective import Objective
from sktime_cpt._search.penalties import BIC
from sktime_cpt._search.problem import Problem
from sktime_cpt._search.seeding import Seeder

_GENEROUS = (
    4.0  # a change: by this much a seed may trail BIC's best, and still be tried
)
_LINE_PRICE = 3.0  # times ln N: lenient, since the sampler deletes more readily
_LOOK_BACK = 40  # candidates that a line may pass over in one pass


def level_starts(
    problem: Problem, order: int, width: int, times: Floats | None
) -> list[State]:
    """Return no change, BIC's best seed, and the fullest seed not far behind."""
    span = 1.0 if times is None else float(times[-1])
    moments = make_moments(
        problem.values, order, None if times is None else times / span
    )
    likelihood = ARLikelihood(moments, order)
    pricing = problem._replace(penalty=BIC()).pricing(Order(order))
    seeds = Seeder(Objective(likelihood, pricing)).run([])
    best = seeds[0]
    near = [
        seed
        for seed in seeds
        if seed.value - best.value < _GENEROUS * (seed.n_changes - best.n_changes + 3)
        and seed.n_changes <= 2 * best.n_changes + 24
    ]
    fullest = max(near, key=lambda seed: seed.n_changes, default=best)
    whole = likelihood.fit(even_bounds(0, len(problem.values)))
    fits = {len(fit.bounds): fit for fit in (whole, fullest.fit, best.fit)}
    shape = at.FLAT if times is None else at.SLOPED
    return [
        make_state(
            shape, f.bounds[1:-1], likelihood.variance(f), f.pacf, width, f.slope / span
        )
        for f in fits.values()
    ]


def line_start(
    problem: Problem,
    order: int,
    width: int,
    times: Floats,
    sums: Floats,
    hints: Ints,
    floor: float,
) -> State:
    """Partition into lines and refit the noise, by turns."""
    values, size = problem.values, len(problem.values)
    pacf = np.zeros(order)
    pacf[:1] = 0.4
    variance = max(float(np.var(np.diff(values))) * 0.7, floor)
    grid = np.union1d(even_bounds(min(size // problem.min_length - 1, 31), size), hints)
    most = problem.pricing(Order(order)).max_count
    for _ in range(2):
        state = make_state(at.LINES, grid[:0], variance, pacf, width)
        price = _LINE_PRICE * math.log(size) * variance
        while (
            len(bounds := _refine(sums, state, grid, problem.min_length, price))
            > most + 2
        ):
            price *= 2.0
        if len(bounds) == 2:
            bounds = even_bounds(1, size)
        residuals = values - fit_lines(values, times, bounds).mean(times)
        covariances = sample_autocovariances(residuals, order)
        before, pacf = pacf, yule_walker(covariances)
        variance = max(float(covariances[0] * np.prod(1.0 - pacf**2)), floor)
        if len(bounds) == 3 and np.abs(pacf - before).sum() < 0.2:
            break
    return make_state(at.LINES, bounds[1:-1], variance, pacf, width)


def _refine(
    sums: Floats, state: State, nodes: Ints, min_length: int, price: float
) -> Ints:
    """Partition over the nodes, then over ever closer neighbours of the answer."""
    size, heads = int(nodes[-1]), at.empty_heads(len(state.setting) - at.ANGLES)
    reach = size // 32 + 1
    while True:
        costs, parents = np.empty(len(nodes)), np.empty(len(nodes), dtype=np.int64)
        _partition(
            sums,
            heads,
            state.setting,
            nodes,
            min_length,
            price,
            np.empty(at.WIDTH),
            costs,
            parents,
        )
        path = [len(nodes) - 1]
        while path[-1]:
            path.append(parents[path[-1]])
        bounds = nodes[path[::-1]]
        if reach == 1 or len(bounds) == 2:
            return bounds
        reach = (reach + 2) // 3
        nearby = bounds[1:-1, None] + reach * np.arange(-2, 3)
        nodes = np.union1d(bounds, nearby.clip(0, size))


@kernel
def _partition(
    sums: Floats,
    heads: Floats,
    setting: Floats,
    nodes: Ints,
    min_length: int,
    price: float,
    row: Floats,
    costs: Floats,
    parents: Ints,
) -> None:
    """Find each node's best predecessor: a recent node, or the last node's own."""
    set_heads(setting, heads)
    costs[0], parents[0] = 0.0, 0
    for node in range(1, len(nodes)):
        costs[node], parents[node] = math.inf, 0
        for back in range(min(_LOOK_BACK, node) + 1):
            origin = node - back if back else parents[node - 1]
            if nodes[node] - nodes[origin] >= max(min_length, 3):
                row[at.START], row[at.STOP] = nodes[origin], nodes[node]
                describe(sums, heads, setting, row)
                cost = costs[origin] + row[at.SQUARES] + price
                if cost < costs[node]:
                    costs[node], parents[node] = cost, origin
