"""Check each error rate that the library states: p-values, intervals, probabilities."""

import itertools

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from study_tools import Study

import sktime_cpt as cpt

LENGTHS = (30, 100, 500)
LEVELS = {"5%": 0.05, "1%": 0.01, "0.1%": 0.001}
BURN_IN = 300


def coloured(shocks, phi):
    return lfilter([1], [1, -phi], shocks)[BURN_IN:]


def gaussian(phi):
    return lambda rng, n: coloured(rng.standard_normal(n + BURN_IN), phi)


def heavy_tails(rng, n):
    return coloured(rng.standard_t(3, n + BURN_IN) / 1.2, 0.5)


def measurement_error(rng, n):
    """Return slow noise, seen through an instrument's own error of the same size."""
    return 0.53 * gaussian(0.85)(rng, n) + rng.standard_normal(n)


NOISES = {
    "AR 0.3": gaussian(0.3),
    "AR 0.8": gaussian(0.8),
    "heavy tails": heavy_tails,
    "measurement error": measurement_error,
}


def simulate(study, name, methods, runs):
    """Run each method, which takes a generator and noise, on each kind of series."""

    def trial(method, noise, n):
        def run(rng):
            return method(rng, noise(rng, n))

        return lambda seeds: [run(np.random.default_rng(seed)) for seed in seeds]

    kinds = list(itertools.product(NOISES, LENGTHS))[:: 7 if study.quick else 1]
    cases = [
        ({"method": label, "noise": noise, "N": n}, trial(method, NOISES[noise], n))
        for noise, n in kinds
        for label, method in methods.items()
    ]
    return study.simulate(name, cases, runs)


def publish(study, name, table, cells):
    wide = table.assign(cell=cells).pivot_table(
        "cell", ["noise", "N"], "method", "first", sort=False
    )
    study.publish(name, wide.reset_index())


def percentages(table, columns, digits):
    """Join the shares in some columns with slashes."""
    shares = table[list(columns)].to_numpy() * 100
    return [
        " / ".join(f"{x:.{digits}f}" for x in row[~np.isnan(row)]) for row in shares
    ]


def rejections(pvalues):
    least = min(pvalues, default=1.0)
    return {name: least <= level for name, level in LEVELS.items()}


def with_a_regressor(rng, values, slope=2.0):
    x = gaussian(0.5)(rng, len(values))
    return pd.DataFrame({"x": x, "y": slope * x + values})


def tests(study):
    def method(test):
        return lambda rng, x: rejections([test.fit(x).pvalue_])

    methods = {
        "SCUSUMz": method(cpt.SCUSUMzTest()),
        "CUSUMz": method(cpt.CUSUMzTest()),
        "SCUSUMz, trend and season": method(cpt.SCUSUMzTest(trend=True, period=6)),
        "likelihood ratio": method(cpt.LikelihoodRatioTest()),
        "SCUSUM": method(cpt.SCUSUMTest()),
    }
    table = simulate(study, "tests", methods, 2_000)
    publish(study, "rates of tests", table, percentages(table, LEVELS, 1))


def searches(study):
    def splits(rng, x):
        return rejections(cpt.BinarySegmentation().fit(x).split_pvalues_)

    def regression(rng, x):
        detector = cpt.RegressionDetector(target="y").fit(with_a_regressor(rng, x))
        return rejections(detector.summary()["pvalue"].dropna())

    def calibrated(rng, x):
        detector = cpt.CalibratedDetector(n_simulations=19, random_state=rng)
        return {"5%": len(detector.fit_predict(x)) > 0}

    methods = {"split_pvalues_": splits, "RegressionDetector": regression}
    table = simulate(study, "searches", methods, 600)
    alarms = simulate(study, "calibrated", {"CalibratedDetector": calibrated}, 300)
    table = pd.concat([table, alarms])
    publish(study, "rates of searches", table, percentages(table, LEVELS, 1))


def covers(row, name, truth):
    return row[f"{name}_lower"] <= truth <= row[f"{name}_upper"]


def coverage(table, middle, name, truth):
    """Check the intervals of the change nearest the middle, if any was reported."""
    if not len(table):
        return {"position": np.nan, "size": np.nan}
    row = table.iloc[abs(table["position"] - middle).argmin()]
    return {
        "position": covers(row, "position", middle),
        "size": covers(row, name, truth),
    }


