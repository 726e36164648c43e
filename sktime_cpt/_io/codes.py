"""Numbers that stand for a missing value, such as -999."""

import re

import numpy as np

from sktime_cpt._utils.arrays import Flags, Floats

_USUAL = re.compile(r"-?(9{2,}\.(0|9+)|(8{3,}|7{3,}|3276[78]|65535)\.0|.*e\+\d+)")
_FEWEST_DISTINCT = 10  # values, beside which any repeated one can be told for a code


def find_codes(values: Floats) -> Flags:
    """Mark the codes: extreme values that no measurement comes near.

    A usual code has to lie half the others' range beyond them, or alone below zero.
    Any other value has to repeat, and to lie three times that range away.
    """
    present = values[~np.isnan(values)]
    distinct, counts = np.unique(present, return_counts=True)
    # The candidates are set aside together, since one code would hide the next.
    ends = {end % len(distinct) for end in (0, 1, -2, -1)} if len(distinct) > 2 else ()
    usual = [
        end for end in ends if _USUAL.fullmatch(repr(round(float(distinct[end]), 3)))
    ]
    codes = []
    for end in ends:
        rest = np.delete(distinct, [end, *usual])
        if len(rest) > 1:
            apart = max(rest[0] - distinct[end], distinct[end] - rest[-1]) / np.ptp(
                rest
            )
            if end in usual:
                is_code = apart > 0.5 or distinct[end] < 0 <= rest[0]
                is_code &= apart > 3 or abs(distinct[end]) != 99 or distinct[end] < 0
            else:
                is_code = (
                    apart > 3 and counts[end] > 2 and len(rest) >= _FEWEST_DISTINCT
                )
            codes += [distinct[end]] * bool(is_code)
    return np.isin(values, codes)
