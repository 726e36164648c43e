"""The parameters that detectors of several changes share."""

from typing import Any, NamedTuple

from sktime_cpt._base.params import Order, check_integer, check_order
from sktime_cpt._base.warning import warn


class Limits(NamedTuple):
    """Those parameters, checked."""

    order: Order | None
    min_length: int
    max_changepoints: int | None


def check_limits(
    order: Any,
    min_segment_length: Any,
    max_changepoints: Any,
    n_samples: int,
    edge: int | None = None,
) -> Limits:
    """Check those parameters against the length of the series.

    `edge` is the length that is enough for the first and the last segment.
    """
    length = check_integer("min_segment_length", min_segment_length, 1)
    if max_changepoints is not None:
        max_changepoints = check_integer("max_changepoints", max_changepoints, 0)
    if n_samples < length:
        raise ValueError(
            f"X is too short for one segment: it has {n_samples} samples "
            f"(n_samples={n_samples}) and min_segment_length={length}."
        )
    checked = check_order(order, n_samples)
    if n_samples < 2 * min(length, edge or length):
        warn(
            f"No change can be found: X has {n_samples} samples, and two segments of "
            f"min_segment_length={length} need {2 * length}.",
        )
    return Limits(checked, length, max_changepoints)
