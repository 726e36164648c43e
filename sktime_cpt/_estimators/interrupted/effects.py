"""The model of an interrupted series, and what it says of each event and each row."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sktime_cpt._estimators.interrupted.dates import FEWEST_ROWS
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.averaged_regression import (
    Posterior,
    fit_posterior,
    working_response,
)
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._regimes.design import Layout
from sktime_cpt._utils.arrays import TINY, Floats, Ints
from sktime_cpt._utils.checks import TooShortError
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.robust import ROUNDING, beyond, fences, upper_size

EFFECTS = {"level": ("level",), "slope": ("slope",), "both": ("level", "slope")}
_OWN_SHARE = 1e-8  # of a column's squares: with less that is new, it repeats others
_MIXED_ROWS = 500  # beyond these, one phi is enough for the limits of single values


class Design(NamedTuple):
    """The columns at every row of X: those of the baseline, and then the effects'."""

    columns: Floats
    n_base: int
    is_level: (
        np.ndarray
    )  # whether a column belongs to the level: no season or regressor
    rows: Ints  # of the events
    kinds: tuple[str, ...]  # each event has a column for each
    span: float  # the time steps in one unit of a ramp

    @classmethod
    def of(
        cls, baseline: Baseline, rows: Ints, effect: str, *, trend: bool
    ) -> "Design":
        """Lay out the terms, and a step or a ramp or both for each event."""
        assert baseline.terms is not None
        layout = Layout.of(baseline, trend=trend, is_sparing=False)
        steps, span = baseline.terms.steps, baseline.terms.span
        is_after = np.arange(len(steps))[:, None] >= rows
        shapes = {"level": 1.0, "slope": (steps[:, None] - steps[rows]) / span}
        effects = np.dstack([is_after * shapes[kind] for kind in EFFECTS[effect]])
        columns = np.hstack([layout.columns, effects.reshape(len(steps), -1)])
        is_level = np.isin(np.array(layout.kinds)[layout.terms], ("level", "trend"))
        return cls(columns, len(is_level), is_level, rows, EFFECTS[effect], span)

    def own(self, event: int) -> Ints:
        """Return the numbers of an event's columns."""
        count = len(self.kinds)
        return self.n_base + event * count + np.arange(count)

    def level_without(self, event: int) -> Floats:
        """Return the contrast of the level at an event, had only earlier ones come."""
        contrast = np.nan_to_num(self.columns[self.rows[event]])
        contrast[: self.n_base] *= self.is_level
        contrast[self.own(event)] = 0.0
        return contrast


def _repeats(columns: Floats) -> np.ndarray:
    """Mark the columns that the earlier ones determine."""
    gram = columns.T @ columns
    ridge = np.diag(_OWN_SHARE / 1e4 * gram.diagonal() + TINY)
    pivots = np.linalg.cholesky(gram + ridge).diagonal() ** 2
    return np.asarray(pivots <= _OWN_SHARE * gram.diagonal() + 2 * TINY)


