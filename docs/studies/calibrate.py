"""Count the mistakes that the detectors make with their default settings."""

import numpy as np
import rough_noise
import scenarios
from study_tools import Study, detection_trial, measure, pivot, simulate_series

import sktime_cpt as cpt

MAIN = {"AutoDetector": cpt.AutoDetector(), "PenalizedGA": cpt.PenalizedGA()}
SEGMENTERS = MAIN | {
    "BinarySegmentation": cpt.BinarySegmentation(),
    "WildBinarySegmentation": cpt.WildBinarySegmentation(),
}
TESTS = {
    "SCUSUMz": cpt.SCUSUMzTest(),
    "CUSUMz, crop 0.05": cpt.CUSUMzTest(crop=0.05),
    "LRT": cpt.LikelihoodRatioTest(),
    "SCUSUM": cpt.SCUSUMTest(),
}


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


def random_scenarios(study):
    def scenario_trial(sort, detector, is_record):
        def run(rng):
            x, truth = sort(rng)
            x = scenarios.as_a_record(rng, x) if is_record else x
            return {"wrong": scenarios.mistakes(detector.fit_predict(x), truth, len(x))}

        return lambda seeds: [run(np.random.default_rng(seed)) for seed in seeds]

    methods = {name: (detector, False) for name, detector in MAIN.items()}
    methods["AutoDetector, as a record"] = cpt.AutoDetector(nan_policy="omit"), True
    cases = [
        (
            {"method": name, "series": sort.__name__.replace("_", " ")},
            scenario_trial(sort, *method),
        )
        for sort in scenarios.SORTS[:: 3 if study.quick else 1]
        for name, method in methods.items()
    ]
    table = study.simulate("scenarios", cases, 200)
    study.publish("scenarios", pivot(table, "series", "method", "wrong", "{:.2f}"))


def false_alarms(study):
    kinds = [noise(ar) for ar in (-0.7, 0.25, 0.75, (0.6, 0.3))]
    kinds += [noise(0.9, -0.6), *(noise(0.4, n_samples=n) for n in (100, 30, 12))]
    kinds += [noise(0.8, n_samples=60)]
    table = study.simulate("false_alarms", cross(SEGMENTERS, kinds), 600)
    study.publish(
        "false alarms", pivot(table, ["N", "series"], "method", "any", "{:.1%}")
    )


def false_bends(study):
    def trial(order, n, phi):
        return detection_trial(
            cpt.SegmentedTrend(order=order), scenario="none", n_samples=n, ar=phi
        )

    cases = [
        (
            {"method": f"order={order!r}", "N": n, "series": f"AR {phi}"},
            trial(order, n, phi),
        )
        for n in ((20,) if study.quick else (20, 40, 120))
        for phi in (0, 0.5, 0.8)
        for order in ("auto", 1)
    ]
    table = study.simulate("false_bends", cases, 300)
    study.publish(
        "false bends", pivot(table, ["N", "method"], "series", "any", "{:.0%}")
    )


def distances(study):
    kinds = [
        (
            f"{count} shift{'s' * (count > 1)} of size {shift}, AR {ar}",
            {
                "scenario": "alternating",
                "n_changepoints": count,
                "shift": shift,
                "ar": ar,
            },
        )
        for count, shift, ar in [
            (1, 1, 0.5),
            (5, 2, 0.5),
            (9, 2, 0.5),
            (9, 1.5, 0),
        ]
    ]
    table = study.simulate("distances", cross(SEGMENTERS, kinds), 400)
    study.publish("distances", pivot(table, "series", "method", "distance", "{:.2f}"))


def rough(study):
    def rough_trial(detector, kind, phi, with_shifts):
        y = np.arange(500) // 125

        def run(rng):
            found = {"any": len(detector.fit_predict(kind(rng, 0.0 * y, phi))) > 0}
            if with_shifts:
                shifted = detector.fit_predict(kind(rng, 2.0 * (y % 2), phi))
                found["distance"] = measure(shifted, y)["distance"]
            return found

        return lambda seeds: [run(np.random.default_rng(seed)) for seed in seeds]

    methods = SEGMENTERS | {"SCUSUMz": TESTS["SCUSUMz"]}
    cases = [
        (
            {"method": name, "noise": kind.__name__.replace("_", " ")},
            rough_trial(detector, kind, phi, name in MAIN),
        )
        for kind, phi, _ in rough_noise.KINDS
        if kind not in (rough_noise.spikes, rough_noise.student)  # in the benchmarks
        for name, detector in methods.items()
    ]
    table = study.simulate("rough", cases, 250)
    table["cell"] = table["any"].map("{:.1%}".format)
    table["cell"] += table["distance"].map(" / {:.2f}".format).replace(" / nan", "")
    study.publish("rough", pivot(table, "noise", "method", "cell", "{}"))


