"""Everything that tables, checks and plots need to know of a fit."""

from typing import NamedTuple

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._base.warning import ModelWarning, warn
from sktime_cpt._input.series import Series
from sktime_cpt._likelihood.model import Model

_PERSISTENT = 0.9  # the sum of the AR coefficients
# N times (1 - that sum) is below this for 99 random walks in 100 (Dickey and Fuller's
# law). Each change takes a little more of the persistence away.
_WALK, _WALK_PER_CHANGE = 20.0, 3.0


class Findings(NamedTuple):
    """A fit. The two models are one and the same unless the series was treated."""

    series: Series  # with its outliers filled in
    stand_in: Floats  # the values that were searched
    model: Model  # of the series: the means and the shifts
    searched: Model  # of the stand-in: the positions and the checks
    outliers: Ints  # among the observed values
    scale: Floats | None  # of the noise at each value, if the series was treated
    is_curved: bool = False  # whether a changing trend was taken out beforehand


def persistence(model: Model) -> float:
    """Return the sum of the AR coefficients, or its like for ARMA noise."""
    return 1.0 - model.noise.level_gain


def is_persistent(model: Model) -> bool:
    """Tell whether the noise's swings and real shifts look alike."""
    return persistence(model) > _PERSISTENT


def wanders(model: Model) -> bool:
    """Tell whether the noise cannot be told from a random walk."""
    bar = _WALK + _WALK_PER_CHANGE * min(len(model.changepoints), 10)
    return is_persistent(model) and len(model.residuals) * model.noise.level_gain < bar


def possible_levels(model: Model) -> Model:
    """Return the model with each level inside the range of its segment's values.

    Near a unit root the likelihood pays for a jump with a change and lets the levels
    float, so all of them become plain means. Otherwise a stray level is brought in.
    """
    starts, lengths = model.bounds[:-1], np.diff(model.bounds)
    lowest = np.minimum.reduceat(model.residuals, starts)
    highest = np.maximum.reduceat(model.residuals, starts)
    moves = np.clip(0.0, lowest, highest)
    moves[lengths <= 2] = 0.0  # one or two values have no range to speak of
    if model.is_exact or not moves.any():
        return model
    if is_persistent(model):
        moves = np.add.reduceat(model.residuals, starts) / lengths
    coefficients = model.coefficients.copy()
    coefficients[: len(moves)] += moves
    residuals = model.residuals - np.repeat(moves, lengths)
    return model._replace(coefficients=coefficients, residuals=residuals)


def warn_of_wandering() -> None:
    """Say that mean shifts do not describe the series."""
    warn(
        "The series wanders: its noise is close to a random walk, so it has no steady "
        "levels, and the shifts may be only its swings. Try "
        "AutoDetector(trend='changing'), or analyse the differences.",
        ModelWarning,
    )


def warn_of_jumps_at_the_ends(findings: Findings, advice: str) -> None:
    """Say so if the first or the last values were set aside."""
    outliers, size = findings.outliers, len(findings.series.values)
    ranks = np.arange(len(outliers))
    for end, rows in (("first", outliers), ("last", size - 1 - outliers[::-1])):
        if count := int(np.count_nonzero(rows == ranks)):
            values = f"{count} values of X lie" if count > 1 else "value of X lies"
            warn(
                f"The {end} {values} far from the rest. That may be a change, but is "
                f"too short for a segment, and is listed in outliers_. {advice}",
                ModelWarning,
            )
