"""Draw an independent-noise method beside ours, on a series with one real shift.

Needs the `benchmark` extra. The picture goes to the folder "output".
"""

from pathlib import Path

import numpy as np
import ruptures
from matplotlib.figure import Figure

from sktime_cpt import PenalizedGA, datasets

X, _ = datasets.make_series(ar=0.6, shift=2.5, changepoints=[300])
theirs = ruptures.KernelCPD("linear").fit(X).predict(pen=2 * np.log(len(X)))[:-1]
ours = PenalizedGA().fit(X)

figure = Figure(figsize=(11, 3.2), layout="constrained")
left, right = figure.subplots(1, 2, sharex=True, sharey=True)
left.plot(X, color="0.6", linewidth=0.8)
means = [part.mean() for part in np.split(X, theirs)]
left.stairs(
    means, [0, *theirs, len(X)], baseline=None, color="#0072b2", lw=1.8, zorder=3
)
for position in theirs:
    left.axvline(position, color="#d55e00", linewidth=1, zorder=1)
left.set(
    title=f"Assuming independent noise (PELT): {len(theirs)} shifts", xlabel="position"
)
ours.plot(right).set(title=f"PenalizedGA(): {ours.n_changepoints_} shift", ylabel="")
right.get_legend().remove()

Path("output").mkdir(exist_ok=True)
figure.savefig("output/crying_wolf.png", dpi=100)
print("independent noise:", len(theirs), "ours:", ours.changepoints_.tolist())
