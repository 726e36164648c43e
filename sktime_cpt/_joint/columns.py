"""Fits one column, and keeps what the search for shared events needs of it."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import clone

from sktime_cpt._base.arrays import Floats, segment_means
from sktime_cpt._base.robust import clip_tails
from sktime_cpt._base.warning import Held, held_warnings
from sktime_cpt._detectors.spread import SpreadDetector
from sktime_cpt._input.series import trim_missing
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.columns import Filtering
from sktime_cpt._likelihood.long_run import long_run_variance
from sktime_cpt._likelihood.order import fit_noise

# A change stands on its own if its squared z score is over the first, plus the second
# times the logarithm of the number of columns, each of which could have a false one.
_SURE, _SURE_BY_COLUMNS = 14.0, 2.5
_SURE_BEND = 0.9  # its probability
_TALLEST = 2.0  # upper sizes of the innovations
_Z = float(ndtri(0.975))


class Column(NamedTuple):
    """A column's sure changes, and the evidence for fainter ones in what they leave."""

    # With position, lower, upper, reach, strength, before, after, effect and error. The
    # effect is a shift, or for a spread the logarithm of a ratio.
    changes: pd.DataFrame
    scores: Floats  # white, with variance 1, and NaN in the gaps
    unit: float  # the effect that moves the scores by 1
    levels: Floats  # the mean or the spread at each row, under the sure changes
    warnings: Held


def fit_column(detector: Any, n_columns: int, named: tuple[Any, pd.Series]) -> Column:
    """Return a column's account. With no other column, all its changes are sure."""
    name, series = named
    try:
        with held_warnings() as warnings:
            trimmed, first = trim_missing(series)
            fitted = clone(detector).fit(trimmed)
    except ValueError as error:
        raise ValueError(f"Series {name!r} failed: {error}") from error
    is_spread, table = isinstance(fitted, SpreadDetector), fitted.summary()
    changes = _spread_changes(table) if is_spread else _mean_changes(table)
    bar = (_SURE + _SURE_BY_COLUMNS * math.log(n_columns)) * (n_columns > 1)
    if not is_spread:  # a bend has no z score
        is_bend = (table["kind"] != "level") & (table["probability"] >= _SURE_BEND)
        changes.loc[is_bend, "strength"] = np.maximum(changes["strength"][is_bend], bar)
    is_sure = (changes["strength"] >= bar).to_numpy()
    scores, unit, levels = (_sizes if is_spread else _innovations)(fitted, is_sure)
    changes[["position", "lower", "upper"]] += first
    margins = first, len(series) - first - len(trimmed)
    scores = np.pad(scores, margins, constant_values=np.nan)
    return Column(
        changes[is_sure], scores, unit, np.pad(levels, margins, "edge"), warnings
    )


def _changes(
    table: pd.DataFrame, sides: str, effects: Any, errors: Any
) -> pd.DataFrame:
    columns = {
        "position": table["position"],
        "lower": table["position_lower"],
        "upper": table["position_upper"],
        "reach": table.get("duration", 0) // 2,
        "strength": (effects / errors).fillna(0.0) ** 2,
        "before": table[f"{sides}_before"],
        "after": table[f"{sides}_after"],
        "effect": effects,
        "error": errors,
    }
    return pd.DataFrame(columns)


def _mean_changes(table: pd.DataFrame) -> pd.DataFrame:
    errors = (table["shift_upper"] - table["shift_lower"]) / (2.0 * _Z)
    return _changes(table, "mean", table["shift"], errors)


def _spread_changes(table: pd.DataFrame) -> pd.DataFrame:
    with np.errstate(divide="ignore"):
        logs = np.log(table[["ratio", "ratio_upper"]])
    errors = ((logs["ratio_upper"] - logs["ratio"]) / _Z).fillna(0.0)
    return _changes(table, "spread", logs["ratio"], errors)


def _innovations(fitted: Any, is_sure: np.ndarray) -> tuple[Floats, float, Floats]:
    """Whiten the residuals, with the shifts that are not sure put back."""
    parts = fitted.decompose()
    doubtful = np.append(0.0, np.cumsum(np.diff(fitted.segment_means_) * ~is_sure))
    doubtful = doubtful[fitted.labels_] - doubtful[fitted.labels_].mean()
    levels = (parts["level"] + parts["trend"]).to_numpy() - doubtful
    residuals, scores = parts["residual"].to_numpy(), np.full(len(parts), np.nan)
    rows = fitted._result.series.positions(np.arange(len(fitted._result.series.values)))
    rows = np.setdiff1d(rows, fitted.outliers_)
    size = float(np.abs(residuals[rows]).mean())
    if size <= 1e-9 * np.ptp(levels) or not size:
        return scores, 1.0, levels
    rest = (residuals + doubtful)[rows] / size
    pacf = fit_noise(rest, None)
    white = clip_tails(Filtering(pacf, len(rows)).apply(rest - rest.mean()), _TALLEST)
    scores[rows] = white / white.std()
    return scores, size * float(white.std()) / Noise(pacf).level_gain, levels


def _sizes(fitted: Any, is_sure: np.ndarray) -> tuple[Floats, float, Floats]:
    """Return the innovations' sizes, relative to their mean between sure changes."""
    series, spreads = fitted._result.series, fitted._result.spreads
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
