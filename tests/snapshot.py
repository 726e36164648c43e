"""Describes the public surface and some answers of whichever version is imported.

Run in a checkout of a release, `python snapshot.py` prints that release's record, which
is kept in `tests/releases/` under its commit.
"""

import importlib
import inspect
import json

import numpy as np
import pandas as pd

import sktime_cpt as cpt

SERIES = [
    {"scenario": "none", "ar": 0.5},
    {"scenario": "none", "ar": 0.9},
    {"scenario": "single", "ar": -0.5, "n_samples": 60, "shift": 2},
    {"scenario": "single", "ar": 0.5, "shift": 40},
    {"scenario": "alternating", "ar": 0.5, "shift": 2},
    {"scenario": "staircase", "ar": [0.3, -0.4], "shift": 1.5},
    {"scenario": "keyblade", "ar": 0.25, "shift": 2},
]


def plain_series():
    """Return series with one shift that anyone would see, in all kinds of noise."""
    rng, after = np.random.default_rng(0), np.arange(400) >= 240
    noise = cpt.datasets.make_series("none", n_samples=400, ar=0.4)[0].ravel()
    is_spike, is_frequent = rng.random((2, 400)) < [[0.015], [0.2]]
    return {
        "gaussian": noise + 5 * after,
        "spikes": noise + 5 * after + 30 * is_spike,
        "heavy tails": rng.standard_t(2.5, 400) + 6 * after,
        "uneven spread": noise * np.repeat([1, 4], [120, 280]) + 20 * after,
        "counts": rng.poisson(0.3 + 5 * after),
        "frequent spikes": noise + 8 * after + is_frequent * rng.uniform(40, 99, 400),
    }


DETECTORS = [
    "PenalizedGA()",
    "PenalizedGA('bic', order=2)",
    "PenalizedGA(MDL(), order=1, min_segment_length=1)",
    "PenalizedGA(FixedCount(2))",
    "PenalizedGA(trend=True, period=12)",
    "BinarySegmentation()",
    "WildBinarySegmentation()",
    "SCUSUMzTest()",
    "CUSUMzTest(crop=0.1)",
    "LikelihoodRatioTest()",
    "CUSUMTest()",
    "SCUSUMTest(noise_estimator='null')",
    "PenalizedGA(period=29)",
    "PenalizedGA(period=7.5, harmonics=2)",
    "AutoDetector()",
]
RECIPES = [
    *(
        f"PenalizedGA({name!r}, order=1, min_segment_length=1, distribution='gaussian')"
        for name in ("bic", "mbic", "mdl")
    ),
    *(
        f"{kind}(order=1, min_segment_length=1, noise_estimator='difference')"
        for kind in ("BinarySegmentation", "WildBinarySegmentation")
    ),
    *(
        f"{kind}Test(order=1, noise_estimator='null')"
        for kind in ("SCUSUMz", "CUSUMz", "LikelihoodRatio")
    ),
    "CUSUMTest(noise_estimator='null')",
]


def parameters(function):
    """Return the name, kind and default of each parameter."""
    found = inspect.signature(function).parameters.values()
    return [f"{one.name} {one.kind.name} {one.default!r}" for one in found]


def signatures(modules=("sktime_cpt", "sktime_cpt.datasets")):
    """Return the parameters of each public callable, and of our methods on classes."""
    found = {}
    for module in map(importlib.import_module, modules):
        for name in module.__all__:
            item = getattr(module, name)
            if callable(item) and not (
                inspect.isclass(item) and issubclass(item, Warning)
            ):
                found[name] = parameters(item)
            for method, function in inspect.getmembers(item, inspect.isfunction):
                ours = function.__module__.startswith("sktime_cpt")
                if inspect.isclass(item) and ours and method[0] != "_":
                    found[f"{name}.{method}"] = parameters(function)
    return found


def answers(code):
    """Return what a detector stores and reports, and where it puts plain changes."""
    detector, plain = eval(code, vars(cpt)), {}
    for name, x in plain_series().items():
        changes = detector.fit_predict(pd.DataFrame({"x": x}))
        plain[name] = int(min(changes, key=lambda change: abs(change - 240), default=0))
    return {
        "attributes": sorted(name for name in vars(detector) if name[0] != "_"),
        "summary": list(detector.summary()),
        "parts": list(detector.decompose()),
        "checks": list(detector.diagnose().index),
        "plain": {name: at for name, at in plain.items() if abs(at - 240) <= 3},
    }


def recipe_answers(code):
    """Return the changes and the numbers that one of the paper's recipes gives."""
    detector, found = eval(code, vars(cpt)), []
    for seed, series in enumerate(SERIES):
        detector.fit(cpt.datasets.make_series(random_state=seed, **series)[0])
        numbers = [*detector.segment_means_, detector.noise_variance_]
        names = "objective_", "statistic_", "pvalue_"
        numbers += [getattr(detector, name, 0) for name in names]
        found.append([detector.changepoints_.tolist(), np.round(numbers, 5).tolist()])
    return found


if __name__ == "__main__":
    record = signatures() | {code: answers(code) for code in DETECTORS}
    record |= {code: recipe_answers(code) for code in RECIPES}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    print("{\n" + ",\n".join(lines) + "\n}")
