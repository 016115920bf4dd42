"""Other normalizations of the channels, and how to tell which channels data have."""

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ

FROM_XYZ = {
    "orthonormal": AET_FROM_XYZ,
    "blip": np.array([[2, -1, -1], [0, -1, 1], [1, 1, 1]]) / [[3], [np.sqrt(3)], [3]],
}
POWERS = {
    "orthonormal": {"AA": 1.0, "EE": 1.0, "TT": 1.0},
    "blip": {"AA": 2 / 3, "EE": 2 / 3, "TT": 1 / 3},
    "two-sided": dict.fromkeys(("AA", "EE", "TT", "XX"), 1 / 2),
}
"""Each channel's power over ours."""

_T_IS_QUIET = (1e-4, 5e-3)  # Hz


def channels_by_their_power(f: Array, power: Array, of_sum: Array | None = None) -> str | None:
    """Whether three rows of `power` are those of XYZ or of AET, or None if that is unclear.

    At low frequencies T is far quieter than the rest. It is the third, or else `of_sum`.
    """
    rows = (f > _T_IS_QUIET[0]) & (f < _T_IS_QUIET[1]) & np.all(power > 0, axis=0)
    if rows.sum() < 20:
        return None
    first, second, third = power[:, rows]
    usual = np.sqrt(first * second)
    if not 0.25 < np.median(first / second) < 4:
        return None
    if (last := np.median(third / usual)) < 0.1:
        return "AET"
    if of_sum is None:
        return "XYZ" if 0.7 < last < 1.6 else None
    return "XYZ" if np.median(of_sum[rows] / usual) < 0.1 else None