def intervals(study):
    def is_late(x):
        return np.arange(len(x)) >= len(x) // 2

    def of_levels(detector):
        def method(rng, x):
            table = detector.fit(x + 4.0 * is_late(x)).summary()
            return coverage(table, len(x) // 2, "shift", 4.0)

        return method

    def spread(rng, x):
        table = cpt.SpreadDetector().fit(x * (1 + 2 * is_late(x))).summary()
        return coverage(table, len(x) // 2, "ratio", 3.0)

    def regression(rng, x):
        rows = with_a_regressor(rng, x, 2.0 + 2.0 * is_late(x))
        table = cpt.RegressionDetector(target="y").fit(rows).summary()
        return coverage(table[table["term"] == "x"], len(x) // 2, "shift", 2.0)

    def known_date(rng, x):
        model = cpt.InterruptedTimeSeries(len(x) // 2).fit(x + is_late(x))
        return {"size": covers(model.summary().iloc[0], "shift", 1.0)}

    def slope(rng, x):
        line = cpt.PenalizedGA(trend=True, max_changepoints=0).fit(x)
        return {"size": covers(line.segments().iloc[0], "slope", 0.0)}

    methods = {
        "AutoDetector": of_levels(cpt.AutoDetector()),
        "PenalizedGA": of_levels(cpt.PenalizedGA()),
        "SpreadDetector": spread,
        "RegressionDetector": regression,
        "known date": known_date,
        "slope": slope,
    }
    table = simulate(study, "intervals", methods, 300)
    publish(study, "coverage", table, percentages(table, ["position", "size"], 0))


def trends_and_totals(study):
    def joinpoints(rng, x):
        """The slope falls in the middle, and the line ends 12 below where it would."""
        middle, slope = len(x) // 2, -24.0 / len(x)
        trend = slope * np.maximum(np.arange(len(x)) - middle, 0)
        fitted = cpt.SegmentedTrend().fit(x + trend)
        table, segments = fitted.summary(), fitted.segments()
        distances = abs(table["position"] - middle)
        # The segment that holds most of the second half.
        overlaps = segments["stop"] - segments["start"].clip(lower=middle)
        return {
            "position": covers(table.iloc[distances.argmin()], "position", middle)
            if len(table)
            else np.nan,
            "slope": covers(segments.iloc[overlaps.argmax()], "slope", slope),
            "average": covers(fitted.average(), "slope", trend[-1] / (len(x) - 1)),
        }

    def totals(is_log):
        def method(rng, x):
            at = 2 * len(x) // 3
            given = np.exp(0.2 * x) if is_log else x
            last = (
                cpt.InterruptedTimeSeries(at, log=is_log).fit(given).effects().iloc[-1]
            )
            return {
                "effect": covers(last, "effect", 0),
                "total": covers(last, "total", 0),
            }

        return method

    methods = {
        "SegmentedTrend": joinpoints,
        "effects()": totals(False),
        "effects(), log": totals(True),
    }
    table = simulate(study, "trends and totals", methods, 300)
    columns = ["position", "slope", "average", "effect", "total"]
    publish(
        study, "coverage of trends and totals", table, percentages(table, columns, 0)
    )


def probabilities(study):
    def method(rng, x):
        """Half of the series have a shift, of any size from faint to plain."""
        n, has_shift = len(x), rng.random() < 0.5
        at = rng.integers(n // 5, 4 * n // 5)
        size = has_shift * rng.choice([-1, 1]) * rng.uniform(0.5, 4.0)
        table = cpt.AutoDetector().fit(x + size * (np.arange(n) >= at)).summary()
        is_real = has_shift and (abs(table["position"] - at) <= n // 10).any()
        given = table["probability"].sum()
        return {"reported": len(table), "given": given, "real": is_real}

    table = simulate(study, "probabilities", {"AutoDetector": method}, 400)
    shares = table[["given", "real"]].div(table["reported"], axis=0)
    table = table.assign(
        cell=percentages(shares, shares, 0), N=table["N"].map("N={}".format)
    )
    wide = table.pivot_table("cell", "noise", "N", "first", sort=False)
    study.publish("probabilities", wide.reset_index())


if __name__ == "__main__":
    parts = (tests, searches, intervals, trends_and_totals, probabilities)
    Study(__doc__, {part.__name__: part for part in parts}).run()