def shapes(study):
    t, months = np.arange(200), np.arange(720)
    season = 5 * np.sin(months * np.pi / 6)
    three = 2.5 * (months[:500] // 125 % 2) + (season + 0.005 * months)[:500]
    # The mean, its changes, their kind, and the noise's phi; 1 is a random walk.
    means = {
        "line, slope 0.08": (0.08 * t, [], "", 0.5),
        "line, slope 0.01": (0.01 * t, [], "", 0.5),
        "tent, slopes ±0.08": (-0.08 * abs(t - 100), [100], "slope", 0.5),
        "bend from 0 to 0.08": (0.08 * (t - 120).clip(0), [120], "slope", 0.5),
        "staircase of 3 shifts of 4": (4 * (t // 50), [50, 100, 150], "level", 0.5),
        "random walk": (0 * t, [], "", 1),
        "walk that gains a drift of 0.8": (0.8 * (t - 100).clip(0), [100], "slope", 1),
        "walk with a jump of 10": (10 * (t >= 100), [100], "level", 1),
        **{
            f"{n} months, slope 0.005": ((season + 0.005 * months)[:n], [], "", 0.4)
            for n in (36, 120, 360, 720)
        },
        "500 such months, 3 shifts of 2.5": (three, [125, 250, 375], "level", 0.5),
    }

    def shape_trial(mean, truth, kind, phi):
        def run(seed):
            settings = {"scenario": "none", "n_samples": len(mean), "ar": phi % 1}
            x, _ = simulate_series(seed, **settings)
            detector = cpt.AutoDetector().fit(mean + (x.cumsum() if phi == 1 else x))
            y = cpt.changepoints_to_labels(truth, len(mean))
            right = detector.summary()["kind"].tolist() == [kind] * len(truth)
            return measure(detector.changepoints_, y) | {"right": right}

        return lambda seeds: [run(seed) for seed in seeds]

    cases = [({"series": name}, shape_trial(*case)) for name, case in means.items()]
    table = study.simulate("shapes", cases, 400)
    shown = {
        "right number and kinds": table["right"].map("{:.1%}".format),
        "mean distance": table["distance"].map("{:.2f}".format),
    }
    study.publish("shapes", table[["series"]].assign(**shown))


def power(study):
    kinds = [
        (f"Shift of {shift}, AR {ar}", {"n_samples": n, "ar": ar, "shift": shift})
        for n, ar, shift in [(1000, 0.5, 0.3), (100, 0.5, 1.0)]
    ]
    table = study.simulate("power", cross(TESTS, kinds), 1_000)
    study.publish("power", pivot(table, ["N", "series"], "method", "any", "{:.0%}"))


def networks(study):
    def run(seed, n_stations, n_breaks):
        rng = np.random.default_rng(seed)
        table, steps = scenarios.network(rng, n_stations, n_breaks)
        homogenizer = cpt.Homogenizer().fit(table)
        found, truth = homogenizer.summary(), steps.diff().to_numpy()
        large, held = np.argwhere(abs(truth) >= 0.5), []
        for row, station in large:
            gaps = abs(found.position - row)[found.series == station]
            if len(gaps) and gaps.min() <= 12:
                near = found.loc[gaps.idxmin()]
                held.append(near.shift_lower <= truth[row, station] <= near.shift_upper)
        return {
            "before": steps.var().mean(),
            "after": (steps + homogenizer.adjustments_).var().mean(),
            "large": len(large),
            "found": len(held),
            "held": sum(held),
        }

    def case(*size):
        labels = dict(zip(["stations", "breaks in each"], size, strict=True))
        return labels, lambda seeds: [run(seed, *size) for seed in seeds]

    cases = [case(12, 0), case(12, 3), case(4, 3), case(12, 6)]
    table = study.simulate("networks", cases[: 2 if study.quick else None], 30)
    shown = {
        "error before": (table["before"] ** 0.5).map("{:.3f}".format),
        "error after": (table["after"] ** 0.5).map("{:.3f}".format),
    }
    for name, part, whole in [
        ("found", "found", "large"),
        ("covered", "held", "found"),
    ]:
        shares = table[part] / table[whole]
        shown[name] = shares.map("{:.0%}".format).replace("nan%", "")
    study.publish("networks", table[["stations", "breaks in each"]].assign(**shown))


if __name__ == "__main__":
    parts = (random_scenarios, false_alarms, false_bends, distances, rough, shapes)
    parts += (power, networks)
    Study(__doc__, {part.__name__: part for part in parts}).run()
