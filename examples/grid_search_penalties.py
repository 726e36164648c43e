"""Choose a penalty and its weight on simulated series that are like your own."""

from sklearn.model_selection import GridSearchCV

from sktime_cpt import (
    BIC,
    MBIC,
    MDL,
    ChangepointDistance,
    PenalizedGA,
    WholeSeries,
    datasets,
)

X, y, groups = datasets.make_stack(
    12, ["none", "alternating"], n_samples=[200, 300], ar=0.3, shift=1.5
)
search = GridSearchCV(
    PenalizedGA(),
    {"penalty": [BIC(), MBIC(), MDL()], "penalty__weight": [0.75, 1.0, 1.5]},
    scoring=ChangepointDistance(),
    cv=WholeSeries(),
    refit=False,  # the stack is not one series
    error_score="raise",
).fit(X, y, groups=groups)

best = PenalizedGA().set_params(**search.best_params_)
print("best:", best, f"with a mean distance of {-search.best_score_:.2f}")
