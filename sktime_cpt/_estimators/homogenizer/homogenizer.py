"""The transformer that removes each station's own breaks from a network."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from sktime_cpt._estimators.base.estimator import NamedFeatures, NestedDefault
from sktime_cpt._estimators.homogenizer.history import read_history
from sktime_cpt._estimators.homogenizer.iterations import PENALTIES, find_breaks
from sktime_cpt._estimators.homogenizer.reporting import (
    fit_station,
    warn_of_cancelling,
    warn_of_thin_stretches,
    warn_of_what_is_left,
)
from sktime_cpt._estimators.homogenizer.timeline import Timeline
from sktime_cpt._estimators.homogenizer.trends import measure_trends
from sktime_cpt._estimators.penalized_ga import PenalizedGA
from sktime_cpt._io.codes import find_codes
from sktime_cpt._io.tables.splitting import column_names, with_values
from sktime_cpt._io.tables.wide import Wide, read_wide, split_wide
from sktime_cpt._results import descriptions
from sktime_cpt._results.drawing import draw_series
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.tables import (
    COLUMNS,
    TIME_BOUNDS,
    tabulate_changes,
    with_limits,
)
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.checks import (
    InputError,
    check_flag,
    check_integer,
    check_number,
    refuse,
)
from sktime_cpt._utils.parallel import detect_each
from sktime_cpt._utils.threads import on_one_thread
from sktime_cpt._utils.warning import ModelWarning, held_warnings, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_VALUES = 10  # that a station shares with its reference, to be judged at all


def _default_detector() -> PenalizedGA:
    # It runs on every station several times, and the joint fit mends a near miss.
    return PenalizedGA("bic", order=1, max_generations=1)


def _logged(stations: Wide) -> Wide:
    """Return the logarithms of the stations, with their zeros as gaps."""
    if (is_negative := (stations.values < 0.0).any(axis=1)).any():
        name = stations.names[is_negative.argmax()]
        raise InputError(f"log=True needs values of at least 0, but {name!r} has less.")
    return stations._replace(
        values=np.log(np.where(stations.values > 0.0, stations.values, np.nan))
    )


class Homogenizer(NestedDefault, OneToOneFeatureMixin, TransformerMixin, NamedFeatures):
    """Remove each station's own breaks, and keep what the stations share.

    A break, such as a move of the station, shows against a weighted mean of its
    neighbours, who share its weather. The neighbours are found from the data, so no
    coordinates are needed. A change that most stations make at once cannot be seen.

    Parameters
    ----------
    detector : estimator, optional
        Finds the breaks in a station less its reference. By default,
        ``PenalizedGA("bic", order=1, max_generations=1)``.
    n_neighbors : int, default=10
        The most stations in a reference.
    n_jobs : int, optional
        The number of workers, as in `detect_many`. The result does not depend on it.
    progress : bool, default=False
        Whether to show a progress bar.
    history : mapping, optional
        For any stations, the times of their documented changes, such as moves and new
        instruments. A break at or just beside one is accepted on less evidence, is
        placed there, and is removed in full. A time when nothing happened does no harm.
    log : bool, default=False
        Whether to adjust by ratios, as suits rainfall. Zeros then stay zero, and say
        nothing of the breaks. Shifts, adjustments and trends are those of logarithms.

    Attributes
    ----------
    changepoints_ : dict
        For each station, the first row of each new level.
    weights_ : pandas.DataFrame
        A row for each station: the weights of the others in its reference.
    adjustments_ : pandas.DataFrame
        What `transform` adds to each row of each station.

    Notes
    -----
    Comparing neighbours and fitting all levels at once are published. Making slight
    breaks cancel, and the trend's interval, are our own.

    References
    ----------
    {caussinus, menne}

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sktime_cpt import Homogenizer
    >>> rng = np.random.default_rng(0)
    >>> weather = 2 * rng.normal(size=(100, 1)) + 0.2 * rng.normal(size=(100, 5))
    >>> stations = pd.DataFrame(weather, range(1921, 2021), list("abcde"))
    >>> stations.loc[1980:, "c"] += 1
    >>> Homogenizer().fit(stations).summary()[["series", "time", "shift"]].round(1)
      series  time  shift
    0      c  1980    1.0
    """

    _nested = "detector", _default_detector

    def __init__(
        self,
        detector: Any = None,
        *,
        n_neighbors: int = 10,
        n_jobs: int | None = None,
        progress: bool = False,
        history: Mapping[Any, Any] | None = None,
        log: bool = False,
    ) -> None:
        self.detector = detector
        self.n_neighbors = n_neighbors
        self.n_jobs = n_jobs
        self.progress = progress
        self.history = history
        self.log = log

    @on_one_thread
    def fit(self, X: Any, y: Any = None) -> Self:
        """Find every station's breaks.

        Parameters
        ----------
        X : table, mapping, xarray object or 2-D array
            Three or more stations, with time down the rows. Values may be missing.
        {y}

        Returns
        -------
        self
            The fitted transformer.
        """
        n_neighbors = check_integer("n_neighbors", self.n_neighbors, 1)
        is_shown = check_flag("progress", self.progress)
        named = split_wide(X, "Station")
        if len(named) < 3:
            raise InputError(
                f"X has {len(named)} feature(s), but at least three stations are "
                "needed: between two, nothing tells whose a break is."
            )
        given = stations = read_wide(named, "Station")
        if is_log := check_flag("log", self.log):
            stations = _logged(stations)
        clock, names = stations.axis.read_clock(len(stations.labels)), stations.names
        history = read_history(self.history, stations)
        with tqdm(total=len(PENALTIES), unit="pass", disable=not is_shown) as bar:

            def detect(differences: Floats) -> list[Ints]:
                found = self._detect(names, differences)
                bar.update()
                return found

            found = find_breaks(stations.values, clock, n_neighbors, detect, history)
        references, fit, is_documented, _, copies = found
        warn_of_thin_stretches(stations, references)
        self._trends = measure_trends(found, clock.steps)
        warn_of_what_is_left(stations, references, copies)
        warn_of_cancelling(self._trends, clock)
        index = pd.Index(names, tupleize_cols=False)
        self.changepoints_ = dict(zip(names, fit.breaks, strict=True))
        self.weights_ = pd.DataFrame(references.weights.toarray(), index, index)
        adjustments = fit.levels[:, -1:] - fit.levels
        self.adjustments_ = pd.DataFrame(adjustments.T, stations.labels, index)
        differences = pd.DataFrame(fit.differences.T, stations.labels, index)
        # The equations leave open a level that all stations share, and it can come out
        # huge. So each reference keeps the mean that it had before it was adjusted.
        self._differences = (
            differences - (differences - references.differences().T).mean()
        )
        self._is_documented = is_documented
        owns = np.cumsum([len(rows) for rows in fit.breaks])[:-1]
        errors = np.split(np.sqrt(fit.variances()), owns)
        self._errors = dict(zip(names, errors, strict=True))
        self._timeline = Timeline.of(given, clock)
        coded = np.where(np.isnan(given.values), given.given, np.nan)
        self._is_log = is_log
        self._codes = dict(zip(names, map(np.unique, coded), strict=True))
        self._store_names(column_names(X) or names)
        return self

    def _detect(self, names: list[Any], differences: Floats) -> list[Ints]:
        """Run the detector on each station's differences, without their gaps."""
        detector = _default_detector() if self.detector is None else self.detector
        columns = (pd.Series(row).dropna() for row in differences)
        named = zip(names, columns, strict=True)
        series = {name: one for name, one in named if len(one) >= _FEWEST_VALUES}
        if isinstance(detector, type) or not hasattr(detector, "fit_predict"):
            raise refuse("detector", "an estimator with fit_predict", detector)
        with held_warnings():  # they would speak of series that nobody gave
            tables = {name: one.to_frame() for name, one in series.items()}
            found = dict(
                zip(series, detect_each(detector, tables, self.n_jobs), strict=True)
            )
        rows = {name: one.index[found[name]] for name, one in series.items()}
        return [np.array(rows.get(name, []), dtype=np.int64) for name in names]

    def transform(self, X: Any) -> Any:
        """Bring each station to its latest level.

        Parameters
        ----------
        X : table, mapping, xarray object or 2-D array
            Any of the fitted stations, at any times: shifts that were found in monthly
            means also adjust daily values.

        Returns
        -------
        table
            Of the kind that was given. Gaps, codes such as -999, and outliers stay.
        """
        check_is_fitted(self)
        if isinstance(X, Mapping) and self._is_wrapped() and {*X} == {*self._columns}:
            X = {name: X[name] for name in self._columns}  # the names go by position
        named = self._known_stations(X)
        numbers = {name: number for number, name in enumerate(self.changepoints_)}
        below = []
        adjusted, labels, rows = [], None, np.empty(0, dtype=np.int64)
        for name, column in sorted(named, key=lambda pair: -pair[1].count()):
            values = column.to_numpy()
            if labels is None or not column.index.equals(labels):
                labels = column.index
                rows = self._timeline.rows_of(labels, numbers[name], values)
            is_code = np.isin(values, self._codes[name]) | find_codes(values)
            moves = self.adjustments_[name].to_numpy()[rows]
            moved = values * np.exp(moves) if self._is_log else values + moves
            if (moved[~is_code] < 0.0).any() and not (values[~is_code] < 0.0).any():
                below.append(name)
            adjusted.append((name, np.where(is_code, values, moved)))
        if below:
            warn(
                f"Station {below[0]!r} had no negative values, but has some once it is "
                "adjusted. For amounts such as rainfall, use log=True.",
                ModelWarning,
            )
        names, by_name = [name for name, _ in named], dict(adjusted)
        return with_values(X, names, [by_name[name] for name in names])

    def _known_stations(self, X: Any) -> list[tuple[Any, pd.Series]]:
        """Return the stations of `X`, which must be ones that were fitted."""
        named, fitted = split_wide(X, "Station"), list(self.changepoints_)
        if not (hasattr(X, "keys") or hasattr(X, "dims") or column_names(X)):
            if len(named) != len(fitted):  # an array's stations go by their order
                raise InputError(
                    f"X has {len(named)} features, but Homogenizer is expecting "
                    f"{len(fitted)} features as input."
                )
            return [(name, one) for name, (_, one) in zip(fitted, named, strict=True)]
        if new := [name for name, _ in named if name not in self.changepoints_]:
            raise InputError(
                f"X has the station {new[0]!r}, which was not seen in fit."
            )
        given = column_names(X) or [name for name, _ in named]
        if self._is_wrapped() and given != self._columns:
            raise InputError(
                "After set_output, X must have the columns seen in fit, in that order."
            )
        return named

    def _is_wrapped(self) -> bool:
        """Tell whether scikit-learn will put the fitted names on the output."""
        output = getattr(self, "_sklearn_output_config", {})
        return bool(
            output.get("transform", get_config()["transform_output"]) != "default"
        )

    def describe(self) -> str:
        """Put the breaks and the network's trend into a paragraph.

        Returns
        -------
        str
            Plain sentences, in the series' own names, times and units.

        Examples
        --------
        >>> import numpy as np
        >>> from sktime_cpt import Homogenizer
        >>> rng = np.random.default_rng(0)
        >>> stations = 2 * rng.normal(size=(100, 1)) + 0.2 * rng.normal(size=(100, 5))
        >>> stations[60:, 2] += 1
        >>> "Station 2 rose by" in Homogenizer().fit(stations).describe()
        True
        """
        check_is_fitted(self)
        return descriptions.describe_network(
            self.adjustments_,
            self.summary(),
            self.trends().iloc[-1],
            is_log=self._is_log,
        )

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate the breaks, with intervals for their positions and sizes.

        Parameters
        ----------
        {confidence}

        Returns
        -------
        DataFrame
            A row per break, with ``series`` and then the columns of
            `PenalizedGA.summary`. The means are of the station less its reference, each
            less its own season and mean. ``documented`` marks the times of `history`.

        Examples
        --------
        >>> import numpy as np
        >>> from sktime_cpt import Homogenizer
        >>> rng = np.random.default_rng(0)
        >>> stations = 2 * rng.normal(size=(100, 1)) + 0.2 * rng.normal(size=(100, 5))
        >>> stations[60:, 2] += 1
        >>> Homogenizer().fit(stations).summary()[["series", "position"]]
           series  position
        0       2        60
        """
        check_is_fitted(self)
        confidence = check_number("confidence", confidence, 0, 1)
        tables = [
            tabulate_changes(self._station(name), confidence).assign(
                series=[name] * len(rows)
            )
            for name, rows in self.changepoints_.items()
            if len(rows)
        ]
        columns = ["series", *COLUMNS, *TIME_BOUNDS]
        if not tables:
            return pd.DataFrame(columns=columns).assign(documented=self._is_documented)
        table = pd.concat(tables, ignore_index=True)[columns]
        return table.assign(documented=self._is_documented)

    def trends(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate the trends before and after adjustment.

        Parameters
        ----------
        {confidence}

        Returns
        -------
        DataFrame
            A row for each station, and a last one, ``"network"``, for their mean
            anomaly. ``before`` and ``after`` are slopes per time step. For the network,
            ``after_lower`` and ``after_upper`` say how far the answer depends on single
            stations, on their breaks, and on making slight breaks cancel. They leave
            out the chance of the weather. Outliers and copies do not count.

            ``climate_lower`` and ``climate_upper`` are the limits of ``after`` with the
            weather's noise in them too. That is the interval to publish.

        Examples
        --------
        >>> import numpy as np
        >>> from sktime_cpt import Homogenizer
        >>> rng = np.random.default_rng(0)
        >>> stations = rng.normal(size=(100, 1)) + 0.2 * rng.normal(size=(100, 5))
        >>> stations[50:, 2] += 5
        >>> trends = Homogenizer().fit(stations).trends()
        >>> round(float(trends.eval("after - before")["network"]), 3)
        -0.015
        """
        check_is_fitted(self)
        confidence = check_number("confidence", confidence, 0, 1)
        trends = self._trends
        limits = np.full((2, len(trends.after)), np.nan)
        limits[:, -1] = trends.limits(confidence)
        index = pd.Index([*self.changepoints_, "network"], tupleize_cols=False)
        columns = with_limits("after", np.vstack([trends.after, limits]))
        lower, upper = trends.climate_limits(confidence)
        columns |= {"climate_lower": lower, "climate_upper": upper}
        return pd.DataFrame({"before": trends.before} | columns, index)

    def plot(self, station: Hashable, ax: "Axes | None" = None) -> "Axes":
        """Draw a station less its reference, with its levels and its breaks.

        Parameters
        ----------
        station : label
            The station's name.
        {ax}

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> import numpy as np
        >>> from sktime_cpt import Homogenizer
        >>> rng = np.random.default_rng(0)
        >>> stations = 2 * rng.normal(size=(100, 1)) + 0.2 * rng.normal(size=(100, 5))
        >>> Homogenizer().fit(stations).plot(2).get_ylabel()
        '2 less its reference'
        """
        check_is_fitted(self)
        if station not in self.changepoints_:
            raise refuse("station", "one that was seen in fit", station)
        if self._differences[station].count() < _FEWEST_VALUES:
            raise InputError(
                f"Station {station!r} has no reference to be drawn against."
            )
        fit = self._station(station)
        return draw_series(ax, fit, tabulate_changes(fit, 0.95), 0.95)

    def _station(self, name: Any) -> Fit:
        differences = self._differences[name].rename(f"{name} less its reference")
        rows, errors = self.changepoints_[name], self._errors[name]
        return fit_station(differences, rows, errors)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
