"""From a CSV file of monthly temperatures to the adjusted series. Needs `plot`.

The simulated station warms by 0.2 degrees a decade, but was twice moved to a cooler
site. Ignoring the moves reverses the trend. Results go to the folder "output".
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sktime_cpt import AutoDetector, datasets, read_table

folder = Path("output")
folder.mkdir(exist_ok=True)

# Make the file: sixty years, with blanks, slips of the pen, and two years left out.
months = pd.date_range("1961-01", periods=720, freq="MS", name="month")
values, _ = datasets.make_series(
    "staircase",
    n_samples=720,
    changepoints=[230, 490],
    shift=-1.6,
    ar=0.4,
    noise_scale=0.4,
)
values += 11 - 2.5 * np.cos(np.arange(720) * np.pi / 6) + 0.2 * np.arange(720) / 120
values[np.random.default_rng(0).choice(720, 25)] = np.nan
values[[75, 301, 588, 640]] = 18.1, -9999, 1.2, 16.9
written = pd.Series(values, months, name="temperature").drop(months[350:374])
written.round(2).to_csv(folder / "station.csv")

# Analyse it.
record = read_table(folder / "station.csv")
detector = AutoDetector(nan_policy="omit").fit(record)
naive = AutoDetector(trend=True, max_changepoints=0, nan_policy="omit").fit(record)

print(f"period {detector.period_}, {len(detector.outliers_)} outliers")
for name, fit in (("ignoring shifts", naive), ("with shifts", detector)):
    slope, error = 120 * fit.slope_, 120 * fit.slope_stderr_
    print(f"{name}: {slope:+.2f} degrees a decade, standard error {error:.2f}")
print(
    detector.summary()
    .set_index("time")
    .select_dtypes(exclude="datetime")
    .round(2)
    .to_string()
)
print(detector.diagnose()[["flagged", "finding"]].to_string())

# Bring every segment to the level of the latest site.
detector.decompose()["adjusted"].round(2).to_csv(folder / "station_adjusted.csv")
detector.plot().figure.savefig(folder / "station.png", dpi=110)
