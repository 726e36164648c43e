"""A detector whose false alarm rate the user chooses."""

import functools
import math
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.base.estimator import NestedDefault
from sktime_cpt._estimators.base.level_detector import LevelDetector
from sktime_cpt._estimators.penalized_ga import PenalizedGA
from sktime_cpt._io.series import Observations
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.plots import draw_calibration
from sktime_cpt._tuning.dials import Dial, dial_for, warn_if_set
from sktime_cpt._tuning.null_model import NullModel
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.checks import (
    InputError,
    check_flag,
    check_integer,
    check_number,
    is_integer,
)
from sktime_cpt._utils.parallel import run_each
from sktime_cpt._utils.params import Seed, check_seed
from sktime_cpt._utils.threads import on_one_thread
from sktime_cpt._utils.warning import held_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Calibration(NamedTuple):
    """The calibrated detector, its fit, and what the simulations showed."""

    detector: Any
    fit: Fit
    params: dict[str, float]
    settings: Floats  # at which each simulation's last change goes, strictest first
    alpha: float
    pvalue: float
    pvalues: Floats  # of each change

    @property
    def series(self) -> Observations:
        return self.fit.series

    @property
    def changepoints(self) -> Ints:
        return self.fit.changepoints


class CalibratedDetector(NestedDefault, LevelDetector):
    """Make a detector just strict enough for a chosen rate of false alarms.

    It fits the noise of the series as if nothing had changed, and simulates series
    from that fit, with the same times, gaps, trend, season and regressors. The detector
    is then set so that it reports something in a share `alpha` of them. No labels are
    needed. The cost is one or two fits of the detector for each simulation.

    Parameters
    ----------
    detector : estimator, optional
        A `PenalizedGA`, whose penalty's weight is set; a `WildBinarySegmentation`,
        whose `threshold_scale` is; or a `BinarySegmentation`, whose test's `alpha` is.
        By default ``PenalizedGA("bic")``.
    alpha : float, default=0.05
        The chance of reporting anything in a series that has no change.
    n_simulations : int, default=199
        The number of simulated series. The smallest p-value is one over this plus one.
    {n_jobs, random_state}
    progress : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    detector_ : estimator
        The calibrated detector, fitted to `X`. Its attributes are also this one's. Its
        `predict` keeps the setting, while this estimator's calibrates for each series.
    best_params_ : dict
        The setting that was chosen, as `set_params` of the detector takes it.
    pvalue_ : float
        The p-value for no change. Something is reported if it is at most `alpha`.

    Notes
    -----
    This is a parametric bootstrap, with the series' own innovations drawn again. Shifts
    that are beyond doubt are taken out before the noise is fitted. Lesser ones make it
    more persistent, and so the setting stricter: if they are frequent they can go
    unreported, as the ``masking`` check will say.

    Examples
    --------
    >>> from sktime_cpt import CalibratedDetector, datasets
    >>> detector = CalibratedDetector(alpha=0.05).fit(datasets.load_nile())
    >>> detector.summary()[["time", "pvalue"]]
       time  pvalue
    0  1899   0.005
    """

    _nested = "detector", functools.partial(PenalizedGA, "bic")

    def __init__(
        self,
        detector: Any = None,
        *,
        alpha: float = 0.05,
        n_simulations: int = 199,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        progress: bool = False,
    ) -> None:
        self.detector = detector
        self.alpha = alpha
        self.n_simulations = n_simulations
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    @property
    def _inner(self) -> Any:
        return self._opened(self.detector, set())

    @property
    def nan_policy(self) -> str:  # type: ignore[override]
        """That of the detector."""
        return str(getattr(self._inner, "nan_policy", "raise"))

    @property
    def _summary_columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self._inner._summary_columns, "pvalue")

    def _uses_times(self) -> bool:
        return bool(self._inner._uses_times())

    def _read(self, X: Any) -> Observations:
        dial_for(self._inner)
        return self._inner._measurements(X)  # type: ignore[no-any-return]

    def _measurements(self, X: Any) -> Observations:
        return self._read(X)

    def _rank(self, alpha: float, count: int) -> int:
        """Return the rank of the simulation that sets the detector, strictest first."""
        if (rank := math.floor(alpha * (count + 1) + 1e-9)) < 1:
            raise InputError(
                f"n_simulations={count} is too few for alpha={alpha:g}, since no "
                f"p-value could be below {1 / (count + 1):.2g}. It must be at least "
                f"{math.ceil(1 / alpha - 1e-9) - 1}, and ten times that is steadier."
            )
        return min(rank, count)

    def _detect(self, series: Observations) -> _Calibration:
        alpha = check_number("alpha", self.alpha, 0, 1)
        count = check_integer("n_simulations", self.n_simulations, 1)
        rank, progress = self._rank(alpha, count), check_flag("progress", self.progress)
        seed = int(check_seed(self.random_state).integers(2**31))
        warn_if_set(detector := clone(self._inner))
        if not is_integer(getattr(detector, "random_state", 0)):
            # All fits need the same draws, whichever worker makes them.
            own = check_seed(detector.random_state).integers(2**31)
            detector.set_params(random_state=int(own))
        with held_warnings():  # the last fit gives them
            dial = dial_for(detector)(detector, series)
        null = NullModel.of(dial.values, dial.design, dial.order)
        task = functools.partial(_simulate, dial, null, seed)
        criticals = np.sort(
            run_each(task, range(count), self.n_jobs, progress=progress)
        )
        criticals = criticals[::-1]
        detector = dial.detector_above(criticals[rank - 1])
        fit = detector._detect(series)
        with held_warnings():
            outlasting = _n_outlasting(
                dial, series, fit.changepoints, criticals[: rank - 1]
            )
        if len(outlasting):
            least = outlasting.min()
        else:
            least = max(np.sum(criticals >= dial.critical(dial.values)), rank)
        return _Calibration(
            detector,
            fit,
            dial.just_above(criticals[rank - 1]),
            dial.setting(criticals),
            alpha,
            float((1 + least) / (count + 1)),
            (1 + outlasting) / (count + 1),
        )

    def _keep(self, X: Any, result: _Calibration) -> Self:
        detector = result.detector._keep(X, result.fit)
        super()._keep(X, result.fit)
        self._calibration = result
        self.detector_, self.best_params_ = detector, result.params
        self.pvalue_ = result.pvalue
        return self

    def _measure_segments(self, confidence: float) -> Any:
        return self.detector_._measure_segments(confidence)

    @property
    def average(self) -> Any:
        """The method `SegmentedTrend.average`, if that is the detector."""
        return self.detector_.average

    def _warn(self, fit: Fit) -> None:
        """Leave the warnings to the detector."""

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate the changes, with a p-value for each.

        Parameters
        ----------
        {confidence}

        Returns
        -------
        DataFrame
            The detector's own summary, and then ``pvalue``: the share of the simulated
            series whose strongest change outlasts this one, as the detector is made
            stricter. That allows for the search over all positions and all changes.

        Examples
        --------
        >>> from sktime_cpt import CalibratedDetector, datasets
        >>> detector = CalibratedDetector(n_simulations=99).fit(datasets.load_nile())
        >>> detector.summary()["pvalue"].tolist()
        [0.01]
        """
        check_is_fitted(self)
        table = self.detector_.summary(confidence)
        return table.assign(pvalue=self._calibration.pvalues)

    def plot_calibration(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the rate of false alarms in the simulations against the setting.

        Parameters
        ----------
        {ax}

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on, which mark `alpha` and the setting that was chosen.

        Examples
        --------
        >>> from sktime_cpt import CalibratedDetector, datasets
        >>> detector = CalibratedDetector(n_simulations=99).fit(datasets.load_nile())
        >>> detector.plot_calibration().get_xlabel()
        'penalty__weight'
        """
        check_is_fitted(self)
        ((name, chosen),) = self._calibration.params.items()
        settings, alpha = self._calibration.settings, self._calibration.alpha
        return draw_calibration(ax, name, settings, chosen, alpha)


