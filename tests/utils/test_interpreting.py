"""Plain Python gives the bits of compiled code."""

import copy
import math
import sys

import numpy as np
import pytest
from sklearn.base import clone

import sktime_cpt as cpt
from sktime_cpt._utils import disk_cache
from sktime_cpt._utils.compiling import Kernel
from tests.registry import DETECTORS, REGIMES

KERNELS = {
    item
    for name, module in list(sys.modules.items())
    if name.startswith("sktime_cpt.")
    for item in vars(module).values()
    if isinstance(item, Kernel)
}
NOISE = cpt.datasets.make_series("single", n_samples=90, shift=3, ar=0.5)[0]
SERIES = [
    NOISE,
    np.exp(NOISE),
    np.repeat([0.0, 1.0], 15),
    np.arange(30.0),
    np.zeros(12),
]


def bits(value):
    if isinstance(value, tuple):
        return [bits(item) for item in value]
    value = np.asarray(value)
    return np.where(value == value, value, np.nan).tobytes()  # NaN has several forms


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_call_of_every_kernel_agrees(monkeypatch):
    def both(kernel, *arguments):
        twins = copy.deepcopy(arguments)
        plain, compiled = kernel.run_interpreted(*twins), kernel.compiled(*arguments)
        assert type(plain) is type(compiled), kernel.function
        assert plain is None or bits(plain) == bits(compiled), kernel.function
        assert bits(twins) == bits(arguments), kernel.function
        called.add(kernel)
        return compiled

    called = set()
    monkeypatch.setattr(Kernel, "__call__", both)
    for detector in [*DETECTORS, *REGIMES]:
        for series in SERIES:
            clone(detector).fit(series).summary()
    cpt.Monitor().fit(NOISE)
    for series in SERIES:
        cpt.SegmentedTrend(max_changepoints=2).fit(series[:24]).summary()
    assert called == KERNELS


def test_precompile_reaches_every_kernel(monkeypatch):
    for kernel in KERNELS:
        monkeypatch.setattr(kernel, "is_compiled", False)
    cpt.precompile()
    assert len(KERNELS) > 15
    assert [kernel.function for kernel in KERNELS if not kernel.is_compiled] == []
    assert all(isinstance(kernel._cache, disk_cache.Cache) for kernel in KERNELS)


def hazards(x, out):
    out[0], out[1], out[2] = 1.0 / x, x / x, math.log(x)
    out[3], out[4], out[5] = math.sqrt(x), math.exp(x), x**0.3
    out[6] = 2.0
    out[6] /= x


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("x", [0.0, -0.0, -1.0, 1e300, math.inf, math.nan])
def test_what_python_would_raise_on(x):
    kernel, (plain, compiled) = Kernel(hazards), np.empty((2, 7))
    kernel.run_interpreted(x, plain), kernel.compiled(x, compiled)
    np.testing.assert_array_equal(plain, compiled)
