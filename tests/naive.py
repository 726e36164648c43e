"""Slow twins of the library's formulas, written straight from their definitions."""

import itertools

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import minimize_scalar
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf


def indicators(changepoints, n):
    labels = np.searchsorted(changepoints, np.arange(n), side="right")
    return np.eye(len(changepoints) + 1)[labels]


def covariance(ar, ma, n):
    return toeplitz(arma_acovf(np.r_[1, -np.asarray(ar)], np.r_[1, ma], nobs=n))


def gls(x, design, matrix):
    """Return the coefficients, S, and the coefficients' covariance over sigma^2."""
    precision = np.linalg.inv(matrix)
    spread = np.linalg.inv(design.T @ precision @ design)
    coefficients = spread @ design.T @ precision @ x
    errors = x - design @ coefficients
    return coefficients, errors @ precision @ errors, spread


def ar1_fit(x, changepoints):
    """Return -2 log L and S for AR(1) noise, by Prais-Winsten regressions."""
    n, table = len(x), np.c_[x, indicators(changepoints, len(x))]

    def squares(phi):
        white = np.vstack(
            [table[:1] * np.sqrt(1 - phi**2), table[1:] - phi * table[:-1]]
        )
        fitted = (
            white[:, 1:] @ np.linalg.lstsq(white[:, 1:], white[:, 0], rcond=None)[0]
        )
        return ((white[:, 0] - fitted) ** 2).sum()

    best = minimize_scalar(
        lambda phi: n * np.log(squares(phi) / n) - np.log(1 - phi**2),
        bounds=(-1 + 1e-7, 1 - 1e-7),
        options={"xatol": 1e-8},
    )
    return best.fun + n * (1 + np.log(2 * np.pi)), squares(best.x)


def deviance(x, changepoints, order):
    """Return -2 log L for independent or AR(1) noise."""
    if order == 1:
        return ar1_fit(x, changepoints)[0]
    squares = sum(
        ((part - part.mean()) ** 2).sum() for part in np.split(x, changepoints)
    )
    return len(x) * (np.log(2 * np.pi * squares / len(x)) + 1)


def statsmodels_deviance(detector, x, design, coefficients):
    """Return -2 log L at the detector's estimates, and at statsmodels' best."""
    order = (len(detector.ar_coef_), 0, len(detector.ma_coef_))
    model = ARIMA(x, design, order=order, trend="n")
    ours = np.r_[
        coefficients, detector.ar_coef_, detector.ma_coef_, detector.noise_variance_
    ]
    fits = [model.fit(start, method_kwargs={"maxiter": 500}) for start in (ours, None)]
    return -2 * model.loglike(ours), -2 * max(fit.llf for fit in fits)


def segmentations(n, min_length, most):
    for count in range(most + 1):
        for changes in itertools.combinations(range(1, n), count):
            if np.diff([0, *changes, n]).min() >= min_length:
                yield list(changes)


def penalty(name, changes, n):
    m, lengths = len(changes), np.diff([0, *changes, n])
    if name == "aic":
        return 2 * (2 * m + 3)
    if name == "bic":
        return (2 * m + 2) * np.log(n)
    if m == 0:
        return 0.0
    if name == "mbic":
        return 3 * m * np.log(n) + np.log(lengths / n).sum()
    return 2 * np.log(m) + np.log(lengths).sum() + 2 * np.log(changes[1:]).sum()


def residuals(x, ar, ma=()):
    centred, z = x - x.mean(), np.zeros(len(x))
    for t in range(len(x)):
        z[t] = centred[t]
        z[t] -= sum(phi * centred[t - j] for j, phi in enumerate(ar, 1) if t >= j)
        z[t] -= sum(theta * z[t - j] for j, theta in enumerate(ma, 1) if t >= j)
    return z


def cusum(z):
    n = len(z)
    return np.array([z[:k].sum() - k / n * z.sum() for k in range(1, n)]) / np.sqrt(n)


def long_run_variance(x, lags):
    x, n = x - x.mean(), len(x)
    terms = [(1 - h / (lags + 1)) * x[h:] @ x[: n - h] / n for h in range(lags + 1)]
    return terms[0] + 2 * sum(terms[1:])


def standardised_cusum(z, k):
    n = len(z)
    return abs(z[:k].mean() - z[k:].mean()) * np.sqrt(k * (n - k) / n)


def f1(marks, found, margin):
    """Follow van den Burg and Williams's definition, with sets."""
    marks, found = [{0, *one} for one in marks], {0, *found}

    def true_positives(truth):
        used = []
        for change in sorted(truth):
            close = [
                k for k in sorted(found) if abs(k - change) <= margin and k not in used
            ]
            if close:
                used.append(min(close, key=lambda k: abs(k - change)))
        return len(used)

    precision = true_positives(set().union(*marks)) / len(found)
    recall = sum(true_positives(one) / len(one) for one in marks) / len(marks)
    return 2 * precision * recall / (precision + recall)


def covering(marks, found, n_samples):
    """Follow their definition, with each segment as a set of rows."""

    def segments(changes):
        return [set(one) for one in np.split(np.arange(n_samples), sorted(changes))]

    totals = [
        sum(
            len(a) * max(len(a & b) / len(a | b) for b in segments(found))
            for a in segments(one)
        )
        for one in marks
    ]
    return np.mean(totals) / n_samples
