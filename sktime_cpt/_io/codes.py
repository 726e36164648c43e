"""Numbers that stand for a missing value, such as -999."""

import re

import numpy as np

from sktime_cpt._utils.arrays import Flags, Floats
from sktime_cpt._utils.robust import FEWEST_VALUES

# Rows of nines, eights or sevens, and the ends of 16-bit integers.
_TYPED = re.compile(r"9{2,}\.(0|9+)|(8{3,}|7{3,}|3276[78]|65535)\.0")
# Huge round numbers, netCDF's fill value, and the largest floats.
_HUGE = re.compile(r"(1|9\.9\d*|3\.403|1\.798)e\+(1[6-9]|[2-9]\d|\d{3})")
_PERCENTAGE = 100.0  # a positive code below this could well be a measurement
_FAR = 3.0  # times the range of the other values


def find_codes(values: Floats) -> Flags:
    """Mark the customary codes, if no other value comes near them."""
    rest, suspects = values[~np.isnan(values)], list[float]()
    # They are all set aside first, since one code would hide the next.
    while len(rest) and (ends := [*filter(_is_customary, {rest.min(), rest.max()})]):
        rest, suspects = rest[~np.isin(rest, ends)], suspects + ends
    distinct = np.unique(rest) if suspects else rest[:0]
    codes = [one for one in suspects if len(distinct) > 1 and _is_apart(one, distinct)]
    return np.isin(values, codes)


def _is_customary(value: float) -> bool:
    size = abs(float(value))
    return bool(_TYPED.fullmatch(f"{round(size, 3)}") or _HUGE.fullmatch(f"{size:.4g}"))


def _is_apart(code: float, others: Floats) -> bool:
    """Tell whether a value lies too far from the sorted others to be one of them."""
    low, high = others[[0, -1]].tolist()
    if code < 0.0 <= low:
        return True
    if len(others) < FEWEST_VALUES:  # such as prices, whose range says little
        return abs(code) > FEWEST_VALUES * max(-low, high)
    ranges = _FAR if 0.0 < code < _PERCENTAGE else 0.5
    return max(low - code, code - high) > ranges * (high - low)


def describe_codes(what: str, codes: Floats) -> str:
    """Return the warning that these values, one for each row, count as gaps."""
    names = " or ".join(f"{code:g}" for code in np.unique(codes))
    return (
        f"{what} has {names} in {len(codes)} row(s). That is taken as a code for a "
        "missing value, and counts as a gap."
    )
