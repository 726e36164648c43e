"""The contract that every detector keeps."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._base.arrays import Ints
from sktime_cpt._base.checks import check_integer, check_number
from sktime_cpt._base.distance import score_prediction
from sktime_cpt._base.labels import changepoints_to_labels
from sktime_cpt._base.params import Order, check_order
from sktime_cpt._base.warning import warn
from sktime_cpt._detectors.estimator import SeriesEstimator
from sktime_cpt._input.series import Observations
from sktime_cpt._report.cautions import warn_of_jumps_at_the_ends, warn_of_wandering
from sktime_cpt._report.diagnostics import diagnose
from sktime_cpt._report.drawing import draw_series
from sktime_cpt._report.findings import Findings
from sktime_cpt._report.tables import COLUMNS, tabulate_levels, tabulate_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# The order of the noise, the least length of a segment, and the most changes.
Limits: TypeAlias = tuple[Order | None, int, int | None]


class Split(NamedTuple):
    """The best place for a change in a stretch, and the evidence for it."""

    pvalue: float
    statistic: float
    position: int


class Detector(SeriesEstimator, ABC):
    """A detector of mean shifts: a subclass defines `_detect`."""

    _summary_columns: tuple[str, ...] = (*COLUMNS, "relative_shift")
    _end_advice = "A lower min_segment_length allows it."  # on a jump at an end
    _is_automatic = False  # whether it chooses the trend and the season for itself
    _walk_advice = "AutoDetector(trend='changing')"  # on a series that wanders
    _tabulate = staticmethod(tabulate_levels)

    @abstractmethod
    def _detect(self, series: Observations) -> Findings:
        """Check the parameters and analyse the series, changing no state."""

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Find the changes in a series.

        Parameters
        ----------
        {X, y}

        Returns
        -------
        self
            The fitted detector.
        """
        findings = self._detect(self._read(X))
        self._warn(findings)
        series, model = findings.series, findings.model
        self._forget()
        self._findings, self._fitted_with = findings, _describe(self)
        self.changepoints_ = series.positions(model.changepoints)
        self.changepoint_times_ = series.labels[self.changepoints_]
        self.n_changepoints_ = len(self.changepoints_)
        self.labels_ = changepoints_to_labels(self.changepoints_, len(series.raw))
        self.outliers_ = series.positions(findings.outliers)
        self.segment_means_ = series.in_own_units(model.means)
        self.fitted_mean_ = findings.parts.mean
        noise = findings.noise or (findings.searched.noise, findings.searched.variance)
        self._store_noise(X, series, *noise)
        self.__dict__.update(findings.attributes)
        return self

    def _checked_limits(self, n_samples: int, edge: int | None = None) -> Limits:
        """Check the parameters that detectors of several changes share.

        `edge` is the length that is enough for the first and the last segment.
        """
        length = check_integer("min_segment_length", self.min_segment_length, 1)
        if (most := self.max_changepoints) is not None:
            most = check_integer("max_changepoints", most, 0)
        if n_samples < length:
            raise ValueError(
                f"X is too short for one segment: it has {n_samples} samples "
                f"(n_samples={n_samples}) and min_segment_length={length}."
            )
        order = check_order(self.order, n_samples)
        if n_samples < 2 * min(length, edge or length):
            warn(
                f"No change can be found: X has {n_samples} samples, and two segments "
                f"of min_segment_length={length} need {2 * length}.",
            )
        return order, length, most

    def _warn(self, findings: Findings) -> None:
        """Speak of what does not suit the model."""
        if findings.is_adrift:
            warn_of_wandering(self._walk_advice)
        if hasattr(self, "min_segment_length"):
            warn_of_jumps_at_the_ends(findings, self._end_advice)

    def predict(self, X: ArrayLike) -> Ints:
        """Find the changes in `X`, leaving the fitted attributes as they are.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            One series. If it is the fitted one, and no parameter has changed since,
            the stored answer is returned.

        Returns
        -------
        ndarray of int
            Sorted positions, each the first row of a new level.
        """
        check_is_fitted(self)
        series = self._read(X)
        is_timed = vars(self).get("trend") or vars(self).get("period") is not None
        is_same = series.equals(self._findings.series, in_time=bool(is_timed))
        if is_same and self._fitted_with == _describe(self):
            return self.changepoints_.copy()
        detector = copy.copy(self)
        if "random_state" in vars(self):  # a generator would otherwise move on
            detector.random_state = copy.deepcopy(self.random_state)
        return series.positions(detector._detect(series).model.changepoints)

    def fit_predict(self, X: ArrayLike, y: ArrayLike | None = None) -> Ints:
        """Fit the detector, and return the positions of the shifts.

        Parameters
        ----------
        {X, y}

        Returns
        -------
        ndarray of int
            Sorted positions, each the first row of a new level.
        """
        return self.fit(X, y).changepoints_.copy()

    def score(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: None = None
    ) -> float:
        """Return minus the distance from the shifts found in `X` to the true ones.

        Parameters
        ----------
        {X}
        y : array-like of shape (n_samples,)
            The truth, as one segment label per row.
        sample_weight : None
            Rows cannot be weighted. A Pipeline passes None when metadata is routed.

        Returns
        -------
        float
            Minus the `changepoint_distance`: 0 is perfect.
        """
        if sample_weight is not None:
            raise ValueError("sample_weight must be None: the distance has no weights.")
        return score_prediction(self, X, y)

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate the changes, with intervals for their positions and sizes.

        The intervals allow for the autocorrelation. `AutoDetector` takes them from its
        average over segmentations. The others take the number of changes as given, so
        their intervals do not say whether a change is real.

        Parameters
        ----------
        {confidence}

        Returns
        -------
        DataFrame
            A row per change, with ``position``, ``time``, ``position_lower`` and
            ``position_upper`` (both included), ``mean_before``, ``mean_after``,
            ``shift``, ``shift_lower``, ``shift_upper``, and ``relative_shift``: the
            shift over the size of the level just before it, or NaN where that is zero.

            `AutoDetector` adds ``probability``, ``kind`` ("level", "slope" or "both"),
            ``slope_before`` and ``slope_after`` (per time step), and ``duration``: the
            rows from the old level to the new, which is 1 for a step. Under a changing
            trend or logarithms, its means are those at the change.

        Examples
        --------
        >>> from sktime_cpt import PenalizedGA, datasets
        >>> table = PenalizedGA().fit(datasets.load_nile()).summary()
        >>> table[["time", "shift"]].round()
           time  shift
        0  1899 -249.0
        """
        check_is_fitted(self)
        confidence = check_number("confidence", confidence, 0, 1)
        table = self._tabulate(self._findings, confidence)
        return table[list(self._summary_columns)]

    def decompose(self) -> pd.DataFrame:
        """Split every row into its level, trend, season and residual.

        Returns
        -------
        DataFrame
            On the index of `X`, with ``value``, ``level``, ``trend``, ``season``,
            ``residual`` (what those three leave), ``adjusted`` (the value with the
            shifts removed, at the last level) and ``outlier``. With a `target` there is
            also ``regressors``, their effect, which the residual is net of.
            `AutoDetector` adds the ``probability`` of a change at each row.

        Examples
        --------
        >>> from sktime_cpt import PenalizedGA, datasets
        >>> parts = PenalizedGA().fit(datasets.load_nile()).decompose()
        >>> parts.loc[1898, ["value", "level", "adjusted"]].astype(int).tolist()
        [1100, 1098, 850]
        """
        check_is_fitted(self)
        return tabulate_rows(self._findings)

    def diagnose(self) -> pd.DataFrame:
        """Check whether the fitted model suits the series.

        Returns
        -------
        DataFrame
            A row for each of ``autocorrelation``, ``season``, ``trend``, ``outliers``
            and ``unit_root``, with the columns ``flagged``, ``statistic``, ``pvalue``,
            ``finding``, and ``suggestion`` (the parameter to try).

        Examples
        --------
        >>> from sktime_cpt import PenalizedGA, datasets
        >>> checks = PenalizedGA().fit(datasets.load_nile()).diagnose()
        >>> bool(checks["flagged"].any())
        False
        """
        check_is_fitted(self)
        return diagnose(self._findings, is_automatic=self._is_automatic)

    def plot(self, ax: "Axes | None" = None, *, confidence: float = 0.95) -> "Axes":
        """Draw the series, its fitted mean, its outliers, and each change's interval.

        Parameters
        ----------
        {ax, confidence}

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on. `AutoDetector` also writes each change's probability, and
            draws each row's along the bottom.

        Examples
        --------
        >>> from sktime_cpt import PenalizedGA, datasets
        >>> PenalizedGA().fit(datasets.load_nile()).plot().get_xlabel()
        'year'
        """
        table = self.summary(confidence)
        return draw_series(ax, self._findings, table, confidence)


def _describe(setting: Any) -> Any:
    """Return a snapshot of parameters, nested ones too, that `==` can compare."""
    if isinstance(setting, BaseEstimator):
        names = [name for name in vars(setting) if "_" not in (name[0], name[-1])]
        return type(setting), [(n, _describe(getattr(setting, n))) for n in names]
    if isinstance(setting, np.ndarray | pd.Series | pd.Index):
        return setting.tolist()
    if isinstance(setting, list | tuple | set):
        return [_describe(item) for item in setting]
    if isinstance(setting, dict):
        return _describe(list(setting.items()))
    return type(setting), setting if isinstance(setting, Hashable) else repr(setting)
