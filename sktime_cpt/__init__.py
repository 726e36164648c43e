"""Find shifts and bends in autocorrelated time series, as scikit-learn estimators."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.5.0"

if TYPE_CHECKING:
    from sktime_cpt._api import *  # noqa: F403
else:
    # The names are loaded on first use. So the command starts before any dependency is
    # imported, and can report a broken one with its own exit code.

    def __getattr__(name: str) -> Any:
        if name == "__all__" or not name.startswith("_"):
            api = importlib.import_module("sktime_cpt._api")
            globals().update({key: vars(api)[key] for key in (*api.__all__, "__all__")})
        if name not in globals():
            raise AttributeError(f"module 'sktime_cpt' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
