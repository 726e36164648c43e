"""Warnings that the answer stands, but that the model does not suit the series."""

import numpy as np

from sktime_cpt._results.fit import Fit
from sktime_cpt._utils.warning import ModelWarning, warn

_FEWEST_EDGES = 6  # changes: fewer are easily read, whatever they are
_BRIEF = 50  # a burst is shorter than the record over this
_BRIEF_LENGTHS = 3  # or than this many of the shortest segments
# The usual gap is the median of a run of gaps, and may vary by this factor.
_UNEVEN, _GAPS_A_RUN = 5.0, 20


def warn_of_uneven_spacing(fit: Fit) -> None:
    """Say so if changes were found in readings that came at very different rates."""
    size = len(fit.series.values)
    if not len(fit.changepoints) or size <= 2 * _GAPS_A_RUN:
        return
    gaps = np.diff(fit.series.observed(fit.steps))
    length = max(_GAPS_A_RUN, size // 100)
    runs = gaps[: len(gaps) // length * length].reshape(-1, length)
    usual = np.median(runs[:, :_GAPS_A_RUN], axis=1)
    low, high = usual.min(), usual.max()
    if 0.0 < _UNEVEN * low <= high:
        warn(
            f"The readings of X are {high / low:.0f} times as far apart in one part as "
            "in another. The noise is taken to be alike from each reading to the next, "
            "so some changes may be false. Resample X to the longer spacing, as "
            "X.resample(...).mean() does.",
            ModelWarning,
        )


def warn_of_wandering(advice: str) -> None:
    """Say that mean shifts do not describe the series."""
    warn(
        "The series wanders: its noise is close to a random walk, so it has no steady "
        f"levels, and the shifts may be only its swings. Try {advice}, or analyse the "
        "differences.",
        ModelWarning,
    )


def warn_of_jumps_at_the_ends(fit: Fit, advice: str) -> None:
    """Say so if the first or the last values were set aside."""
    outliers, size = fit.baseline.outliers, len(fit.series.values)
    ranks = np.arange(len(outliers))
    for end, rows in (("first", outliers), ("last", size - 1 - outliers[::-1])):
        if count := int(np.count_nonzero(rows == ranks)):
            values = f"{count} values of X lie" if count > 1 else "value of X lies"
            warn(
                f"The {end} {values} far from the rest. That may be a change, but is "
                f"too short for a segment, and is listed in outliers_. {advice}",
                ModelWarning,
            )


def warn_of_bursts(fit: Fit, min_length: int) -> None:
    """Say so if most changes leave a level briefly, and soon come back."""
    model = fit.model
    lengths, shifts = np.diff(model.bounds), np.diff(model.means)
    brief = max(len(model.residuals) / _BRIEF, _BRIEF_LENGTHS * min_length)
    is_burst = (lengths[1:-1] <= brief) & (shifts[1:] * shifts[:-1] < 0)
    is_burst &= lengths[1:-1] < np.maximum(lengths[:-2], lengths[2:]) / 2
    n_edges = np.count_nonzero(np.append(is_burst, False) | np.append(False, is_burst))
    if n_edges >= _FEWEST_EDGES and 2 * n_edges > len(shifts):
        longest = int(lengths[1:-1][is_burst].max())
        warn(
            f"{n_edges} of the {len(shifts)} changes are the edges of brief bursts, of "
            f"up to {longest} values. To set those aside as outliers, raise "
            f"min_segment_length to {longest + 1} or more.",
            ModelWarning,
        )
