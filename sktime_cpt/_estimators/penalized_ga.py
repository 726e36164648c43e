"""Penalised likelihood, minimised by a genetic algorithm."""

from collections.abc import Hashable
from typing import NamedTuple

from sktime_cpt._estimators.base.detector import check_room
from sktime_cpt._estimators.base.estimator import NestedPenalty
from sktime_cpt._estimators.base.level_detector import LevelDetector
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.design import Design
from sktime_cpt._preprocessing.baseline import Baseline, state_terms
from sktime_cpt._preprocessing.seasons.periods import PeriodLike
from sktime_cpt._preprocessing.terms import (
    Estimates,
    Request,
    stated_request,
    warn_unless_timed,
)
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.step_fit import fit_levels
from sktime_cpt._search.breeding import Settings
from sktime_cpt._search.objective import Problem
from sktime_cpt._search.penalties import PenaltyFunction, check_penalty
from sktime_cpt._search.search import search
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import check_flag, check_integer, check_number
from sktime_cpt._utils.params import MAX_POPULATION, Order, OrderLike, Seed, check_seed
from sktime_cpt._utils.warning import ModelWarning, warn

_ROWS_A_REGRESSOR = 5  # with fewer, the residuals understate the noise by over a fifth


class _Search(NamedTuple):
    history: Floats
    objective: float


