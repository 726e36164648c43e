"""Compare accuracy, time and memory with ruptures, skchange, Rbeast and river."""

import functools
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

import numpy as np
import other_kinds
import pandas as pd
import rough_noise
import ruptures
from skchange.detectors import FPOP, PELT
from skchange.tuning import CalibratedDetectorFWER
from study_tools import Study, measure, pivot, simulate_series
from tqdm import tqdm

import sktime_cpt as cpt

PHI = 0.5
PATIENCE = 0.01  # seconds per 10,000 values: a slower peer gets no longer series


def ruptures_pelt(x):
    """Run ruptures' compiled PELT. It has no default penalty, so this is the BIC."""
    return ruptures.KernelCPD("linear").fit(x).predict(pen=2 * np.log(len(x)))[:-1]


def skchange(kind):
    return lambda x: kind().fit(x[:, None]).predict(x[:, None])


def rbeast(x):
    """Run Rbeast for levels alone, and take the changes that it finds probable."""
    import Rbeast

    settings = {
        "season": "none",
        "torder_minmax": [0, 0],
        "quiet": True,
        "mcmc_seed": 1,
    }
    trend = Rbeast.beast(x, start=0, **settings).trend
    found = np.atleast_1d(trend.cp)[np.atleast_1d(trend.cpPr) > 0.5]
    return np.unique(found[found > 0]).astype(int)


def seasonal_rbeast(series):
    """Run Rbeast with its trend and a season, whose period it is told."""
    import Rbeast

    return Rbeast.beast(series.to_numpy(), start=0, period=7, quiet=True, mcmc_seed=1)


def prewhitened(method):
    whitener = cpt.ARPrewhitener(output="standardized")
    return lambda x: method(whitener.fit_transform(x)[:, 0])


PEERS = {
    "ruptures KernelCPD": ruptures_pelt,
    "skchange PELT": skchange(PELT),
    "skchange FPOP": skchange(FPOP),
}
OURS = {
    "AutoDetector()": cpt.AutoDetector().fit_predict,
    "PenalizedGA()": cpt.PenalizedGA().fit_predict,
    "WildBinarySegmentation()": cpt.WildBinarySegmentation().fit_predict,
    "SCUSUMzTest(order=1)": cpt.SCUSUMzTest(order=1).fit_predict,
}


def accuracy(study):
    methods = {name: OURS[name] for name in ("AutoDetector()", "PenalizedGA()")}
    methods["BinarySegmentation()"] = cpt.BinarySegmentation().fit_predict
    methods["WildBinarySegmentation()"] = OURS["WildBinarySegmentation()"]
    methods |= {name: PEERS[name] for name in ("ruptures KernelCPD", "skchange PELT")}
    methods["skchange PELT, prewhitened"] = prewhitened(PEERS["skchange PELT"])
    if importlib.util.find_spec("Rbeast"):
        methods["Rbeast"] = rbeast
    elif study.options.update_docs:
        raise SystemExit("The docs' tables need Rbeast: install the 'benchmark' extra.")

    def make_trial(method, kind, phi, shift):
        y = np.arange(500) // 125 * bool(shift)
        return lambda seeds: [
            measure(method(kind(np.random.default_rng(seed), shift * (y % 2), phi)), y)
            for seed in seeds
        ]

    gaussian = rough_noise.gaussian
    spikes = rough_noise.spikes
    student = rough_noise.student
    quiet = {f"AR {phi}": (gaussian, phi, 0.0) for phi in (0, 0.5, 0.9)}
    quiet |= {"spikes": (spikes, 0.5, 0.0), "Student": (student, 0.5, 0.0)}
    moved = {"1, AR 0": (gaussian, 0, 1.0)}
    moved |= {f"{shift}, AR 0.5": (gaussian, 0.5, shift) for shift in (1, 2)}
    moved |= {"2, spikes": (spikes, 0.5, 2.0), "2, Student": (student, 0.5, 2.0)}
    cases = [
        ({"method": name, "series": label}, make_trial(method, *settings))
        for label, settings in list((quiet | moved).items())[:: 9 if study.quick else 1]
        for name, method in methods.items()
    ]
    table = study.simulate("peers", cases, 300)
    is_quiet = table["series"].isin(quiet)
    study.publish(
        "peer false alarms", pivot(table[is_quiet], "method", "series", "any", "{:.1%}")
    )
    study.publish(
        "peer distances",
        pivot(table[~is_quiet], "method", "series", "distance", "{:.2f}"),
    )


