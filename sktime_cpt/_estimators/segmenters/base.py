"""The base of the detectors that split a whitened series again and again."""

import heapq
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from sktime_cpt._estimators.base.detector import Split
from sktime_cpt._estimators.base.level_detector import LevelDetector
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.model import fit_means
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.noise.transients import restore_transients
from sktime_cpt._preprocessing.noise.whitening import (
    Whitened,
    check_estimator_name,
    whiten_for_segmenter,
)
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.step_fit import fit_levels
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.warning import held_warnings

Splitter: TypeAlias = Callable[[int, int], Split | None]


class Accepted(NamedTuple):
    """A stretch, and the split that was made in it."""

    start: int
    stop: int
    split: Split


class _Report(NamedTuple):
    split_statistics: Floats
    split_pvalues: Floats | None


class Segmenter(LevelDetector):
    """Whitens once, then splits the strongest stretch until none can be split."""

    @abstractmethod
    def _make_splitter(self, whitened: Whitened, min_length: int) -> Splitter:
        """Check any other parameters, and return what may split (start, stop)."""

    def _pvalues(
        self, splits: list[Accepted], values: Floats, whitened: Whitened
    ) -> Floats | None:
        """Return the p-values of the splits, if they were made by a test."""
        return None

    def _split(self, values: Floats) -> tuple[list[Accepted], Whitened]:
        """Whiten a Gaussianised series, and split it."""
        order, length, most = self._checked_limits(len(values))
        estimator = check_estimator_name(self.noise_estimator, order)
        whitened = whiten_for_segmenter(values, order, estimator, length)
        splitter = self._make_splitter(whitened, length)
        return _split_all(splitter, len(values), length, most), whitened

    def _prepared(self, series: Observations) -> tuple[Baseline, Floats]:
        """Return the baseline, and the values to split."""
        with held_warnings():  # `_split` gives them
            order, length, _ = self._checked_limits(len(series.values))
        baseline = self._treated(Baseline.untreated(series), run=length)
        values = baseline.gaussianised
        if order == (0, 0) and baseline.spread is not None:
            values = restore_transients(baseline.series, values, baseline.spread)
        return baseline, values

    def _detect(self, series: Observations) -> Fit:
        baseline, values = self._prepared(series)
        splits, whitened = self._split(values)
        changes = [one.split.position for one in splits]
        model = fit_means(baseline.gaussianised, whitened.noise.order, changes)
        fit = fit_levels(baseline, model, is_gaussian=self._is_gaussian())
        fit = fit.with_noise(whitened.noise, whitened.variance)
        statistics = np.array([one.split.statistic for one in splits])
        pvalues = self._pvalues(splits, values, whitened)
        return fit.replace(report=_Report(statistics, pvalues))


def _split_all(
    splitter: Splitter, size: int, min_length: int, most: int | None
) -> list[Accepted]:
    """Split by the least p-value, then the largest statistic; return them in order."""
    accepted: list[Accepted] = []
    waiting: list[tuple[float, float, int, int, Split]] = []
    stretches = [(0, size)]
    while len(accepted) != most:
        for start, stop in stretches:
            if stop - start >= 2 * min_length and (split := splitter(start, stop)):
                entry = split.pvalue, -split.statistic, start, stop, split
                heapq.heappush(waiting, entry)
        if not waiting:
            break
        _, _, start, stop, split = heapq.heappop(waiting)
        accepted.append(Accepted(start, stop, split))
        stretches = [(start, split.position), (split.position, stop)]
    return sorted(accepted, key=lambda one: one.split.position)
