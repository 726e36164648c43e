"""Numbers the alerts of several series, so that those about one moment share one."""

from collections.abc import Iterable, Mapping
from typing import Any


def number_events(alerts: Iterable[Mapping[str, Any]], gap: int) -> list[int]:
    """Return each alert's event. Alerts come in order, and none changes an earlier one.

    An alert joins the nearest event that lacks its series, if its interval comes
    within `gap` rows of that of the event's first alert.
    """
    firsts: list[Mapping[str, Any]] = []
    members: list[list[Any]] = []
    numbers = []
    for alert in alerts:
        low, high = _span(alert)
        near = [
            (abs(first["position"] - alert["position"]), number)
            for number, first in enumerate(firsts)
            if low - gap < _span(first)[1] and _span(first)[0] < high + gap
            if alert["series"] not in members[number]
        ]
        if not near:
            firsts.append(alert)
            members.append([])
        numbers.append(min(near)[1] if near else len(firsts) - 1)
        members[numbers[-1]].append(alert["series"])
    return numbers


def _span(alert: Mapping[str, Any]) -> tuple[int, int]:
    half = alert["duration"] // 2
    return alert["position_lower"] - half, alert["position_upper"] + half
