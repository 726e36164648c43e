"""Compare accuracy, time and memory with ruptures and skchange, in one run."""

import functools
import time
import tracemalloc

import numpy as np
import pandas as pd
import ruptures
from skchange.detectors import FPOP, PELT, SeededBinarySegmentation
from skchange.tuning import BlockBootstrapSampler, CalibratedDetectorFWER
from study_tools import Study, measure, pivot, simulate_series
from tqdm import tqdm

import sktime_cpt as cpt

PHI = 0.5
PATIENCE = 0.8  # seconds: a peer that took longer is not tried on longer series


def ruptures_pelt(x):
    """Run ruptures' compiled PELT. It has no default penalty, so this is the BIC."""
    return ruptures.KernelCPD("linear").fit(x).predict(pen=2 * np.log(len(x)))[:-1]


def skchange(kind):
    return lambda x: kind().fit(x[:, None]).predict(x[:, None])


def prewhitened(method):
    def run(x):
        whitener = cpt.ARPrewhitener().fit(x)
        return method(whitener.transform(x)[:, 0] / np.sqrt(whitener.noise_variance_))

    return run


PEERS = {
    "ruptures KernelCPD": ruptures_pelt,
    "skchange PELT": skchange(PELT),
    "skchange FPOP": skchange(FPOP),
    "skchange SeededBinarySegmentation": skchange(SeededBinarySegmentation),
}
OURS = {
    "PenalizedGA()": cpt.PenalizedGA().fit_predict,
    "PenalizedGA(order=1)": cpt.PenalizedGA(order=1).fit_predict,
    "SCUSUMzTest(order=1)": cpt.SCUSUMzTest(order=1).fit_predict,
    "LikelihoodRatioTest(order=1)": cpt.LikelihoodRatioTest(order=1).fit_predict,
    "BinarySegmentation(order=1)": cpt.BinarySegmentation(order=1).fit_predict,
    "WildBinarySegmentation(order=1)": cpt.WildBinarySegmentation(order=1).fit_predict,
}


def accuracy(study):
    methods = {"PenalizedGA()": OURS["PenalizedGA()"]}
    methods['PenalizedGA("bic")'] = cpt.PenalizedGA("bic").fit_predict
    for name in (
        "ruptures KernelCPD",
        "skchange PELT",
        "skchange SeededBinarySegmentation",
    ):
        methods |= {name: PEERS[name], f"{name}, prewhitened": prewhitened(PEERS[name])}
    methods["skchange SeededBinarySegmentation, block bootstrap"] = None
    n_simulations = 19 if study.quick else 199

    def make_trial(method, settings):
        def trial(seeds):
            run = method
            if run is None:  # calibrate on a series that is known to have no change
                quiet, _ = simulate_series(
                    [*seeds[0], 1], scenario="none", ar=settings["ar"]
                )
                calibrated = CalibratedDetectorFWER(
                    SeededBinarySegmentation(),
                    sampler=BlockBootstrapSampler(block_length=25),
                    n_simulations=n_simulations,
                    random_state=0,
                ).fit(quiet[:, None])
                run = lambda x: calibrated.predict(x[:, None])  # noqa: E731
            series = (simulate_series(seed, **settings) for seed in seeds)
            return [measure(run(x), y) for x, y in series]

        return trial

    kinds = {f"none, AR {ar}": {"scenario": "none", "ar": ar} for ar in (0, 0.5, 0.9)}
    for shift, ar in ((1, 0), (1, 0.5), (2, 0.5), (10, 0.5)):
        kinds[f"3 of {shift}, AR {ar}"] = {
            "scenario": "alternating",
            "shift": shift,
            "ar": ar,
        }
    cases = [
        ({"method": name, "series": kind}, make_trial(method, settings))
        for kind, settings in list(kinds.items())[:: 4 if study.quick else 1]
        for name, method in methods.items()
    ]
    table = study.simulate("peers", cases, 500)
    quiet = table["series"].str.startswith("none")
    study.publish(
        "peer false alarms", pivot(table[quiet], "method", "series", "any", "{:.1%}")
    )
    study.publish(
        "peer distances", pivot(table[~quiet], "method", "series", "distance", "{:.2f}")
    )


@functools.lru_cache(maxsize=1)
def shifted(n_samples, n_changes):
    """Return an AR(1) series with shifts, and its whitened form for the peers."""
    settings = {"n_samples": n_samples, "n_changepoints": n_changes}
    x, _ = simulate_series(0, scenario="alternating", ar=PHI, shift=2, **settings)
    return x, np.append(x[0], x[1:] - PHI * x[:-1])


