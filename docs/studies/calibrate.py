"""Measure the error rates of the library with its default settings."""

import numpy as np
from sklearn.pipeline import make_pipeline
from study_tools import Study, detection_trial, measure, pivot, simulate_series

import sktime_cpt as cpt

SEGMENTERS = {
    "PenalizedGA": cpt.PenalizedGA(),
    "BinarySegmentation": cpt.BinarySegmentation(),
    "WildBinarySegmentation": cpt.WildBinarySegmentation(),
}
TESTS = {
    "SCUSUMz": cpt.SCUSUMzTest(),
    "CUSUMz": cpt.CUSUMzTest(),
    "CUSUMz, crop 0.05": cpt.CUSUMzTest(crop=0.05),
    "LRT": cpt.LikelihoodRatioTest(),
    "LRT, crop 0.05": cpt.LikelihoodRatioTest(crop=0.05),
    "CUSUM": cpt.CUSUMTest(),
    "SCUSUM": cpt.SCUSUMTest(),
}
STEPS = np.arange(720)
SEASON = 10 * np.sin(STEPS * np.pi / 6)


def noise(ar, ma=(), **settings):
    """Return a name for a kind of series, and its settings."""
    name = f"ARMA {ar}, {ma}" if ma else f"AR {ar}"
    return name, {"scenario": "none", "ar": ar, "ma": ma, **settings}


def cross(methods, kinds):
    return [
        (
            {"method": method, "N": settings.get("n_samples", 500), "series": name},
            detection_trial(detector, **settings),
        )
        for name, settings in kinds
        for method, detector in methods.items()
    ]


def false_alarms(study):
    kinds = [noise(ar) for ar in (-0.7, 0, 0.5, 0.75, 0.9, (0.6, 0.3))]
    kinds += [noise(*pair) for pair in ((0.5, 0.4), (0.8, -0.5), (0.9, -0.6))]
    kinds += [noise(ar, n_samples=n) for n in (100, 60) for ar in (0, 0.4)]
    kinds += [noise(0.4, n_samples=30)]
    table = study.simulate("false_alarms", cross(SEGMENTERS, kinds), 1_000)
    study.publish(
        "false alarms", pivot(table, ["N", "series"], "method", "any", "{:.1%}")
    )


def distances(study):
    kinds = [
        (
            "3 alternating of 2, AR 0.5",
            {"scenario": "alternating", "ar": 0.5, "shift": 2},
        ),
        ("3 alternating of 1, AR 0.5", {"scenario": "alternating", "ar": 0.5}),
        (
            "9 alternating of 1.5, AR 0",
            {"scenario": "alternating", "n_changepoints": 9, "shift": 1.5},
        ),
        ("keyblade, AR 0.25", {"scenario": "keyblade", "ar": 0.25}),
    ]
    methods = {
        **SEGMENTERS,
        'PenalizedGA("bic", order=1)': cpt.PenalizedGA("bic", order=1),
    }
    table = study.simulate("distances", cross(methods, kinds), 500)
    study.publish("distances", pivot(table, "series", "method", "distance", "{:.3f}"))


def sizes(study):
    kinds = [noise(ar, n_samples=1000) for ar in (-0.9, 0, 0.5, 0.9, 0.95, (0.6, 0.3))]
    kinds += [
        noise(*pair, n_samples=1000) for pair in ((0.5, 0.4), (0.8, -0.5), (0.9, -0.6))
    ]
    kinds += [noise(0.4, n_samples=n) for n in (100, 30)]
    kinds += [
        (f"AR {ar}, shift {shift}", {"n_samples": 1000, "ar": ar, "shift": shift})
        for ar, shift in ((0, 0.15), (0.5, 0.3))
    ]
    table = study.simulate("sizes", cross(TESTS, kinds), 2_000)
    study.publish("sizes", pivot(table, ["N", "series"], "method", "any", "{:.1%}"))


