"""The base of the detectors that split a whitened series again and again."""

import heapq
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sktime_cpt._base.arrays import as_bounds
from sktime_cpt._base.params import OrderLike
from sktime_cpt._detectors.base import Detector
from sktime_cpt._detectors.limits import Limits, check_limits
from sktime_cpt._input.series import Observations
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.model import fit_model
from sktime_cpt._noise.noise import (
    Whitened,
    check_estimator_name,
    whiten_for_segmenter,
)
from sktime_cpt._noise.transients import restore_transients
from sktime_cpt._report.findings import Findings, fit_levels


class Split(NamedTuple):
    """An accepted split. The least p-value goes first, then the largest statistic."""

    pvalue: float
    statistic: float
    position: int


Splitter: TypeAlias = Callable[[int, int], Split | None]


class Segmenter(Detector):
    """Whitens once, then splits the strongest stretch until none can be split."""

    order: OrderLike
    noise_estimator: str
    min_segment_length: int
    max_changepoints: int | None

    @abstractmethod
    def _check_parameters(self) -> None:
        """Check the subclass's own parameters."""

    @abstractmethod
    def _make_splitter(self, whitened: Whitened, min_length: int) -> Splitter:
        """Return a function that splits the stretch (start, stop), or declines to."""

    def _report(self, splits: list[Split]) -> dict[str, Any]:
        return {"split_statistics_": np.array([split.statistic for split in splits])}

    def _detect(self, series: Observations) -> Findings:
        size = len(series.values)
        self._check_parameters()
        limits = check_limits(
            self.order, self.min_segment_length, self.max_changepoints, size
        )
        estimator = check_estimator_name(self.noise_estimator, limits.order)
        treatment = self._treat(series, limits.min_length)
        values = treatment.values
        if limits.order == (0, 0):
            values = restore_transients(treatment)
        whitened = whiten_for_segmenter(
            values, limits.order, estimator, limits.min_length
        )
        splitter = self._make_splitter(whitened, limits.min_length)
        splits = _split_all(splitter, size, limits)
        changes = np.array([split.position for split in splits], dtype=np.int64)
        model = fit_model(
            treatment.values, Design(), as_bounds(changes, size), whitened.noise.order
        )
        attributes = self._report(splits)
        findings = fit_levels(treatment, model, None, is_gaussian=self._is_gaussian())
        findings.noise, findings.variance = whitened.noise, whitened.variance
        findings.attributes.update(attributes)
        return findings


def _split_all(splitter: Splitter, size: int, limits: Limits) -> list[Split]:
    """Return the accepted splits by position. A heap stands in for recursion."""
    accepted: list[Split] = []
    waiting: list[tuple[float, float, int, int, Split]] = []
    stretches = [(0, size)]
    while len(accepted) != limits.max_changepoints:
        for start, stop in stretches:
            if stop - start >= 2 * limits.min_length and (
                split := splitter(start, stop)
            ):
                heapq.heappush(
                    waiting, (split.pvalue, -split.statistic, start, stop, split)
                )
        if not waiting:
            break
        _, _, start, stop, split = heapq.heappop(waiting)
        accepted.append(split)
        stretches = [(start, split.position), (split.position, stop)]
    return sorted(accepted, key=lambda split: split.position)
