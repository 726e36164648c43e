"""The checks of `diagnose`, for a regression that brings its own residuals."""

import math

import numpy as np
import pandas as pd

from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.model import fit_means
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.terms import Estimates
from sktime_cpt._results.diagnostics import diagnose, line_beside_steps
from sktime_cpt._results.step_fit import fit_levels
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.pilot_steps import pilot_steps
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.robust import ROUNDING

_SUGGESTIONS = {
    "outliers": "set errors to NaN with nan_policy='omit', or add a regressor",
    "unit_root": "X.diff(), since a series that wanders says little of its level",
}


def diagnose_residuals(
    series: Observations,
    residuals: Floats,
    changes: Ints,
    order: int,
    periods: tuple[object, ...],
    *,
    has_trend: bool,
) -> pd.DataFrame:
    """Check the residuals at the observed rows, given the changes among those rows."""
    residuals = residuals * (np.ptp(residuals) > ROUNDING)
    series = series._replace(values=residuals, regressors=None, is_log=False)
    model = fit_means(residuals, Order(order), changes)
    fit = fit_levels(Baseline.untreated(series), model, is_gaussian=True)
    table = diagnose(fit.replace(estimates=Estimates(periods)), is_automatic=True)
    table = table.rename({"coefficients": "other_changes"})
    if math.isnan(table.loc["autocorrelation", "pvalue"]):  # too little noise
        return table
    table.loc["trend"] = list(line_beside_steps(fit, is_fitted=has_trend))
    steps = series.positions(pilot_steps(residuals, MBIC())[0])
    finding = (
        f"the residuals shift at {series.labels[steps[0]]}"
        if len(steps)
        else "none found"
    )
    table.loc["other_changes"] = (
        bool(len(steps)),
        len(steps),
        math.nan,
        finding,
        "AutoDetector()",
    )
    for name, suggestion in _SUGGESTIONS.items():
        table.loc[name, "suggestion"] = suggestion
    return table
