"""xarray, polars and Arrow objects as pandas ones. None of them is imported here."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_cpt._io.tables import frames
from sktime_cpt._io.tables.reshaping import as_one_column
from sktime_cpt._io.times.axis import holds_times
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.params import MAX_SAMPLES


def library_of(data: Any) -> str:
    """Return "polars", "pyarrow" or "xarray" for their objects, subclasses too."""
    names = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    return next((name for name in names if name in ("polars", "pyarrow", "xarray")), "")


def check_length(n_rows: int) -> None:
    """Refuse a series that is too long, before it is loaded."""
    if n_rows > MAX_SAMPLES:
        raise InputError(
            f"X has {n_rows:,} rows and the limit is {MAX_SAMPLES:,}. Average it over "
            "blocks, or analyse it in parts."
        )


def as_table(data: Any) -> Any:
    """Convert a polars or Arrow table, and return anything else as it is."""
    library = library_of(data)
    if library == "polars" and hasattr(data, "collect"):
        data = data.collect()
    if library == "polars" and hasattr(data, "get_columns"):
        return pd.DataFrame({one.name: _from_polars(one) for one in data.get_columns()})
    if library == "pyarrow" and hasattr(data, "column_names"):
        return data.to_pandas()
    return data


def _from_polars(column: Any) -> pd.Series:
    converted = pd.Series(column.to_numpy(), name=column.name or None)
    if type(column.dtype).__name__ == "Enum":
        return converted.astype(pd.CategoricalDtype(column.dtype.categories.to_list()))
    if type(column.dtype).__name__ == "Categorical":
        return converted.astype("category")
    zone = getattr(column.dtype, "time_zone", None)
    return converted.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else converted


def time_dimension(array: Any, name: Any = None) -> Any:
    """Return the dimension of an xarray object along which time runs."""
    dimensions = list(array.sizes)
    if name is not None:
        found = list(array[name].dims) if name in (*array.coords, *dimensions) else []
    else:
        long = [one for one in dimensions if array.sizes[one] > 1]
        found = [d for d in long if holds_times(coordinate(array, d)[:30].to_series())]
        found = found or [d for d in long if str(d).lower() in ("time", "date", "year")]
        found = found or long or dimensions[:1]
    if len(found) != 1:
        raise InputError(
            f"Time must run along one of the dimensions {dimensions}: name it with "
            "time_column in detect_many."
        )
    check_length(array.sizes[found[0]])
    return found[0]


def coordinate(array: Any, dimension: Any) -> pd.Index:
    """Return the labels along a dimension: its own, or else its dates, or its rows."""
    if dimension in array.indexes:
        return array.indexes[dimension]
    for one in array.coords.values():
        if one.dims == (dimension,) and one.dtype.kind == "M":
            return pd.Index(one.to_numpy(), name=one.name)
    return pd.RangeIndex(array.sizes[dimension])


def as_one_series(X: Any) -> Any:
    """Return one series as pandas holds it, with its times in the index."""
    library = library_of(X)
    if library == "xarray" and len(getattr(X, "data_vars", ())) == 1:
        (X,) = X.data_vars.values()
    if library == "xarray" and getattr(X, "ndim", 0) > 0:
        if X.size != max(X.shape):
            raise InputError(
                f"X has the dimensions {dict(X.sizes)}, but must be one series. Select "
                "one; for several series, use detect_many."
            )
        labels = coordinate(X, time_dimension(X))
        return pd.Series(np.ravel(X.to_numpy()), labels, name=X.name)
    if library == "polars" and hasattr(X, "dtype"):
        return _from_polars(X)
    if library in ("polars", "pyarrow"):
        X = frames.without_blanks(as_table(X))
    frames.check_separator(X)
    if not isinstance(X, pd.DataFrame):
        return X
    X = frames.with_times_in_index(X)
    return as_one_column(X) if X.shape[1] > 1 else X
