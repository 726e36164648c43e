"""Alerts, spread, coefficients and tables beside their peers: parts of benchmark.py."""

import functools
import importlib.util

import numpy as np
import pandas as pd
import rough_noise
import ruptures
from skchange import interval_scorers as scorers
from skchange.detectors import PELT, SeededBinarySegmentation
from study_tools import pivot

import sktime_cpt as cpt

LATE = np.arange(400) >= 240  # the rows after the one change


def noise(rng, phi, size=400, kind=rough_noise.gaussian):
    return kind(rng, np.zeros(size), phi)


def compare(study, name, methods, kinds, runs):
    """Publish the missed plus extra changes. A hit is within 20 rows of the truth."""

    def make_trial(method, make, has_change):
        def errors(seed):
            found = np.asarray(method(make(np.random.default_rng(seed))))
            is_hit = has_change and (abs(found - LATE.argmax()) <= 20).any()
            return {"errors": len(found) + has_change - 2 * is_hit}

        return lambda seeds: list(map(errors, seeds))

    cases = [
        ({"method": label, "series": kind}, make_trial(method, *settings))
        for kind, settings in list(kinds.items())[-1 if study.quick else 0 :]
        for label, method in methods.items()
    ]
    table = study.simulate(name, cases, runs)
    study.publish(name, pivot(table, "method", "series", "errors", "{:.2f}"))


def skchange_pelt(cost, X):
    X = np.asarray(X).reshape(len(X), -1)
    return PELT(cost(), min_segment_length=10).fit(X).predict(X)


def ruptures_pelt(model, n_parameters, X):
    """ruptures has no default penalty, so this is the BIC."""
    search = ruptures.Pelt(model, min_size=10).fit(np.asarray(X))
    return search.predict(pen=(n_parameters + 1) * np.log(len(X)))[:-1]


def spread(study):
    methods = {
        "SpreadDetector()": cpt.SpreadDetector().fit_predict,
        "skchange GaussianCost": functools.partial(skchange_pelt, scorers.GaussianCost),
        "ruptures normal": functools.partial(ruptures_pelt, "normal", 2),
    }
    kinds = {
        "quiet, AR 0": (lambda rng: noise(rng, 0), False),
        "quiet, AR 0.7": (lambda rng: noise(rng, 0.7), False),
        "quiet, Student": (lambda rng: noise(rng, 0, kind=rough_noise.student), False),
        "x1.6, AR 0": (lambda rng: noise(rng, 0) * (1 + 0.6 * LATE), True),
        "x2, AR 0.5": (lambda rng: noise(rng, 0.5) * (1 + LATE), True),
    }
    compare(study, "spread", methods, kinds, 100)


def coefficients(study):
    def table(phi, shift, rng):
        a, b = noise(rng, 0.5), noise(rng, 0.5)
        y = a + (1 + shift * LATE) * b + noise(rng, phi)
        return pd.DataFrame({"y": y, "one": 1.0, "a": a, "b": b})

    linear = scorers.LinearRegressionCost
    methods = {
        "RegressionDetector()": cpt.RegressionDetector(target="y").fit_predict,
        "skchange LinearRegressionCost": functools.partial(skchange_pelt, linear),
        "ruptures linear": functools.partial(ruptures_pelt, "linear", 3),
    }
    kinds = {
        f"{f'slope +{shift}' if shift else 'quiet'}, AR {phi}": (
            functools.partial(table, phi, shift),
            bool(shift),
        )
        for phi, shift in [(0, 0), (0.7, 0), (0, 0.6), (0.5, 1)]
    }
    compare(study, "coefficients", methods, kinds, 100)


def tables(study):
    n_columns = 3 if study.quick else 12

    def table(phi, shared, n_moved, shift, rng):
        X = np.column_stack([noise(rng, phi) for _ in range(n_columns)])
        X[:, :n_moved] += shift * LATE[:, None]
        return X + shared * noise(rng, phi)[:, None]

    def esac(X):
        X = X / (np.diff(X, axis=0).std(axis=0) / np.sqrt(2))  # it needs unit noise
        return SeededBinarySegmentation(scorers.ESACScore()).fit(X).predict(X)

    methods = {
        "JointDetector()": cpt.JointDetector().fit_predict,
        "skchange ESAC": esac,
    }
    settings = {
        "quiet, AR 0": (0, 0, 0, 0),
        "quiet, AR 0.5": (0.5, 0, 0, 0),
        "quiet, shared noise": (0, 1, 0, 0),
        "all move 0.25, AR 0": (0, 0, 12, 0.25),
        "three move 1.5, AR 0.5": (0.5, 0, 3, 1.5),
    }
    kinds = {
        name: (functools.partial(table, *own), bool(own[2]))
        for name, own in settings.items()
    }
    compare(study, "tables", methods, kinds, 50)


def river_alerts(name, x):
    from river import drift

    detector, alerts = getattr(drift, name)(), []
    for row, value in enumerate(x):
        detector.update(value)
        alerts += [row] * bool(detector.drift_detected)
    return np.array(alerts)


def alerts(study):
    methods = {"Monitor()": lambda x: cpt.Monitor().fit(x).alerts_}
    if importlib.util.find_spec("river"):
        for name in ("ADWIN", "PageHinkley"):
            methods[f"river {name}"] = functools.partial(river_alerts, name)
    elif study.options.update_docs:
        raise SystemExit("The docs' tables need river: install the 'benchmark' extra.")

    size = 100 if study.quick else 1_000

    def false_alerts(method, phi, kind):
        return lambda seeds: [
            {"figure": len(method(noise(np.random.default_rng(seed), phi, size, kind)))}
            for seed in seeds
        ]

    def delays(method, phi, shift):
        def delay(seed):
            rows = method(noise(np.random.default_rng(seed), phi) + shift * LATE)
            return {"figure": min([*rows[rows >= LATE.argmax()], 400]) - LATE.argmax()}

        return lambda seeds: list(map(delay, seeds))

    quiet = {f"AR {phi}": (phi, rough_noise.gaussian) for phi in (0, 0.5, 0.9)}
    quiet |= {
        "spikes": (0.5, rough_noise.spikes),
        "Student": (0.5, rough_noise.student),
    }
    moved = {f"{size}, AR {phi}": (phi, size) for phi in (0, 0.5) for size in (1, 2, 6)}
    for name, make_trial, kinds, layout in [
        ("false alerts", false_alerts, quiet, "{:.2f}"),
        ("delays", delays, moved, "{:.0f}"),
    ]:
        cases = [
            ({"method": label, "series": kind}, make_trial(method, *settings))
            for kind, settings in list(kinds.items())[-1 if study.quick else 0 :]
            for label, method in methods.items()
        ]
        table = study.simulate(name, cases, 50)
        study.publish(name, pivot(table, "method", "series", "figure", layout))


PARTS = (alerts, spread, coefficients, tables)
