"""The base of the detectors that split a whitened series again and again."""

import heapq
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from sktime_cpt._estimators.base.detector import Split
from sktime_cpt._estimators.base.level_detector import LevelDetector
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.model import fit_means
from sktime_cpt._preprocessing.noise.transients import restore_transients
from sktime_cpt._preprocessing.noise.whitening import (
    Whitened,
    check_estimator_name,
    whiten_for_segmenter,
)
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.step_fit import fit_levels

Splitter: TypeAlias = Callable[[int, int], Split | None]


class Segmenter(LevelDetector):
    """Whitens once, then splits the strongest stretch until none can be split."""

    @abstractmethod
    def _make_splitter(self, whitened: Whitened, min_length: int) -> Splitter:
        """Check any other parameters, and return what may split (start, stop)."""

    def _report(self, splits: list[Split]) -> dict[str, Any]:
        return {"split_statistics_": np.array([split.statistic for split in splits])}

    def _detect(self, series: Observations) -> Fit:
        order, length, most = self._checked_limits(len(series.values))
        estimator = check_estimator_name(self.noise_estimator, order)
        baseline = self._baseline(series, run=length)
        values = baseline.gaussianised
        if order == (0, 0) and baseline.spread is not None:
            values = restore_transients(baseline.series, values, baseline.spread)
        whitened = whiten_for_segmenter(values, order, estimator, length)
        splitter = self._make_splitter(whitened, length)
        splits = _split_all(splitter, len(values), length, most)
        changes = [split.position for split in splits]
        model = fit_means(baseline.gaussianised, whitened.noise.order, changes)
        fit = fit_levels(baseline, model, is_gaussian=self._is_gaussian())
        fit = fit.with_noise(whitened.noise, whitened.variance)
        return fit.with_attributes(**self._report(splits))


def _split_all(
    splitter: Splitter, size: int, min_length: int, most: int | None
) -> list[Split]:
    """Split by the least p-value, then the largest statistic; return them in order."""
    accepted: list[Split] = []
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
        accepted.append(split)
        stretches = [(start, split.position), (split.position, stop)]
    return sorted(accepted, key=lambda split: split.position)