@on_one_thread
def _simulate(dial: Dial, null: NullModel, seed: int, index: int) -> float:
    """Return the critical strictness of one simulated series, with its own seed."""
    return dial.critical(null.draw(np.random.default_rng([seed, index])))


def _n_outlasting(
    dial: Dial, series: Observations, changes: Ints, criticals: Floats
) -> Ints:
    """Count, for each change, the simulations at whose critical strictness it is gone.

    `criticals` fall. The series is fitted again at those, by bisection. A change may
    move as its neighbours go, so each that is left is matched with the nearest.
    """
    counts = np.zeros(len(changes), dtype=np.int64)

    def left_at(index: int, alive: Ints) -> Ints:
        found = dial.detector_above(criticals[index])._detect(series).changepoints
        distances = np.abs(np.subtract.outer(changes[alive], found))
        return np.asarray(alive[linear_sum_assignment(distances)[0]])

    def settle(low: int, high: int, alive: Ints, doubtful: Ints) -> None:
        """Find the count of the `doubtful` changes, which is from `low` to `high`."""
        if low == high or not len(doubtful):
            counts[doubtful] = low
            return
        middle = (low + high) // 2 if low else 0  # most outlast every simulation
        left = left_at(middle, alive)
        is_left = np.isin(doubtful, left)
        settle(low, middle, left, doubtful[is_left])
        settle(middle + 1, high, alive, doubtful[~is_left])

    every = np.arange(len(changes))
    settle(0, len(criticals), every, every)
    return counts
