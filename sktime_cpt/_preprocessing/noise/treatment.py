"""The one treatment of non-Gaussian noise, which every detector shares.

It Gaussianises a series: the result has the same rows and changes, and on it a
Gaussian likelihood can be trusted. No penalty or test has a say in it.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._io.series import Observations, standardise
from sktime_cpt._likelihood.design import Design
from sktime_cpt._preprocessing.noise.gaussianising import gaussianise
from sktime_cpt._preprocessing.noise.robust_pilot import Drift, robust_pilot
from sktime_cpt._preprocessing.noise.screening import shortest_run
from sktime_cpt._utils.arrays import Floats, Ints, inner


class Treatment(NamedTuple):
    """The first fields of a `Baseline`."""

    series: Observations
    gaussianised: Floats
    outliers: Ints
    spread: Floats
    is_non_gaussian: bool


def treat(
    series: Observations, design: Design, run: int, edge: int, known: Drift
) -> Treatment | None:
    """Return the treatment, unless a full check finds the noise Gaussian after all.

    Runs shorter than `run` can be outliers; at an end, shorter than `edge`. The drift
    that is `known` is in the units of the series, and the Gaussianised series is
    without it.
    """
    # Standardising would round the data away beside a missing-value code of 1e36.
    raw, run = series.observed(series.raw), shortest_run(run, len(series.values))
    exponent, stride = series.units.exponent, len(raw) // 999 | 1
    centre = math.ldexp(np.quantile(raw[::stride], 0.5, method="lower"), -exponent)
    with np.errstate(under="ignore", over="ignore"):
        given = np.ldexp(raw, -exponent) - centre
        moves = np.abs(given[given != 0.0][::stride])
        unit = float(np.median(moves)) if len(moves) else 1.0
        given = np.clip(given / unit, -1e60, 1e60)
        known = known._replace(mean=np.ldexp(known.mean, -exponent) / unit)
        pilot = robust_pilot(given, design, known, run, edge)
        _, levels, outliers, is_gaussian = pilot
        if is_gaussian and not outliers.any():
            return None
        gaussianised = gaussianise(levels, run, is_gaussian=is_gaussian)
    cleaned = raw.copy()
    expected = (pilot.shared + levels.mean + levels.residuals)[outliers]
    cleaned[outliers] = np.ldexp(expected * unit + centre, exponent)
    if not np.ndim(pilot.shared):  # a degenerate level may be of outliers alone
        cleaned = cleaned.clip(raw[~outliers].min(), raw[~outliers].max())
    elif not design.n_free:  # a line through a burst may overshoot it
        cleaned = cleaned.clip(raw.min(), raw.max())
    values, units = standardise(cleaned)
    rescale = math.ldexp(unit / units.scale, exponent - units.exponent)
    scale = levels.scale * rescale
    gaussianised -= gaussianised.mean()
    gaussianised *= math.sqrt(inner(scale, scale) / len(scale))
    treated = series._replace(values=values, units=units)
    rows = np.flatnonzero(outliers)
    return Treatment(
        treated, gaussianised, rows, scale, is_non_gaussian=not is_gaussian
    )