def seconds(method, x):
    """Return the median CPU time of up to 25 runs, after compilation."""
    method(x[:200])
    times = []
    while len(times) < 25 and sum(times) < (1.5 if len(x) > 1_000 else 0.2):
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


def scaling(study):
    lengths = [500] if study.quick else [500, 10**4, 10**5, 10**6, 10**7]

    def compute():  # one at a time, since timings disturb each other
        rows, too_slow = [], set()
        grid = [(kind, n) for kind in ("few", "many") for n in lengths]
        for kind, n in tqdm(grid, "scaling"):
            count = (3 if n == 500 else 9) if kind == "few" else max(n // 1000 - 1, 9)
            x, white = shifted(n, count)
            for name, method in (OURS | PEERS).items():
                if (kind, name) not in too_slow:
                    given = x if name in OURS else white
                    row = {
                        "changes": kind,
                        "N": n,
                        "method": name,
                        "seconds": seconds(method, given),
                    }
                    # tracemalloc does not see the memory of ruptures' C code.
                    if n >= lengths[-1] / 10 and not name.startswith("ruptures"):
                        row["bytes"] = bytes_per_point(method, given)
                    if row["seconds"] > PATIENCE and name in PEERS:
                        too_slow.add((kind, name))
                    rows.append(row)
        return pd.DataFrame(rows)

    table = study.saved("scaling", compute)
    table["length"] = table["N"].map("N={:,}".format)
    for kind, part in table.groupby("changes"):
        study.publish(
            f"seconds {kind}", pivot(part, "method", "length", "seconds", "{:.3g}")
        )
    measured = table.dropna(subset="bytes")
    measured = measured.assign(case=measured["length"] + ", " + measured["changes"])
    study.publish("memory", pivot(measured, "method", "case", "bytes", "{:.0f}"))


def ratios(study):
    pairs = [
        ("PenalizedGA(order=1)", 500, 3, "skchange PELT"),
        ("PenalizedGA(order=1)", 10**6, 9, "skchange FPOP"),
        ("PenalizedGA(order=1)", 10**6, 999, "skchange FPOP"),
        ("PenalizedGA()", 10**6, 9, "skchange FPOP"),
        ("SCUSUMzTest(order=1)", 10**6, 1, "skchange FPOP"),
        (
            "WildBinarySegmentation(order=1)",
            10**5,
            9,
            "skchange SeededBinarySegmentation",
        ),
    ]

    def compute():
        rows = []
        for ours, n, count, peer in tqdm(pairs[: 1 if study.quick else None], "ratios"):
            x, white = shifted(n, count)
            ratio = seconds(OURS[ours], x) / seconds(PEERS[peer], white)
            rows.append((ours, f"{n:,}", count, peer, f"{ratio:.2f}x"))
        return pd.DataFrame(rows, columns=["ours", "N", "changes", "peer", "CPU time"])

    study.publish("ratios", study.saved("ratios", compute))


def hard_series(study):
    shapes = {
        "constant": lambda ramp, white: 0 * ramp,
        "random walk": lambda ramp, white: white.cumsum(),
        "line, no noise": lambda ramp, white: ramp,
        "line plus noise": lambda ramp, white: 10 * ramp + white,
        "sine plus noise": lambda ramp, white: 5 * np.sin(20 * ramp) + white,
    }

    def compute():
        rows = []
        for n in tqdm([300] if study.quick else [10**5, 10**6, 10**7], "hard series"):
            parts = np.arange(n) / n, np.random.default_rng(0).normal(size=n)
            for name, shape in shapes.items():
                taken = seconds(OURS["PenalizedGA()"], shape(*parts))
                rows.append((name, f"N={n:,}", taken))
        return pd.DataFrame(rows, columns=["series", "N", "seconds"])

    table = study.saved("hard_series", compute)
    study.publish("hard series", pivot(table, "series", "N", "seconds", "{:.3g}"))


def many_series(study):
    def compute():
        count = 8 if study.quick else 10_000
        settings = {"scenario": "alternating", "ar": PHI, "shift": 2}
        data = {seed: simulate_series(seed, **settings)[0] for seed in range(count)}
        start = time.perf_counter()
        cpt.detect_many(cpt.PenalizedGA(order=1), data, n_jobs=2, progress=True)
        taken = f"{time.perf_counter() - start:.0f} s"
        return pd.DataFrame(
            [{"series of 500": f"{count:,}", "processes": 2, "wall time": taken}]
        )

    study.publish("many series", study.saved("many_series", compute))


if __name__ == "__main__":
    parts = (accuracy, ratios, scaling, hard_series, many_series)
    Study(__doc__, {part.__name__: part for part in parts}).run()
