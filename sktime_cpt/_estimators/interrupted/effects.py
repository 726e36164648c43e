"""The model of an interrupted series, and what it says of each event and each row."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from sktime_cpt._estimators.interrupted.dates import FEWEST_ROWS
from sktime_cpt._estimators.interrupted.response import Response
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.averaged_regression import (
    Posterior,
    fit_posterior,
    working_response,
)
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._regimes.design import Layout
from sktime_cpt._utils.arrays import TINY, Floats, Ints
from sktime_cpt._utils.checks import InputError, TooShortError
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.robust import ROUNDING, beyond, fences, upper_size

EFFECTS = {"level": ("level",), "slope": ("slope",), "both": ("level", "slope")}
_OWN_SHARE = 1e-8  # of a column's squares: with less that is new, it repeats others


class Design(NamedTuple):
    """The columns at every row of X: those of the baseline, and then the effects'."""

    columns: Floats
    n_base: int
    roles: np.ndarray  # of the baseline's columns: "level", "trend", "season" and so on
    rows: Ints  # of the events
    kinds: tuple[str, ...]  # each event has a column for each
    span: float  # the time steps in one unit of a ramp
    steps: Floats  # the time of every row

    @classmethod
    def of(
        cls, baseline: Baseline, rows: Ints, effect: str, *, trend: bool
    ) -> "Design":
        """Lay out the terms, and a step or a ramp or both for each event."""
        assert baseline.terms is not None
        layout = Layout.of(baseline, trend=trend, is_sparing=False)
        steps, span = baseline.terms.steps, baseline.terms.span
        columns = np.hstack(
            [layout.columns, _shaped(steps, rows, span, EFFECTS[effect])]
        )
        roles = np.array(layout.kinds)[layout.terms]
        return cls(columns, len(roles), roles, rows, EFFECTS[effect], span, steps)

    def own(self, event: int) -> Ints:
        """Return the numbers of an event's columns."""
        count = len(self.kinds)
        return self.n_base + event * count + np.arange(count)

    def level_without(self, event: int) -> Floats:
        """Return the contrast of the level at an event, had only earlier ones come."""
        contrast = np.nan_to_num(self.columns[self.rows[event]])
        contrast[: self.n_base] *= np.isin(self.roles, ("level", "trend"))
        contrast[self.own(event)] = 0.0
        return contrast

    def slope_without(self, event: int) -> Floats:
        """Return the contrast of the slope before an event, per unit of a ramp."""
        is_ramp = np.tile(np.array(self.kinds) == "slope", len(self.rows))
        is_ramp[event * len(self.kinds) :] = False
        rises = np.diff(self.columns[[0, -1], : self.n_base], axis=0)[0]
        slopes = rises * self.span / np.ptp(self.steps)
        return np.append(np.where(self.roles == "trend", slopes, 0.0), is_ramp)