def large_steps(study):
    def step_trial(detector, shifts):
        def trial(seeds):
            runs = []
            for seed in seeds:
                pick = np.random.default_rng([*seed, 1]).choice
                shift = pick(shifts) * pick([-1, 1])
                place, ar = pick([5, 25, 250, 475, 495]), pick([-0.5, 0, 0.5, 0.8])
                x, y = simulate_series(seed, changepoints=[place], shift=shift, ar=ar)
                runs.append(measure(detector.fit_predict(x), y))
            return runs

        return trial

    uncropped = {name: test for name, test in TESTS.items() if "crop" not in name}
    cases = [
        ({"method": name}, step_trial(detector, [10, 100, 1e4, 1e6]))
        for name, detector in (SEGMENTERS | uncropped).items()
    ]
    pipeline = make_pipeline(cpt.ARPrewhitener(), cpt.WildBinarySegmentation(order=0))
    cases.append(
        ({"method": "prewhitened WBS, steps of 10"}, step_trial(pipeline, [10]))
    )
    table = study.simulate("large_steps", cases, 1_000).set_index("method")
    shown = table[["in_place", "exact"]].map("{:.1%}".format)
    shown.columns = ["once and in its place", "and no false alarm elsewhere"]
    study.publish("large steps", shown.reset_index())


def monthly(study):
    def record_trial(slope, **settings):
        def trial(seeds):
            runs = []
            for seed in seeds:
                x, y = simulate_series(
                    seed, n_samples=720, ar=0.4, shift=2.5, **settings
                )
                fit = cpt.PenalizedGA(trend=True, period=12).fit(
                    x + SEASON + slope * STEPS
                )
                covered = abs(fit.slope_ - slope) < 1.96 * fit.slope_stderr_
                runs.append(measure(fit.changepoints_, y) | {"covered": covered})
            return runs

        return trial

    cases = [
        ({"series": "trend, no change"}, record_trial(0.005, scenario="none")),
        (
            {"series": "trend, 3 alternating"},
            record_trial(0.005, scenario="alternating"),
        ),
        (
            {"series": "no trend, staircase of 3"},
            record_trial(0.0, scenario="staircase"),
        ),
    ]
    table = study.simulate("monthly", cases, 500)
    shown = table[["series"]].assign(
        **{
            "right number of changes": table["right_count"].map("{:.1%}".format),
            "mean distance": table["distance"].map("{:.3f}".format),
            "slope within 1.96 errors": table["covered"].map("{:.1%}".format),
        }
    )
    study.publish("monthly", shown)


def intervals(study):
    def coverage_trial(detector):
        def trial(seeds):
            runs = []
            for seed in seeds:
                x, _ = simulate_series(seed, ar=0.5, shift=2)
                table = detector.fit(x).summary()
                if len(table):
                    row = table.iloc[abs(table["position"] - 250).argmin()]
                    position = row.position_lower <= 250 <= row.position_upper
                    runs.append(
                        {
                            "position": position,
                            "shift": row.shift_lower <= 2 <= row.shift_upper,
                        }
                    )
                else:
                    runs.append({"position": False, "shift": False})
            return runs

        return trial

    methods = SEGMENTERS | {"SCUSUMz": TESTS["SCUSUMz"]}
    cases = [({"method": name}, coverage_trial(item)) for name, item in methods.items()]
    table = study.simulate("intervals", cases, 1_000).set_index("method")
    study.publish(
        "intervals", table[["position", "shift"]].map("{:.1%}".format).reset_index()
    )


def diagnostics(study):
    def flag_trial(extra=0.0, order="auto", **settings):
        def trial(seeds):
            runs = []
            for seed in seeds:
                x = simulate_series(seed, shift=2, **settings)[0] + extra
                flags = cpt.PenalizedGA(order=order).fit(x).diagnose()["flagged"]
                runs.append({**flags, "any": flags.any()})
            return runs

        return trial

    steps = STEPS[:500]
    trials = {
        "sound: AR 0.5": flag_trial(ar=0.5),
        "sound: AR 0.5, N=100": flag_trial(ar=0.5, n_samples=100),
        "sound: AR (0.5, -0.4)": flag_trial(ar=[0.5, -0.4]),
        "AR (0.5, -0.4) fitted with order=1": flag_trial(order=1, ar=[0.5, -0.4]),
        "season of amplitude 1": flag_trial(SEASON[:500] / 10, ar=0.5),
        "slope of 0.01": flag_trial(0.01 * steps, ar=0.5),
        "one outlier of 8": flag_trial(8.0 * (steps == 77), ar=0.5),
        "AR 0.98": flag_trial(ar=0.98),
    }
    cases = [({"series": name}, trial) for name, trial in trials.items()]
    table = study.simulate("diagnostics", cases, 300).set_index("series")
    shown = table[[name for name in table if not name.endswith("_se")]]
    study.publish("diagnostics", shown.map("{:.0%}".format).reset_index())


if __name__ == "__main__":
    parts = (
        false_alarms,
        distances,
        sizes,
        large_steps,
        monthly,
        intervals,
        diagnostics,
    )
    Study(__doc__, {part.__name__: part for part in parts}).run()