class Effects:
    """The fit. It is of standardised values or logarithms, or of a rate's logarithm."""

    def __init__(
        self,
        series: Observations,
        exposure: Floats | None,
        design: Design,
        order: Order | None,
        *,
        has_trend: bool,
    ) -> None:
        self.series, self.design, self._exposure = series, design, exposure
        self._order, self.has_trend = order, has_trend
        self._is_log = series.is_log or exposure is not None
        columns = series.observed(design.columns)
        self._check(columns)
        self.posterior, response, weights = self._fit(columns)
        # The weighted residuals, which are AR noise.
        self.residuals = weights * (response - columns @ self.posterior.mixture.mean)

    def _check(self, columns: Floats) -> None:
        size, width = columns.shape
        if size < width + FEWEST_ROWS:
            raise TooShortError(
                f"X is too short for its trend, season, regressors and effects: it has "
                f"{size} samples and at least {width + FEWEST_ROWS} are needed."
            )
        repeats = _repeats(columns)
        for event, row in enumerate(self.design.rows):
            if repeats[self.design.own(event)].any():
                raise ValueError(
                    f"The effect at {self.series.labels[row]} cannot be told from the "
                    "other terms. Drop any regressor that marks the event itself."
                )

    def _fit(self, columns: Floats) -> tuple[Posterior, Floats, Floats]:
        """Fit as many of the first observed values as the columns have rows."""
        series, part = self.series, slice(len(columns))
        response, weights = series.values[part], np.ones(len(columns))
        if self._exposure is not None:
            counts, sizes = (
                series.observed(a)[part] for a in (series.given, self._exposure)
            )
            response, weights = working_response(columns, counts, np.log(sizes))
            columns = columns * weights[:, None]
        return (
            fit_posterior(columns, response * weights, self._order),
            response,
            weights,
        )

    def _difference(self, values: Floats) -> Floats:
        """Convert differences to the scale of the link: X, or its logarithm."""
        is_scaled = self._exposure is None
        return np.asarray(self.series.units.difference(values) if is_scaled else values)

    def _level(self, values: Floats) -> Floats:
        """Convert levels to the units of X, or to a rate."""
        if self._exposure is None:
            return self.series.in_own_units(values)
        return np.exp(values)

    def _mean(self, values: Floats) -> Floats:
        """Convert the linear predictor of every row to the units of X."""
        return self._level(values) * (1.0 if self._exposure is None else self._exposure)

    def fitted(self) -> Floats:
        """Return the mean of every row."""
        return self._mean(self.design.columns @ self.posterior.mixture.mean)

    def outliers(self) -> Ints:
        """Return the rows of X whose residuals are beyond the fences."""
        residuals = self.residuals - np.median(self.residuals)
        scale = upper_size(residuals) / float(ndtri(0.95))
        scores = residuals / max(scale, ROUNDING)
        return self.series.positions(np.flatnonzero(beyond(scores, fences(scores))))

    def _estimate(self, contrast: Floats, confidence: float) -> Floats:
        """Return a contrast's estimate, its lower limit and its upper one."""
        mixture = self.posterior.of(contrast[None])
        return np.append(mixture.mean, mixture.interval(confidence))

    def of_event(self, event: int, confidence: float) -> dict[str, Floats]:
        """Return the shift, the change of slope and the ratio, each with its limits."""
        design, found = self.design, np.full((3, 3), np.nan)
        units = np.eye(design.columns.shape[1])[design.own(event)]
        for kind, unit in zip(design.kinds, units, strict=True):
            sizes = self._difference(self._estimate(unit, confidence))
            if kind == "slope":
                slopes = sizes / design.span
                found[1] = np.expm1(slopes) if self._is_log else slopes
                continue
            base = design.level_without(event)
            levels = self._level(self._estimate(base, confidence))
            if self._is_log:
                found[0], found[2] = levels[0] * np.expm1(sizes), np.exp(sizes)
                continue
            found[0] = sizes
            if (levels > 0).all() or (levels < 0).all():
                # The delta method: the error of shift / level is that of
                # (shift - share * level) / level.
                share = sizes[0] / levels[0]
                errors = self._difference(
                    self._estimate(unit - share * base, confidence)
                )
                ratios = 1.0 + share + (errors - errors[0]) / levels[0]
                found[2] = ratios[0], ratios.min(), ratios.max()
        return dict(zip(("shift", "slope_change", "ratio"), found, strict=True))

    def expected(self, confidence: float) -> Floats:
        """Return every row's mean had nothing happened, and the limits for one value.

        Without a trend the baseline is frozen: it is fitted to the rows before the
        first event alone, if they are enough to determine it.
        """
        series, design, posterior = self.series, self.design, self.posterior
        columns = design.columns * (np.arange(design.columns.shape[1]) < design.n_base)
        base = columns[:, : design.n_base]
        early = series.observed(base)[
            : np.searchsorted(
                series.positions(np.arange(len(series.values))), design.rows[0]
            )
        ]
        needed = design.n_base + (self._order or Order(1)).min_samples
        if not self.has_trend and len(early) >= needed and not _repeats(early).any():
            columns, posterior = base, self._fit(early)[0]
        centres = columns @ posterior.mixture.mean
        means = self._mean(centres)
        if len(columns) > _MIXED_ROWS:
            posterior = posterior.likeliest()
        if self._exposure is None:
            limits = posterior.of(columns, np.ones(len(means))).interval(confidence)
            return np.vstack([means, self._mean(limits)])
        # Small counts are nearer to Gaussian in their square roots than in logarithms.
        with np.errstate(divide="ignore"):
            margins = posterior.of(columns, 1.0 / means).interval(confidence) - centres
        return np.vstack([means, means * np.maximum(1.0 + margins / 2, 0.0) ** 2])
