"""Fits one column, and keeps what the search for shared events needs of it."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_cpt._io.series import trim_missing
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.columns import Filtering
from sktime_cpt._likelihood.intervals import shift_errors
from sktime_cpt._likelihood.long_run import long_run_variance
from sktime_cpt._likelihood.order import fit_noise
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.regimes import SpreadFindings
from sktime_cpt._utils.arrays import TINY, Flags, Floats, segment_means
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.labels import changepoints_to_labels
from sktime_cpt._utils.robust import ROUNDING, clip_tails
from sktime_cpt._utils.warning import Held, held_warnings

# A change stands on its own if its squared z score is over the first, plus the second
# times the logarithm of the number of columns, each of which could have a false one.
_SURE, _SURE_BY_COLUMNS = 14.0, 2.5
_PROBABLE = 0.9  # what is asked of a modest change's probability among many columns
_MODEST = 2.0  # a shift in standard deviations of the noise, or a ratio of spreads
_TALLEST = 2.0  # upper sizes of the innovations


class Move(NamedTuple):
    """What one column did at an event."""

    before: float = math.nan
    after: float = math.nan
    effect: float = math.nan  # a shift, or for a spread the logarithm of a ratio
    error: float = math.nan  # of the effect
    size: float = math.nan  # the effect; for a bend, how far it has left the old line
    level: float = math.nan  # of which the size is a share
    kind: str | None = None
    probability: float = math.nan  # by the column's own fit


class Column(NamedTuple):
    """A column's sure changes, and the evidence for fainter ones in what they leave."""

    # With position, lower, upper, reach, strength (the squared z score), is_modest, and
    # the fields of a `Move`.
    changes: pd.DataFrame
    scores: Floats  # white, with variance 1, and NaN in the gaps
    unit: float  # the effect that moves the scores by 1
    levels: Floats  # the mean or the spread at each row, under the sure changes
    values: Floats  # at each row, with NaN in the gaps
    warnings: Held


def fit_column(detector: Any, n_columns: int, named: tuple[Any, pd.Series]) -> Column:
    """Return a column's account. With no other column, all its changes are sure.

    Gaps have been checked against the user's `nan_policy`.
    """
    name, series = named
    try:
        with held_warnings() as warnings:
            trimmed, first = trim_missing(series)
            result = detector._analyse(trimmed)
            detector._warn(result)
    except InputError as error:
        raise InputError(f"Series {name!r} failed: {error}") from error
    bar = _SURE + _SURE_BY_COLUMNS * math.log(n_columns)
    if isinstance(result, Fit):
        changes = _mean_changes(result, bar, n_columns)
    else:
        changes = _spread_changes(result, bar)
    changes = changes[changes.pop("is_sure") | (n_columns == 1)]
    is_sure = np.isin(np.arange(len(result.changepoints)), changes.index)
    read = _innovations if isinstance(result, Fit) else _sizes
    scores, unit, levels = read(result, is_sure)
    changes = changes.assign(**(changes[["position", "lower", "upper"]] + first))
    margins = first, len(series) - first - len(trimmed)
    scores = np.pad(scores, margins, constant_values=np.nan)
    levels = np.pad(levels, margins, "edge")
    return Column(changes, scores, unit, levels, series.to_numpy(), warnings)


