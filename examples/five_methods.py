"""Draw the paper's five methods for several shifts on one series, a panel for each.

The picture goes to the folder "output".
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sktime_cpt as cpt

X, y = cpt.datasets.make_series("alternating", ar=0.5, shift=1.1, random_state=4)
truth = cpt.labels_to_changepoints(y)
methods = {
    "Binary segmentation": cpt.BinarySegmentation(),
    "Wild binary segmentation": cpt.WildBinarySegmentation(),
    "Penalised likelihood, BIC": cpt.PenalizedGA("bic"),
    "Penalised likelihood, mBIC": cpt.PenalizedGA("mbic"),
    "Penalised likelihood, MDL": cpt.PenalizedGA("mdl"),
}

figure = Figure(figsize=(9, 7.5), layout="constrained")
panels = figure.subplots(len(methods), sharex=True, sharey=True)
for ax, (name, detector) in zip(panels, methods.items(), strict=True):
    found = detector.fit_predict(X)
    distance = cpt.changepoint_distance(found, truth, len(X))
    ax.plot(X, color="0.7", linewidth=0.7)
    ax.step(np.arange(len(X)), detector.fitted_mean_, color="#0072b2", where="post")
    for position in truth:
        ax.axvline(position, color="black", linestyle=":", linewidth=1)
    ax.set_title(f"{name}: {len(found)} found, distance {distance:.2f}", loc="left")
    print(f"{name}: {found.tolist()}")
panels[-1].set_xlabel("position (the dotted lines are the true shifts)")

Path("output").mkdir(exist_ok=True)
figure.savefig("output/five_methods.png", dpi=90)
