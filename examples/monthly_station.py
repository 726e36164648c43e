"""From a CSV file of monthly temperatures to the adjusted series. Needs `plot`.

The simulated station warms by 0.15 degrees a decade, but was twice moved to a cooler
site. Ignoring the moves reverses the trend. Results go to the folder "output".
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sktime_cpt import PenalizedGA, datasets

folder = Path("output")
folder.mkdir(exist_ok=True)

# Make the file: sixty years, with blank months and two years that have no rows at all.
months = pd.date_range("1961-01", periods=720, freq="MS", name="month")
values, _ = datasets.make_series(
    "staircase",
    n_samples=720,
    changepoints=[230, 490],
    shift=-1.1,
    ar=0.4,
    noise_scale=0.4,
)
values += 11 - 4 * np.cos(np.arange(720) * np.pi / 6) + 0.15 * np.arange(720) / 120
values[np.random.default_rng(0).choice(720, 25)] = np.nan
written = pd.Series(values, months, name="temperature").drop(months[350:374])
written.round(2).to_csv(folder / "station.csv")

# Analyse it.
table = pd.read_csv(folder / "station.csv", index_col="month", parse_dates=True)
record = table["temperature"]
settings = {"trend": True, "period": 12, "nan_policy": "omit"}
naive = PenalizedGA(max_changepoints=0, **settings).fit(record)
detector = PenalizedGA(**settings).fit(record)

for name, fit in (("ignoring shifts", naive), ("with shifts", detector)):
    slope, error = 120 * fit.slope_, 120 * fit.slope_stderr_
    print(f"{name}: {slope:+.2f} degrees a decade, standard error {error:.2f}")
print(detector.summary().set_index("time").round(2).to_string())
print(detector.diagnose()[["flagged", "finding"]].to_string())

# Bring every segment to the level of the latest site.
levels = detector.segment_means_
adjusted = record - levels[detector.labels_] + levels[-1]
adjusted.round(2).to_csv(folder / "station_adjusted.csv")
detector.plot().figure.savefig(folder / "station.png")
