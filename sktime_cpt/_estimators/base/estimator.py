"""What all estimators share: how they read a series and report its noise."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils import Tags

from sktime_cpt._estimators.base.docstrings import Described
from sktime_cpt._io.repeated_readings import without_held_rows
from sktime_cpt._io.series import Observations, read_series
from sktime_cpt._io.tables.splitting import column_names
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._preprocessing.baseline import Baseline, Needs, make_baseline
from sktime_cpt._preprocessing.outlying_rows import without_outlying_rows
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
        return without_outlying_rows(
            without_held_rows(series, may_stick=self._may_stick)
        )

    def _is_gaussian(self) -> bool:
        """Tell whether the series is to be taken as it is, as the paper takes it."""
        choice = check_choice("distribution", self.distribution, ("auto", "gaussian"))
        estimator = getattr(self, "noise_estimator", "robust")
        return choice == "gaussian" or estimator in ("null", "difference")

    def _baseline(self, series: Observations, **needs: Any) -> Baseline:
        """Return the baseline, given any of the `Needs`."""
        return make_baseline(series, Needs(not self._is_gaussian(), **needs))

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

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those of a default estimator inside this one work too.

        Parameters
        ----------
        **params
            Names and values.

        Returns
        -------
        self
            The estimator.
        """
        name, default = self._nested
        is_reached = any(key.startswith(f"{name}__") for key in params)
        if is_reached and params.get(name, getattr(self, name)) is None:
            params[name] = default()
        return super().set_params(**params)  # type: ignore[misc, no-any-return]