def _shaped(steps: Floats, rows: Ints, span: float, kinds: tuple[str, ...]) -> Floats:
    """Return a step, a ramp or both for each event, as columns."""
    is_after = np.arange(len(steps))[:, None] >= rows
    shapes: dict[str, Any] = {
        "level": 1.0,
        "slope": (steps[:, None] - steps[rows]) / span,
    }
    return np.dstack([is_after * shapes[kind] for kind in kinds]).reshape(
        len(steps), -1
    )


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
        response: Response,
        design: Design,
        order: Order | None,
        *,
        has_trend: bool,
    ) -> None:
        self.response, self.series, self.design = response, response.series, design
        self._order, self.has_trend = order, has_trend
        self.rows = self.series.positions(np.arange(len(self.series.values)))
        columns = self.series.observed(design.columns)
        self._check(columns)
        self.posterior, values, weights = self.whole = self.fit(columns)
        self.coefficients = self.posterior.mixture.mean.copy()
        if Noise(self.posterior.pacf).is_strongly_correlated:
            # The likelihood then heeds little but the differences, and lets the level
            # float. So it is tied to the rows before the first event.
            early = self.rows < design.rows[0]
            errors = (values - columns @ self.coefficients)[early]
            self.coefficients[0] += np.average(errors, weights=weights[early] ** 2)
        # The weighted residuals, which are AR noise.
        self.residuals = weights * (values - columns @ self.coefficients)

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
                raise InputError(
                    f"The effect at {self.series.labels[row]} cannot be told from the "
                    "other terms. Drop any regressor that marks the event itself."
                )

    def fit(self, columns: Floats) -> tuple[Posterior, Floats, Floats]:
        """Fit as many of the first observed values as the columns have rows.

        Return the posterior, those values on the fitted scale, and their root weights.
        """
        series, exposure, control = self.response
        rows = self.rows[: len(columns)]
        values, weights = series.values[: len(columns)], np.ones(len(columns))
        if exposure is not None:
            offsets = np.log(exposure[rows]) + control[rows]
            values, weights = working_response(columns, series.given[rows], offsets)
        posterior = fit_posterior(
            columns * weights[:, None],
            values * weights,
            self._order,
            has_errors=self._order is None and len(rows) < len(self.rows),
        )
        return posterior, values, weights

    def fitted(self) -> Floats:
        """Return the mean of every row."""
        return self.response.mean(self.design.columns @ self.coefficients)

    @functools.cached_property
    def before(self) -> tuple[Posterior, Floats, Floats] | None:
        """The fit of the rows before the first event, if they determine it."""
        design = self.design
        early = design.columns[self.rows[self.rows < design.rows[0]], : design.n_base]
        needed = design.n_base + (self._order or Order(1)).min_samples
        return None if len(early) < needed or _repeats(early).any() else self.fit(early)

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
        """Return what an event changed, each quantity with its limits."""
        design, found = self.design, np.full((5, 3), np.nan)
        units = np.eye(design.columns.shape[1])
        own = dict(zip(design.kinds, units[design.own(event)], strict=True))
        if "level" in own:
            found[[0, 2]] = self._shift_and_ratio(event, own["level"], confidence)
        bend, before = own.get("slope", 0.0 * units[0]), design.slope_without(event)
        for row, contrast in ((1, bend), (3, before), (4, before + bend)):
            if contrast.any():
                slopes = (
                    self.response.difference(self._estimate(contrast, confidence))
                    / design.span
                )
                found[row] = np.expm1(slopes) if self.response.is_log else slopes
        names = "shift", "slope_change", "ratio", "slope_before", "slope_after"
        return dict(zip(names, found, strict=True))

    def _shift_and_ratio(self, event: int, step: Floats, confidence: float) -> Floats:
        design, response = self.design, self.response
        base, control = design.level_without(event), self._control_level(event)
        sizes = response.difference(self._estimate(step, confidence))
        levels = response.level(self._estimate(base, confidence) + self._lift, control)
        if response.is_log:
            # The level that the ratio multiplies has an error too. To first order, the
            # shift moves by the level after times its error, less the same for before.
            after = levels[0] * math.exp(sizes[0])
            contrast = after * (base + step) - levels[0] * base
            both, alone = (
                np.diff(response.difference(self._estimate(one, confidence))[1:]) / 2
                for one in (contrast, after * step)
            )
            shifts = levels[0] * np.expm1(sizes)
            added = both**2 - alone**2
            margins = np.sqrt(np.maximum((shifts[1:] - shifts[0]) ** 2 + added, 0.0))
            limits = shifts[0] + margins * [-1, 1]
            # A limit stays on the side of zero that the ratio's is on.
            limits = np.where(limits * shifts[1:] > 0.0, limits, shifts[1:])
            return np.array([[shifts[0], *limits], np.exp(sizes)])
        if not ((levels > 0).all() or (levels < 0).all()):
            return np.array([sizes, np.full(3, np.nan)])
        # The delta method: the error of shift / level is that of
        # (shift - share * level) / level.
        share = sizes[0] / levels[0]
        errors = response.difference(self._estimate(step - share * base, confidence))
        ratios = 1.0 + share + (errors - errors[0]) / levels[0]
        return np.array([sizes, [ratios[0], ratios.min(), ratios.max()]])

    @property
    def _lift(self) -> float:
        return float(self.coefficients[0] - self.posterior.mixture.mean[0])

    def _control_level(self, event: int) -> float:
        """Return the control's own level at an event, without its season and noise."""
        design, control = self.design, self.response.control[self.rows]
        if not control.any():
            return 0.0
        contrast = design.level_without(event)
        contrast[design.own(event)] = design.columns[
            design.rows[event], design.own(event)
        ]
        return float(
            contrast
            @ np.linalg.lstsq(design.columns[self.rows], control, rcond=None)[0]
        )

    def other_shape(self) -> float:
        """Return the p-value of the step or the ramp that the effects leave out."""
        design = self.design
        (kind,) = {"level", "slope"} - {*design.kinds}
        added = _shaped(design.steps, design.rows, design.span, (kind,))
        columns = np.hstack([design.columns, added])[self.rows]
        own = np.arange(design.columns.shape[1], columns.shape[1])
        if (
            len(columns) < columns.shape[1] + FEWEST_ROWS
            or _repeats(columns)[own].any()
        ):
            return math.nan
        return self.fit(columns)[0].pvalue(own)
