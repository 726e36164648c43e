"""What all estimators share: how they read a series and report its noise."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils import Tags

from sktime_cpt._estimators.base.docstrings import Described
from sktime_cpt._io.repeated_readings import without_held_rows
from sktime_cpt._io.series import Observations, read_series, without_codes
from sktime_cpt._io.tables.splitting import column_names
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._preprocessing.baseline import Baseline, treat_noise
from sktime_cpt._preprocessing.outlying_rows import without_outlying_rows
from sktime_cpt._search.penalties import MBIC, Penalty, with_a_weight
from sktime_cpt._utils.checks import check_choice
from sktime_cpt._utils.warning import warn


class NamedFeatures(Described):
    """Keeps the number of columns seen in `fit`, and their names if they are text."""

    def _store_names(self, names: list[Any], count: int | None = None) -> None:
        self.n_features_in_ = count or len(names) or 1
        self.__dict__.pop("feature_names_in_", None)
        if len(names) == self.n_features_in_ and all(isinstance(n, str) for n in names):
            self.feature_names_in_ = np.array(names, dtype=object)
        self._columns = names

    def _warn_of_other_columns(self, X: Any) -> None:
        """Say so if X names its columns, and not as the fitted table did."""
        names = column_names(X)
        if names and self._columns and names != self._columns:
            warn(
                f"X has the columns {names}, but those seen in fit were "
                f"{self._columns}. X is analysed as it is, so a target that was given "
                "by position may now be another column."
            )


class SeriesEstimator(NamedFeatures):
    """A scikit-learn estimator whose `X` is one series."""

    nan_policy: str
    distribution = "auto"  # for a subclass whose constructor does not set it
    _may_stick = True  # whether a long run of one value is a fault of the sensor

    def _read(self, X: Any) -> Observations:
        return read_series(X, self.nan_policy, getattr(self, "target", None))

    def _measurements(self, X: Any) -> Observations:
        """Read a series. Unless it is Gaussian, keep only rows that say something."""
        series = self._read(X)
        if self._is_gaussian():
            return series
        return without_outlying_rows(self._readings(series))

    def _readings(self, series: Observations) -> Observations:
        """Leave out the codes for missing values, and the repeats of a held reading."""
        advice = " With distribution='gaussian', every row is analysed as it is."
        advice *= "distribution" in vars(self)
        series = without_codes(series, advice)
        return without_held_rows(series, advice, may_stick=self._may_stick)

    def _is_gaussian(self) -> bool:
        """Tell whether the series is to be taken as it is, as the paper takes it."""
        choice = check_choice("distribution", self.distribution, ("auto", "gaussian"))
        estimator = getattr(self, "noise_estimator", "robust")
        return choice == "gaussian" or estimator in ("null", "difference")

    def _treated(self, baseline: Baseline, **settings: Any) -> Baseline:
        """Apply `treat_noise`, unless the series is to be taken as it is."""
        return baseline if self._is_gaussian() else treat_noise(baseline, **settings)

    def _forget(self) -> None:
        """Drop the attributes of an earlier fit, which this one may not have."""
        for name in list(vars(self)):
            if name.endswith("_") and not name.startswith("_"):
                delattr(self, name)

    def _store_noise(self, noise: Noise, variance: float) -> None:
        self.order_ = noise.order.public
        self.ar_coef_, self.ma_coef_ = noise.ar, noise.ma.copy()
        self.noise_variance_ = variance

    def _store_features(self, X: Any, series: Observations) -> None:
        names = column_names(X) or list(getattr(X, "data_vars", ()))
        has_target = series.regressors is not None
        self._store_names(
            names, (len(names) or (*np.shape(X), 1)[1]) if has_target else 1
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = True
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags


class NestedDefault:
    """Lets `set_params` reach into a default, as in ``test__alpha`` with no `test`."""

    _nested: ClassVar[tuple[str, Callable[[], Any]]]  # the parameter, and its default

    def _opened(self, value: Any, wanted: set[str]) -> Any:
        """Return the nested parameter as an object that has the `wanted` parameters."""
        return self._nested[1]() if value is None else value

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those of a default estimator or a named penalty work too.

        Parameters
        ----------
        **params
            Names and values.

        Returns
        -------
        self
            The estimator.
        """
        name = self._nested[0]
        wanted = {key.split("__")[1] for key in params if key.startswith(f"{name}__")}
        if wanted:
            params[name] = self._opened(params.get(name, getattr(self, name)), wanted)
        return super().set_params(**params)  # type: ignore[misc, no-any-return]


class NestedPenalty(NestedDefault):
    """Lets ``penalty__weight`` reach a penalty that is a name, number or function."""

    _nested = "penalty", MBIC

    def _opened(self, value: Any, wanted: set[str]) -> Any:
        is_open = isinstance(value, Penalty) and wanted <= set(value.get_params())
        return value if is_open else with_a_weight(value)
