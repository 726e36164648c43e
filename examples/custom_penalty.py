"""A penalty that knows when a station was moved, and so needs less evidence there."""

import numpy as np

from sktime_cpt import PenalizedGA, Penalty, datasets


class StationHistory(Penalty):
    def __init__(self, moves=(), weight=1.0):
        self.moves = moves
        self.weight = weight

    def evaluate(self, changepoints, n_samples):
        documented = np.isin(changepoints, self.moves)
        return np.where(documented, 1.0, 3.0).sum() * np.log(n_samples)


X, _ = datasets.make_series("alternating", changepoints=[120, 330], ar=0.3, shift=0.75)
print("without the history:", PenalizedGA().fit_predict(X).tolist())
informed = PenalizedGA(StationHistory(moves=[120, 330, 420]))
print("with the history:", informed.fit_predict(X).tolist())
