"""The parts of docstrings that several estimators share, each written once."""

import inspect
import re
import textwrap
from typing import Any

from sklearn.base import BaseEstimator

from sktime_cpt._estimators.base.references import REFERENCES

_DESCRIPTIONS = """
X : array-like of shape (n_samples,) or (n_samples, n_columns)
    One series in time order, or with a `target`, a table. An index or a column of dates
    supplies the times.
y : array-like, optional
    Ignored. It is never the series.
ax : matplotlib.axes.Axes, optional
    Where to draw. By default, a new figure.
confidence : float, default=0.95
    The level of the intervals.
sample_weight : array-like of shape (n_samples,), optional
    The inverse of each value's variance, up to a factor. A zero leaves its row out.
penalty : str, float, Penalty or callable, default="mbic"
    "aic", "bic", "mbic" or "mdl" in any letter case, a number (the cost of each
    change), a `Penalty`, or a callable ``(changepoints, n_samples) -> float``. All are
    on the -2 log L scale, and ``penalty__weight`` multiplies any of them.
alpha : float, default=0.05
    The level of the test.
crop : float or (float, float), optional
    Leave out this fraction at each end, or test only between these two fractions.
bandwidth : int or "auto", default="auto"
    The lags in Bartlett's estimate of the long-run variance. "auto" is Andrews's rule.
order : int, (int, int) or "auto", default="auto"
    The noise: ``p`` for AR(p), ``(p, q)`` for ARMA, 0 for independent. "auto" chooses
    an AR order of 1 or more.
noise_estimator : {"robust", "null", "difference"}, default="robust"
    "robust" fits the noise around the most obvious shifts, and places those by the
    likelihood. The others are the paper's: under no change, and from the differences.
min_segment_length : int, default=5
    The fewest observed values in a segment.
max_changepoints : int, optional
    The most changes to report: those that explain the most.
trend : bool, default=False
    Whether to fit one linear trend, common to all segments.
period : int, float, str, Timedelta or a list of those, optional
    Fit a season of each length, common to all segments: in steps (12, 365.25), or if
    `X` has times, as a duration ("365.25D", "1D").
harmonics : int, "all" or "auto", default="auto"
    Each season's number of sine and cosine pairs; "all" is a free mean for each phase.
    "auto" is "all" up to a whole period of 24, and beyond that is chosen.
target : label or int, optional
    The column of `X` to analyse, by label or else by position. The others, but for the
    times, are regressors with constant coefficients: numbers, flags or categories.
distribution : {"auto", "gaussian"}, default="auto"
    "auto" allows for outliers, heavy tails, ties and uneven spread where the series
    shows them. "gaussian" takes the series as it is, as the paper's estimators do.
nan_policy : {"raise", "omit"}, default="raise"
    "omit" leaves missing values out. Positions still count every row.
n_jobs : int, optional
    The number of workers; -1 is all. ``joblib.parallel_config`` picks the backend, Dask
    included. The result does not depend on either.
random_state : int, Generator, RandomState or None, default=0
    Seeds the random draws, so that a fit can be repeated.
"""
_BY_NAME = {one.split()[0]: one for one in re.split(r"\n(?=\w)", _DESCRIPTIONS.strip())}
_BY_NAME |= {key: textwrap.fill(text, 84) + "\n" for key, text in REFERENCES.items()}
_BY_NAME["own_noise"] = (
    'The "robust" noise estimator, and the treatment of non-Gaussian noise, are our '
    "own."
)
_NAMES = re.compile(r"^( *)\{([\w, ]+)\}$", re.MULTILINE)


class Described(BaseEstimator):
    """In a subclass's docstrings, a line such as "{X, y}" stands for those entries."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for owner in (cls, *filter(inspect.isfunction, vars(cls).values())):
            owner.__doc__ = owner.__doc__ and _NAMES.sub(_describe, owner.__doc__)


def _describe(line: re.Match[str]) -> str:
    found = [_BY_NAME.get(name, "") for name in line[2].split(", ")]
    return textwrap.indent("\n".join(found), line[1]) if all(found) else line[0]