class PenalizedGA(NestedPenalty, LevelDetector):
    """Find any number of mean shifts by penalised likelihood.

    The changepoints, the segment means and the autocorrelated noise are fitted
    together, on the exact Gaussian likelihood. The search is a genetic algorithm,
    seeded by dynamic programming and sharpened by local search.

    Parameters
    ----------
    {penalty, order, trend, period, harmonics, min_segment_length}
    max_changepoints : int, optional
        The most changes to report. By default there are at most N/2 segments.
    population_size : int, default=40
        The individuals that survive a generation, and the children bred in one.
    max_generations : int, default=200
        The most generations to run.
    patience : int, default=10
        Stop after this many generations without progress.
    crossover_rate, mutation_rate : float, default=0.8
        The chance that a child has two parents, and that it is mutated.
    {distribution, nan_policy, random_state}
    verbose : bool, default=False
        Whether to print a line for each generation.
    {target}

    Attributes
    ----------
    changepoints_ : ndarray of shape (n_changes,)
        The first row of each new level.
    changepoint_times_ : pandas.Index
        The index labels of those rows.
    n_changepoints_ : int
        The number of changes.
    labels_ : ndarray of shape (n_samples,)
        The segment number of each row.
    outliers_ : ndarray of int
        The sorted positions of the values that were set aside.
    segment_means_ : ndarray of shape (n_changes + 1,)
        Each segment's level, at the middle of the record, without the season, and with
        any regressors at their means.
    fitted_mean_ : ndarray of shape (n_samples,)
        The mean at each row, with trend, season and regressors.
    order_ : int or (int, int)
        The order of the noise.
    ar_coef_, ma_coef_ : ndarray
        The coefficients of the noise, signed as in statsmodels.
    noise_variance_ : float
        The variance of the innovations.
    objective_ : float
        -2 log L, constants included, plus the penalty. Outliers are filled in.
    history_ : ndarray
        The best objective of each generation.
    slope_, slope_stderr_ : float
        With `trend`: the slope per time step, and its standard error.
    periods_ : tuple
        The periods that were fitted, shortest first.
    period_ : int, float, Timedelta or None
        The longest of them.
    seasonal_means_ : ndarray
        With `period`: the longest season's departure from the level, at each step of
        its first cycle.
    harmonics_ : int or "all"
        With `period`: the harmonics of the longest season.
    coef_, coef_stderr_ : pandas.Series
        With `target`: each regressor's coefficient, and its standard error. A category
        has one for each level but the first. A column that repeats earlier ones, or is
        constant, has 0 and no error.

    Notes
    -----
    The seeding, the local search and the treatment of non-Gaussian noise are our own.

    References
    ----------
    {shi, zhang}

    Examples
    --------
    >>> from sktime_cpt import PenalizedGA, datasets
    >>> detector = PenalizedGA().fit(datasets.load_nile())
    >>> detector.changepoints_
    array([28])
    >>> detector.changepoint_times_.tolist()
    [1899]
    """

    history_: Floats
    objective_: float

    def __init__(
        self,
        penalty: str | float | PenaltyFunction = "mbic",
        *,
        order: OrderLike = "auto",
        trend: bool = False,
        period: PeriodLike = None,
        harmonics: int | str = "auto",
        min_segment_length: int = 5,
        max_changepoints: int | None = None,
        population_size: int = 40,
        max_generations: int = 200,
        patience: int = 10,
        crossover_rate: float = 0.8,
        mutation_rate: float = 0.8,
        distribution: str = "auto",
        nan_policy: str = "raise",
        random_state: Seed = 0,
        verbose: bool = False,
        target: Hashable | None = None,
    ) -> None:
        self.penalty = penalty
        self.order = order
        self.trend = trend
        self.period = period
        self.harmonics = harmonics
        self.min_segment_length = min_segment_length
        self.max_changepoints = max_changepoints
        self.population_size = population_size
        self.max_generations = max_generations
        self.patience = patience
        self.crossover_rate = crossover_rate
        self.mutation_rate = mutation_rate
        self.distribution = distribution
        self.nan_policy = nan_policy
        self.random_state = random_state
        self.verbose = verbose
        self.target = target

    def _posed(self, series: Observations) -> tuple[Baseline, Problem]:
        """Return the baseline, and the problem that the search has to solve."""
        size, penalty = len(series.values), check_penalty(self.penalty)
        order, length, most = self._checked_limits(size)
        trend, request = check_flag("trend", self.trend), self._request(series)
        baseline = state_terms(series, request, trend=trend)
        baseline = self._treated(baseline, trend=trend, run=length)
        design = baseline.design(trend=trend)
        self._check_room(size, order, design)
        values = baseline.gaussianised
        return baseline, Problem(values, design, order, penalty, length, most)

    def _detect(self, series: Observations) -> Fit:
        settings = self._settings()
        baseline, problem = self._posed(series)
        model, history = search(problem, settings)
        fit = fit_levels(baseline, model, is_gaussian=self._is_gaussian())
        # Report the objective of the series itself, not of its Gaussianised form.
        history += fit.deviance(fit.model) - model.cost
        report = _Search(history, float(history[-1]))
        return fit.replace(estimates=fit.estimates or Estimates(), report=report)

    def _settings(self) -> Settings:
        return Settings(
            check_integer("population_size", self.population_size, 2, MAX_POPULATION),
            check_integer("max_generations", self.max_generations, 1),
            check_integer("patience", self.patience, 1),
            check_number("crossover_rate", self.crossover_rate, 0, 1, closed=True),
            check_number("mutation_rate", self.mutation_rate, 0, 1, closed=True),
            check_seed(self.random_state),
            _print_progress if check_flag("verbose", self.verbose) else None,
        )

    def _request(self, series: Observations) -> Request | None:
        request = stated_request(self.period, self.harmonics)
        if self.trend or request.periods:
            warn_unless_timed(series)
        elif series.regressors is None:
            return None
        return request

    def _check_room(self, size: int, order: Order | None, design: Design) -> None:
        check_room(size, order, design)
        count = sum(term.width for term in design.terms if term.phases is None)
        if count * _ROWS_A_REGRESSOR > size:
            warn(
                f"With {count} regressors for {size} rows, false changes are common. "
                "AutoDetector allows for that.",
                ModelWarning,
            )


def _print_progress(generation: int, reduction: float, count: int) -> None:
    objective = f"objective {reduction:.3f} below the first generation's"
    print(f"generation {generation}: {count} changepoints, {objective}", flush=True)
