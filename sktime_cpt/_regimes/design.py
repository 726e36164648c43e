"""The columns of a regression that changes, and how each term is reported."""

from typing import Any, NamedTuple

import numpy as np

from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.seasons.cycle import Period, Season, nest
from sktime_cpt._preprocessing.seasons.harmonics import best_form
from sktime_cpt._regimes.linear import RegressionFit, Rows
from sktime_cpt._regimes.ties import Ties
from sktime_cpt._utils.arrays import Floats, Ints


class Layout(NamedTuple):
    """The columns at every row of X, standardised, and what each stands for."""

    columns: Floats  # [row, column]
    terms: Ints  # of each column
    names: list[Any]  # of each term
    kinds: list[str]  # "level", "trend", "season" or "regressors"
    zeros: Floats  # the standardised value of each column where it is itself zero
    scales: Floats
    idle: list[Any]  # regressors that are constant, or repeat others
    cycle: int  # the steps in the longest season
    periods: tuple[Period, ...]

    @classmethod
    def of(cls, baseline: Baseline, *, trend: bool, is_sparing: bool) -> "Layout":
        """Lay out the terms. If it `is_sparing`, every season gets few harmonics."""
        series, terms = baseline.series, baseline.terms
        assert terms is not None
        blocks = [("intercept", "level", np.ones((len(series.raw), 1)))]
        if trend:
            blocks.append(("trend", "trend", (terms.steps - terms.steps[0])[:, None]))
        seasons: list[Season] = []
        for season in terms.seasons:
            if is_sparing and season.cycle.is_short:
                forms = [nest(season.cycle, seasons)]
                season = Season.of(
                    *best_form(series.values, None, forms, 0.5, is_sparing=True)
                )
            seasons.append(season)
        if seasons:
            blocks.append(
                ("season", "season", np.hstack(list(map(_season_columns, seasons))))
            )
        idle = []
        if (found := terms.regressors) is not None:
            for index, name in enumerate(found.names):
                if found.weights[index].any():
                    blocks.append((name, "regressors", found.columns[index][:, None]))
                else:
                    idle.append(name)
        names, kinds, tables = map(list, zip(*blocks, strict=True))
        for k, kind in enumerate(kinds):  # a regressor keeps its name, even a term's
            while kind != "regressors" and names[k] in [*names[k + 1 :], *idle]:
                names[k] = f"({names[k]})"
        columns = np.hstack(tables)
        observed = series.observed(columns)
        centres, scales = observed.mean(axis=0), observed.std(axis=0)
        centres[0], scales[scales == 0.0] = 0.0, 1.0
        groups = np.repeat(np.arange(len(tables)), [table.shape[1] for table in tables])
        zeros = np.where(np.array(kinds)[groups] == "season", 0.0, -centres / scales)
        cycle = max((round(one.cycle.length) for one in seasons), default=0)
        columns = (columns - centres) / scales
        periods = tuple(one.cycle.period for one in seasons)
        return cls(columns, groups, names, kinds, zeros, scales, idle, cycle, periods)

    def rows(self, baseline: Baseline, weights: Floats | None = None) -> Rows:
        """Return the regression of the observed values, at first with white noise."""
        series, ones = baseline.series, np.ones(len(baseline.series.values))
        weights = ones if weights is None else np.sqrt(weights / weights.mean())
        columns = series.observed(self.columns)
        noise = np.empty(0), Ties.of(series)
        return Rows(series.values, columns, self.terms, weights, ones, *noise)

    def contrasts(self, fit: RegressionFit, segment: int) -> Floats:
        """Return the weights that turn a segment's coefficients into its terms.

        The intercept is where the regressors are zero, and a season is half its range.
        A term that the segment's own rows cannot tell from the others has NaN.
        """
        weights = (self.terms == np.arange(len(self.names))[:, None]) / self.scales
        weights[0] += self.zeros
        own = fit.rows.columns[slice(*fit.bounds[segment : segment + 2])]
        gram = own.T @ own
        projection = np.linalg.pinv(gram, 1e-11, hermitian=True) @ gram
        is_told = projection.diagonal() > 1.0 - 1e-6
        for term, kind in enumerate(self.kinds[1:], 1):
            is_own = self.terms == term
            if kind == "season":
                curve = fit.rows.columns[:, is_own] @ fit.coefficients[segment, is_own]
                ends = fit.rows.columns[[curve.argmax(), curve.argmin()]]
                weights[term] = is_own * (ends[0] - ends[1]) / 2
            if not is_told[is_own].all():
                weights[term] = np.nan
        return np.asarray(weights)


def _season_columns(season: Season) -> Floats:
    """Return a season's columns at every row, with none that the others determine."""
    cycle, harmonics, term = season[:3]
    table = np.eye(term.n_phases)[:, 1:] if term.table is None else term.table
    return np.column_stack(
        [cycle.curve(one, harmonics, cycle.steps) for one in table.T]
    )