def calibration(study):
    """Compare the two detectors that set their own penalty for a rate of 5%."""

    def theirs(x):
        detector = CalibratedDetectorFWER(PELT(), n_simulations=19, random_state=0)
        return detector.fit(x[:, None]).predict(x[:, None])

    def make_trial(method, phi, shift):
        y = np.arange(200) // 100
        return lambda seeds: [
            measure(method(rough_noise.gaussian(rng, shift * y, phi)), y)
            for rng in map(np.random.default_rng, seeds)
        ]

    methods = {
        "CalibratedDetector": cpt.CalibratedDetector(n_simulations=19).fit_predict,
        "skchange CalibratedDetectorFWER": theirs,
    }
    cases = [
        (
            {"method": name, "series": f"{label}, AR {phi}"},
            make_trial(method, phi, shift),
        )
        for label, shift in (("no shift", 0.0), ("shift of 1", 1.0))
        for phi in ((0.5,) if study.quick else (0, 0.5))
        for name, method in methods.items()
    ]
    table = study.simulate("calibration", cases, 100)
    study.publish("calibration", pivot(table, "method", "series", "any", "{:.1%}"))


def calibration_cost(study):
    def row(name, make, count, x):
        def method(values):
            return make(count).fit(values[:, None])

        spent = seconds(method, x, 3)
        return {
            "method": name,
            "simulations": count,
            "seconds": f"{spent:.2f}",
            "fits of its detector": round(spent / one_fit[name]),
            "peak kB": round(bytes_per_point(method, x) * len(x) / 1000),
        }

    x = shifted(500, 3)[0]
    makers = {
        "CalibratedDetector": lambda n: cpt.CalibratedDetector(n_simulations=n),
        "skchange": lambda n: CalibratedDetectorFWER(PELT(), n_simulations=n),
    }
    inner = cpt.PenalizedGA("bic").fit_predict, PEERS["skchange PELT"]
    one_fit = dict(zip(makers, (seconds(one, x, 25) for one in inner), strict=True))
    runs = [("skchange", 19), ("CalibratedDetector", 19)]
    if not study.quick:
        runs.append(("CalibratedDetector", cpt.CalibratedDetector().n_simulations))
    rows = [row(name, makers[name], count, x) for name, count in runs]
    study.publish("calibration cost", pd.DataFrame(rows))


@functools.lru_cache(maxsize=1)
def shifted(n_samples, n_changes):
    """Return an AR(1) series with shifts, and its whitened form for the peers."""
    settings = {"n_samples": n_samples, "n_changepoints": n_changes}
    x, _ = simulate_series(0, scenario="alternating", ar=PHI, shift=2, **settings)
    return x, np.append(x[0], x[1:] - PHI * x[:-1])


def seconds(method, x, most):
    """Return the median CPU time of up to `most` runs, after compilation."""
    method(x[:800])
    times = []
    while len(times) < most and sum(times) < 4.0:
        start = time.process_time()
        method(x)
        times.append(time.process_time() - start)
    return float(np.median(times))


