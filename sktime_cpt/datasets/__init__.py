"""The Nile's flows, and simulated series with known shifts."""

from sktime_cpt.datasets._nile import load_nile
from sktime_cpt.datasets._simulate import make_series, make_stack

__all__ = ["load_nile", "make_series", "make_stack"]