def _mean_changes(fit: Fit, bar: float, n_columns: int) -> pd.DataFrame:
    """Tabulate the changes, by their numbers in the fit."""
    changes, model = fit.changes(), fit.model
    shifts, probabilities = np.diff(model.means), changes.probability
    with np.errstate(divide="ignore", invalid="ignore"):
        averaged = np.nan_to_num(changes.shift / changes.shift_error, posinf=1e150) ** 2
        # Given the other changes, and with the probability judged apart.
        given = (shifts / (shift_errors(model) + TINY)).clip(-1e150, 1e150) ** 2
        levels = np.abs(changes.size / changes.relative_shift)
    is_bend = (changes.kind != "level") & (probabilities >= _PROBABLE)
    is_modest = (np.abs(shifts) < _MODEST * model.residuals.std()) & ~is_bend
    # The noise around a fitted change looks less correlated than it is. That flatters
    # a modest shift, and any shift in a walk.
    strengths = np.where(is_modest | fit.wanders, averaged, np.maximum(averaged, given))
    strengths = np.where(is_bend, np.maximum(strengths, bar), strengths)
    is_sure = (strengths >= bar) & (probabilities >= min(_PROBABLE, 1 - 1 / n_columns))
    is_sure |= (averaged >= bar) & (probabilities >= 0.5) & ~is_modest
    columns = {
        "position": changes.position,
        "lower": changes.position_lower,
        "upper": changes.position_upper,
        "reach": changes.duration // 2,
        "strength": strengths,
        "is_modest": is_modest,
        "is_sure": is_sure,
    }
    means = changes.mean_before, changes.mean_after, changes.shift, changes.shift_error
    moves = *means, changes.size, levels, changes.kind, probabilities
    return pd.DataFrame(columns | dict(zip(Move._fields, moves, strict=True)))


def _spread_changes(result: SpreadFindings, bar: float) -> pd.DataFrame:
    table = result.summary(0.95)
    with np.errstate(divide="ignore"):
        logs = np.log(table[["ratio", "ratio_upper"]])
    effects = logs["ratio"]
    errors = ((logs["ratio_upper"] - effects) / ndtri(0.975)).fillna(0.0)
    strengths = (effects / errors).fillna(0.0) ** 2
    columns = {
        "position": table["position"],
        "lower": table["position_lower"],
        "upper": table["position_upper"],
        "reach": 0,
        "strength": strengths,
        "is_modest": effects.abs() < math.log(_MODEST),
        "is_sure": strengths >= bar,
    }
    move = Move(table["spread_before"], table["spread_after"], effects, errors, effects)
    return pd.DataFrame(columns | move._asdict())


def _innovations(fit: Fit, is_sure: Flags) -> tuple[Floats, float, Floats]:
    """Whiten the residuals, with the shifts that are not sure put back."""
    series, parts, rows = fit.series, fit.parts, fit.is_used
    labels = changepoints_to_labels(series.positions(fit.changepoints), len(rows))
    shifts = np.diff(series.in_own_units(fit.model.means))
    unconfirmed = np.append(0.0, np.cumsum(shifts * ~is_sure))[labels]
    unconfirmed -= unconfirmed.mean()
    levels = parts.level + parts.trend - unconfirmed
    residuals, scores = series.given - parts.mean, np.full(len(rows), np.nan)
    size = float(np.abs(residuals[rows]).mean())
    if size <= ROUNDING * np.ptp(levels) or not size:
        return scores, 1.0, levels
    rest = (residuals + unconfirmed)[rows] / size
    pacf = fit_noise(rest, None)
    white = clip_tails(Filtering(pacf, len(rest)).apply(rest - rest.mean()), _TALLEST)
    scores[rows] = white / white.std()
    return scores, size * float(white.std()) / Noise(pacf).level_gain, levels


def _sizes(result: SpreadFindings, is_sure: Flags) -> tuple[Floats, float, Floats]:
    """Return the innovations' sizes, relative to their mean between sure changes."""
    series, spreads = result.series, result.spreads
    bounds = spreads.bounds[np.r_[True, is_sure, True]]
    means, squares = (
        np.repeat(segment_means(spreads.sizes**k, bounds), np.diff(bounds))
        for k in (1, 2)
    )
    relative = (
        np.divide(spreads.sizes, means, np.ones(len(means)), where=means > 0) - 1.0
    )
    unit = math.sqrt(max(spreads.cost_of.dispersion, long_run_variance(relative, 0)))
    levels = pd.Series(series.at_every_row(series.units.difference(np.sqrt(squares))))
    return series.at_every_row(relative / unit), unit, levels.ffill().bfill().to_numpy()
