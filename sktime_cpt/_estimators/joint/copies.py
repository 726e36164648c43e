"""Columns that add nothing: constant ones, empty ones, and copies."""

import math
import zlib

import numpy as np
import pandas as pd

from sktime_cpt._estimators.joint.columns import Move
from sktime_cpt._io.tables.wide import Wide
from sktime_cpt._utils.warning import ModelWarning, warn

_FEWEST_VALUES = 10  # in a column beside others
_COPY = 1e-9  # 1 less the squared correlation of a column with its original


def informative(table: Wide) -> tuple[list[int], dict[int, tuple[int, float, float]]]:
    """Return the columns to fit, and each copy's original, scale and offset.

    Their order is set by their values, so that the order in the table has no say.
    """
    frame = pd.DataFrame(table.values.T)
    sizes = frame.abs().max().replace(0.0, 1.0)
    frame /= sizes  # so that no square leaves the float range
    counts, deviations = frame.count(), frame.std()
    fewest = _FEWEST_VALUES if (counts >= _FEWEST_VALUES).any() else 2
    is_idle = (counts < fewest) | (frame.max() == frame.min())
    kept = sorted(
        frame.columns[~is_idle],
        key=lambda k: (-counts[k], zlib.crc32(table.values[k].tobytes())),
    )
    standard = np.nan_to_num(((frame - frame.mean()) / deviations)[kept].to_numpy())
    standard /= np.linalg.norm(standard, axis=0)
    correlations = standard.T @ standard
    copies: dict[int, tuple[int, float, float]] = {}
    for later, earlier in np.argwhere(np.tril(correlations**2 > 1.0 - _COPY, -1)):
        copy, original = kept[later], kept[earlier]
        sign = np.sign(correlations[later, earlier])
        scale = sign * deviations[copy] / deviations[original]
        offset = frame[copy].mean() - scale * frame[original].mean()
        scale, offset = scale * sizes[copy] / sizes[original], offset * sizes[copy]
        copies.setdefault(copy, (original, scale, offset))
    if is_idle.any():
        names = ", ".join(repr(table.names[k]) for k in frame.columns[is_idle])
        warn(
            f"These series are constant or nearly empty, and are left out: {names}.",
            ModelWarning,
        )
    if copies:
        pairs = (
            f"{table.names[k]!r} of {table.names[one[0]]!r}"
            for k, one in copies.items()
        )
        warn(
            f"These series are copies, and count once: {', '.join(pairs)}.",
            ModelWarning,
        )
    return [k for k in kept if k not in copies], copies


def rescaled(move: Move, scale: float, offset: float, is_spread: bool) -> Move:
    """Return a copy's move, from that of its original."""
    if is_spread:
        before, after = abs(scale) * move.before, abs(scale) * move.after
        return move._replace(before=before, after=after)
    before, after = offset + scale * move.before, offset + scale * move.after
    sizes = scale * move.effect, abs(scale) * move.error, scale * move.size
    level = abs(offset + scale * math.copysign(move.level, move.before))
    return Move(before, after, *sizes, level, move.kind, move.probability)
