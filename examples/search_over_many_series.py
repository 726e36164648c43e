"""Tune a detector on a list of labelled series, and score it on series it never saw."""

import numpy as np
from sklearn.model_selection import GridSearchCV, train_test_split

import sktime_cpt as cpt

X, y = [], []
for seed, length in enumerate(np.linspace(150, 400, 24, dtype=int)):
    scenario = "alternating" if seed % 2 else "none"
    series, labels = cpt.datasets.make_series(
        scenario, n_samples=length, ar=0.4, shift=2.5, random_state=seed
    )
    X.append(series)
    y.append(cpt.labels_to_changepoints(labels))

X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
search = GridSearchCV(
    cpt.EachSeries(cpt.PenalizedGA("bic")),
    {"detector__penalty__weight": [0.3, 1.2, 5]},
    scoring=cpt.ChangepointF1(),
    cv=3,
).fit(X_train, y_train)

print("best:", search.best_params_)
print(f"F1 on the other series: {search.score(X_test, y_test):.2f}")
