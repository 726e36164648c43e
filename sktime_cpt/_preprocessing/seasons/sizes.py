"""A season that stops, starts or changes its size: one factor for each stretch."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from sktime_cpt._likelihood.columns import Columns, Filtering
from sktime_cpt._likelihood.design import Term
from sktime_cpt._preprocessing.seasons.cycle import Season, Sizes
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.pilot_steps import pilot_steps
from sktime_cpt._utils.arrays import Floats, Ints, as_bounds, equal_runs, segment_means
from sktime_cpt._utils.robust import FEWEST_MOVES, ROUNDING, despiked

_LEAST_CYCLES = 2  # in a stretch
_LEAST_RATIO = 2.0  # of the sizes on the two sides of a change
_MOST_STRETCHES = 8  # with more, the size is only unsteady


def with_sizes(
    season: Season, values: Floats, given: Floats, rows: Ints | None
) -> Season | None:
    """Return the season with a size for each stretch, if its size has steps.

    Its size is measured in each cycle, and steps are sought in that short series. So a
    step has to stand out from the way in which the size varies from cycle to cycle.
    `values` are without spikes. `given` still have them, and so have the tall peaks of
    a season that is absent from most of the record.
    """
    cycle, term = season.cycle, season.term
    steps = cycle.steps if rows is None else cycle.steps[rows]
    starts, lengths = equal_runs((steps - steps[0]) // cycle.length)
    if len(starts) < FEWEST_MOVES or (usual := int(np.median(lengths))) <= 2:
        return None
    swings = values - uniform_filter1d(values, usual)
    wave = term.mean(_coefficients(term, swings, np.ones(len(values))))
    squares = np.add.reduceat(wave * wave, starts)
    is_whole = squares > np.median(squares) / 2
    sizes = np.add.reduceat(wave * swings, starts)[is_whole] / squares[is_whole]
    if len(sizes) < FEWEST_MOVES or sizes.std() < ROUNDING:
        return None
    scores = (sizes - sizes.mean()) / sizes.std()
    changes = pilot_steps(scores, MBIC(), run=_LEAST_CYCLES)[0]
    while len(changes):
        means = segment_means(sizes, as_bounds(changes, len(sizes)))
        low, high = np.sort([means[:-1], means[1:]], axis=0)
        if (margins := high - _LEAST_RATIO * low.clip(min=0.0)).min() > 0.0:
            break
        changes = np.delete(changes, margins.argmin())
    if not 0 < len(changes) < _MOST_STRETCHES:
        return None
    bounds = as_bounds(starts[is_whole][changes], len(values))
    for _ in range(2):  # the bounds and the shape, each given the other
        for index in range(1, len(bounds) - 1):
            first = max(bounds[index] - 2 * usual, bounds[index - 1])
            near = slice(first, min(bounds[index] + 2 * usual, bounds[index + 1]))
            sides = values[near] - means[index - 1 : index + 1, None] * wave[near]
            bounds[index] = first + _best_split(*sides)
        factors = np.repeat(means, np.diff(bounds))
        # The level may shift where the size does, so no average reaches across.
        stretches = list(map(despiked, np.split(given - factors * wave, bounds[1:-1])))
        values = factors * wave + np.concatenate(stretches)
        level = np.concatenate([uniform_filter1d(one, usual) for one in stretches])
        shape = term.by_phase(_coefficients(term, values - level, factors))
        wave = shape[cycle.phases]
    # A season repeats. One that owes its fit to two cycles may be a spike or a burst.
    apart = given - level
    savings = np.sort(np.add.reduceat(apart**2 - (apart - factors * wave) ** 2, starts))
    if min(savings[:-2].sum(), savings[-3] * _LEAST_RATIO**2) < savings[-1] / 2:
        return None
    shape /= np.sqrt(2.0) * shape.std()
    is_own = np.repeat(np.eye(len(means)), np.diff(bounds), axis=0)
    columns = Term.of_columns(is_own * shape[cycle.phases, None])
    edges = bounds[1:-1] if rows is None else rows[bounds[1:-1]]
    return season._replace(term=columns, sizes=Sizes(shape, edges))


def _coefficients(term: Term, swings: Floats, factors: Floats) -> Floats:
    """Return the least squares coefficients of a season that has these factors."""
    columns = Columns([term], Filtering(np.empty(0), len(swings)))
    gram = columns.gram(factors**2)
    return np.asarray(np.linalg.solve(gram, columns.project(factors * swings)))


def _best_split(before: Floats, after: Floats) -> int:
    """Return the row at which to pass from one series to the other.

    Each has a mean and a variance of its own.
    """
    counts = np.arange(1, len(before) + 1)

    def deviances(values: Floats) -> Floats:
        values = values - values[0]
        variances = np.cumsum(values**2) / counts - (np.cumsum(values) / counts) ** 2
        return np.asarray(counts * np.log(np.maximum(variances, ROUNDING**2)))

    totals = deviances(before)[:-1] + deviances(after[::-1])[-2::-1]
    margin = (len(totals) - 1) // 4
    return 1 + margin + int(totals[margin : len(totals) - margin].argmin())
