"""From a CSV file of stations to the adjusted table and a picture. Needs `plot`.

Eight simulated stations share their weather, and warm by 0.2 degrees a decade. Three
were moved to cooler sites. Results go to the folder "output".
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sktime_cpt import Homogenizer, read_table

folder = Path("output")
folder.mkdir(exist_ok=True)

# Make the file: fifty years of months, with blanks and a station that opened late.
rng, rows = np.random.default_rng(1), np.arange(600)[:, None]
names = ["Airport", "Bay", "Castle", "Dam", "Farm", "Hill", "Lake", "Mill"]
weather = 1.2 * rng.normal(size=(600, 1)) + 0.2 * rows / 120
climates = rng.uniform(8, 12, 8) - rng.uniform(6, 9, 8) * np.cos(rows * np.pi / 6)
months = pd.period_range("1971-01", periods=600, freq="M", name="month")
made = pd.DataFrame(weather + climates + 0.3 * rng.normal(size=(600, 8)), months, names)
made.loc["1995-06":, "Airport"] -= 0.9
made.loc["1984-01":, "Farm"] -= 0.5
made.loc["2008-10":, "Mill"] -= 0.7
made.loc[:"1979-12", "Lake"] = np.nan
made.mask(rng.random(made.shape) < 0.03).round(1).to_csv(folder / "stations.csv")

# Adjust it.
stations = read_table(folder / "stations.csv")
homogenizer = Homogenizer().fit(stations)
adjusted = homogenizer.transform(stations)
adjusted.round(2).to_csv(folder / "stations_adjusted.csv")
breaks = homogenizer.summary()[["series", "time", "shift"]]
print(breaks.round({"shift": 1}).to_string(index=False))

# Draw one station: against its neighbours, and its yearly means before and after.
figure, (upper, lower) = plt.subplots(2, figsize=(9, 6), layout="constrained")
homogenizer.plot("Airport", upper)
for label, table in (("as recorded", stations), ("adjusted", adjusted)):
    values = table["Airport"]
    anomalies = values - stations["Airport"].groupby(months.month).transform("mean")
    lower.plot(anomalies.groupby(months.year).mean(), label=label)
lower.set(xlabel="year", ylabel="Airport, yearly anomaly")
lower.legend()
figure.savefig(folder / "network.png", dpi=100)
