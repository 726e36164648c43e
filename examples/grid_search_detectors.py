"""Let a grid search choose the detector, on one series whose changes are known."""

from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import sktime_cpt as cpt

X, y = cpt.datasets.make_series("alternating", n_changepoints=4, ar=0.2, shift=1.2)
detectors = [cpt.SCUSUMzTest(), cpt.BinarySegmentation(), cpt.PenalizedGA()]
search = GridSearchCV(
    Pipeline([("detector", cpt.PenalizedGA())]),
    {"detector": detectors},
    scoring=cpt.ChangepointDistance(),
    cv=cpt.WholeSeries(),
    error_score="raise",
).fit(X, y)

for detector, score in zip(
    detectors, search.cv_results_["mean_test_score"], strict=True
):
    print(f"{detector}: distance {-score:.3f}")
print("best:", search.best_params_["detector"], search.predict(X).tolist())