def bytes_per_point(method, x):
    tracemalloc.start()
    method(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / len(x)


def timed(study, name, method, x, **labels):
    row = {"method": name, "N": len(x), **labels}
    row["seconds"] = seconds(method, x, 1 if study.quick else 25)
    # tracemalloc does not see the memory of ruptures' C code.
    if len(x) == 10**6 and not name.startswith("ruptures"):
        row["bytes"] = bytes_per_point(method, x)
    return row


def publish_times(study, name, table, rows):
    table["length"] = table["N"].map("N={:,}".format)
    shown = pivot(table, rows, "length", "seconds", "{:.2g}")
    if "bytes" in table:
        memory = table.dropna(subset="bytes")[[*rows, "bytes"]]
        memory["bytes a point"] = memory.pop("bytes").map("{:.0f}".format)
        shown = shown.merge(memory, how="left").fillna("")
    study.publish(name, shown)


def scaling(study):
    def compute():  # one at a time, since timings disturb each other
        rows, too_slow = [], set()
        for n in tqdm([500] if study.quick else [500, 10**4, 10**6, 10**7], "scaling"):
            x, white = shifted(n, 3 if n == 500 else 9)
            for name, method in (OURS | PEERS).items():
                if name not in too_slow:
                    rows.append(
                        timed(study, name, method, x if name in OURS else white)
                    )
                    if (
                        name in PEERS
                        and n > 500
                        and rows[-1]["seconds"] > PATIENCE * n / 10**4
                    ):
                        too_slow.add(name)
        return pd.DataFrame(rows)

    publish_times(study, "seconds", study.saved("scaling", compute), ["method"])


def hard_series(study):
    def make(n):
        rng, rows = np.random.default_rng(0), np.arange(n)
        yield "a shift every 1,000", shifted(n, max(n // 1000 - 1, 3))[0]
        yield "Student noise", rough_noise.student(rng, 2.0 * (10 * rows // n % 2), 0.5)
        yield "random walk", rng.normal(size=n).cumsum()

    def compute():
        return pd.DataFrame(
            timed(study, name, OURS[name], x, series=label)
            for n in tqdm([500] if study.quick else [500, 10**5, 10**6], "hard series")
            for label, x in make(n)
            for name in ("AutoDetector()", "PenalizedGA()")
        )

    table = study.saved("hard_series", compute)
    publish_times(study, "hard series", table, ["series", "method"])


def seasonal_series(study):
    """Time daily data with a week, a year, heavy tails, and a fall over ten days."""

    def make(n):
        rng, rows = np.random.default_rng(0), np.arange(n)
        mean = 3 * np.sin(2 * np.pi * rows / 365.25) + 2 * (rows % 7 > 4)
        mean += np.interp(rows, [0.6 * n, 0.6 * n + 10], [0, -6])
        days = pd.date_range("1900", periods=n)
        return pd.Series(rough_noise.student(rng, mean, 0.5), days)

    methods = {
        "AutoDetector()": OURS["AutoDetector()"],
        "PenalizedGA(period=[7, 365.25])": cpt.PenalizedGA(period=[7, 365.25]).fit,
        "PenalizedGA(), without a season": OURS["PenalizedGA()"],
    }
    if importlib.util.find_spec("Rbeast") and not study.quick:
        methods["Rbeast, with the week"] = seasonal_rbeast

    def compute():
        return pd.DataFrame(
            timed(study, name, method, make(n))
            for n in tqdm([800] if study.quick else [1_500, 10_000], "seasonal series")
            for name, method in methods.items()
        )

    table = study.saved("seasonal_series", compute)
    publish_times(study, "seasonal series", table, ["method"])


def joinpoints(study):
    """Time a line with one bend, in AR(1) noise."""
    methods = {
        "AutoDetector()": OURS["AutoDetector()"],
        "SegmentedTrend()": cpt.SegmentedTrend().fit_predict,
    }

    def make(n):
        return rough_noise.gaussian(
            np.random.default_rng(0), 20 * abs(np.arange(n) / n - 0.4), PHI
        )

    def compute():
        lengths = [50] if study.quick else [50, 5_000]
        return pd.DataFrame(
            timed(study, name, method, make(n))
            for n in lengths
            for name, method in methods.items()
        )

    publish_times(study, "joinpoints", study.saved("joinpoints", compute), ["method"])


def first_answer(study):
    """Time whole processes, each with an empty cache but for the last."""
    fit = "cpt.{}().fit(cpt.datasets.make_series('alternating', ar=0.5, shift=2)[0])"
    scripts = {
        "importing the estimators": "cpt.AutoDetector",
        "AutoDetector on the Nile": "cpt.AutoDetector().fit(cpt.datasets.load_nile())",
        "AutoDetector on 500 values": fit.format("AutoDetector"),
        "PenalizedGA on 500 values": fit.format("PenalizedGA"),
        "precompile()": "cpt.precompile()",
        "AutoDetector on 500 values, from the cache": fit.format("AutoDetector"),
    }

    def compute():
        rows = []
        with tempfile.TemporaryDirectory() as folder:
            for name, code in list(scripts.items())[: 1 if study.quick else None]:
                cache = os.path.join(folder, str(min(len(rows), len(scripts) - 2)))
                command = [sys.executable, "-c", f"import sktime_cpt as cpt; {code}"]
                start = time.perf_counter()
                subprocess.run(
                    command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
                )
                rows.append((name, f"{time.perf_counter() - start:.1f}"))
        return pd.DataFrame(rows, columns=["process", "seconds"])

    study.publish("first answer", study.saved("first_answer", compute))


if __name__ == "__main__":
    parts = (accuracy, scaling, hard_series, seasonal_series, joinpoints, first_answer)
    parts += (calibration, calibration_cost, *other_kinds.PARTS)
    Study(__doc__, {part.__name__: part for part in parts}).run()
