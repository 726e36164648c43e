"""The explanations of a series from which the sampler starts."""

import bisect
import math

import numpy as np

from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.chain import State, make_parameters
from sktime_cpt._estimators.auto.sampler.density import Target
from sktime_cpt._estimators.auto.sampler.lines import GRID, partition_into_lines
from sktime_cpt._estimators.auto.sampler.ramps import (
    quick_ramps,
    staircases,
    steep_stretches,
)
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.likelihood import ARLikelihood
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._likelihood.outline import OutlineFit
from sktime_cpt._search.objective import Problem
from sktime_cpt._search.pilot_steps import seeds_of
from sktime_cpt._search.seeding import Screens
from sktime_cpt._utils.arrays import Floats, Ints, even_bounds
from sktime_cpt._utils.params import Order

_GENEROUS = 4.0  # a change: by this much a seed may trail BIC's best, and be tried
_LINE_PENALTY = 3.0  # times ln N: lenient, since the sampler deletes more readily
_TERM_PENALTY = 0.5  # times ln N, for an AR term: the posterior has the last word
_LINE_PHI = 0.4  # of the noise under which lines are first sought
NOISE_ROWS = 2**16  # of a longer series, a start's noise is fitted to so many


class Starts:
    """Proposes states for one series: levels, then lines, then ramps among them."""

    def __init__(self, problem: Problem, times: Floats, target: Target) -> None:
        self._problem, self._times, self._target = problem, times, target
        self._width = len(target.products) - 1
        self._least_order = 1 if problem.order is None else self._width
        self._most, self._screens = target.most_changes, Screens()
        self._floor = target.floor / len(times)

    def all(self, shapes: list[int]) -> list[State]:
        """Return starts of these shapes. Unless it is fixed, their order is 1."""
        starts: list[State] = []
        values, order = self._problem.values, min(self._width, self._least_order)
        longest = int(self._target.longest_ramp)
        quick = quick_ramps(values, self._target.min_length, longest)
        steep = steep_stretches(values, quick, longest)
        for shape in shapes:
            if shape != at.LINES:
                found = self._levels(shape, order)
            elif self._most:
                found = [self._lines(order, starts)]
            else:
                continue
            best, guesses = found[-1], [steep]
            if len(quick[0]) != len(steep[0]):  # uncertain ramps can sink clear ones
                guesses += [quick]
            if shape != at.LINES:
                guesses += [staircases(values, best.firsts, longest)]
            ramped = (self._with_ramps(best, *guess) for guess in guesses)
            starts += [*found, *filter(None, ramped)]
        return starts

    def refitted(self, state: State, *, keeps_order: bool = True) -> State:
        """Return the state with the noise and the slope that suit its changes."""
        values, times = self._problem.values[:NOISE_ROWS], self._times[:NOISE_ROWS]
        size, pacf = len(values), state.pacf
        outline = state.keep(state.lasts < size - 1).outline()
        fit = OutlineFit(values, times, outline, (), pacf.clip(-0.99, 0.99))
        order = len(pacf) if keeps_order else self._width
        likelihood = ARLikelihood(make_moments(values - fit.mean, order), order)
        start = np.append(pacf, np.zeros(order - len(pacf)))
        noise = likelihood.fit(even_bounds(0, size), start)
        kept = 1.0 - noise.pacf**2  # the share of the variance that each term leaves
        if order > len(pacf):
            reductions = np.cumsum(
                -size * np.log(kept[1:]) - _TERM_PENALTY * math.log(size)
            )
            order = 1 + int(np.append(math.log(size), reductions).argmax())
        variance = noise.squares / size / kept[order:].prod() + self._floor
        slope = fit.heights[-1] / (times[-1] - times[0])
        slope = slope if size == len(self._times) else state.parameters[at.COMMON_SLOPE]
        pacf = noise.pacf[:order]
        parameters = make_parameters(state.shape, variance, pacf, self._width, slope)
        return state._replace(parameters=parameters)

    def with_longer_memory(self, state: State, shifts: Floats) -> list[State]:
        """Return the state with ever fewer of its changes, in noise of a higher order.

        Under AR(1), noise with a long memory is cut into many changes. `shifts` rank
        them.
        """
        count, found = len(shifts), []
        ranks = np.argsort(np.argsort(-shifts))
        for kept in sorted({count, count // 2 * (count > 3), count // 5, 0})[::-1]:
            thinned = state.keep(ranks < kept)
            if state.shape == at.LINES and not kept:
                thinned = thinned._replace(parameters=thinned.parameters.copy())
                thinned.parameters[at.SHAPE] = at.SLOPED
            found.append(self.refitted(thinned, keeps_order=False))
        return found

    def _levels(self, shape: int, order: int) -> list[State]:
        """Return no change, the fullest flat seed near BIC's best, and that best."""
        size, span = len(self._times), float(self._times[-1])
        design = Design(None if shape == at.FLAT else self._times / span)
        problem = self._problem._replace(design=design, order=Order(order))
        seeds = seeds_of(problem, self._screens)
        best, states = seeds[0], []
        # Of those that are near enough, the best for each number of changes.
        near = {0: min(seeds, key=lambda seed: seed.n_changes)}
        for seed in reversed(seeds):
            extra = seed.n_changes - best.n_changes
            is_close = seed.value - best.value < _GENEROUS * (extra + 3)
            if is_close and extra <= best.n_changes + 24 and shape == at.FLAT:
                near[seed.n_changes] = seed
        others = [near[k] for k in sorted({0, max(near)} - {best.n_changes})]
        for _, fit, _ in (*others, best):
            variance, steps = fit.squares / size + self._floor, fit.bounds[1:-1]
            slope = fit.slope / span
            parameters = make_parameters(shape, variance, fit.pacf, self._width, slope)
            states.append(State(steps, steps, 0 * steps, parameters))
        return states

    def _lines(self, order: int, others: list[State]) -> State:
        """Partition into lines and refit the noise, iteratively."""
        problem, size = self._problem, len(self._times)
        pacf = np.append(_LINE_PHI, np.zeros(order))[:order]
        variance = np.var(np.diff(problem.values)) * (1 + _LINE_PHI) / 2 + self._floor
        parameters = make_parameters(at.LINES, variance, pacf, self._width)
        grid = even_bounds(min(size // problem.min_length, GRID) - 1, size)
        grid = np.union1d(grid, np.concatenate([grid[:0], *(s.firsts for s in others)]))
        for _ in range(2):
            variance = math.exp(2 * parameters[at.LOG_SIGMA])
            penalty = _LINE_PENALTY * math.log(size) * variance
            changes = partition_into_lines(self._target, parameters, grid, penalty)
            changes = changes if len(changes) else np.array([size // 2])
            kinds = np.full(len(changes), at.OF_BOTH)
            state = self.refitted(State(changes, changes, kinds, parameters))
            moved = np.abs(state.parameters - parameters).sum()
            parameters = state.parameters
            if len(changes) == 1 and moved < 0.4:
                break
        return state

    def _with_ramps(self, state: State, firsts: Ints, lasts: Ints) -> State | None:
        """Put in the ramps, and keep those of the state's changes that still fit."""
        if not len(firsts):
            return None
        size = len(self._times)
        gap, edge = self._target.min_length, self._target.edge_length
        kept: list[tuple[int, int]] = []
        wanted = np.column_stack([[*firsts, *state.firsts], [*lasts, *state.lasts]])
        for first, last in wanted.tolist():
            index = bisect.bisect(kept, (first, last))
            low = kept[index - 1][1] + gap if index else edge
            high = kept[index][0] - gap if index < len(kept) else size - edge
            if low <= first <= last <= high and len(kept) < self._most:
                kept.insert(index, (first, last))
        if all(first == last for first, last in kept):
            return None
        firsts, lasts = np.array(kept).T
        kind = at.OF_BOTH if state.shape == at.LINES else at.OF_LEVEL
        return self.refitted(
            State(firsts, lasts, np.full(len(kept), kind), state.parameters)
        )
