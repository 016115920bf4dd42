"""Tables for equal arms, where everything depends on x = 2πfL/c alone.

Response and noise share the zeros of the TDI delays: sin²x in every channel, and sin²(x/2) more
in T. The tables hold what is left when those are divided out, so ratios stay smooth through them.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.instrument.links import sky_averaged
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ, from_test_masses, gram, michelson

_STEP = 0.1
_NODES_PER_BLOCK = 70
_MOST_KEPT = 300_000
"""The most frequencies that `_interpolated` caches, which keeps it under 40 MB."""
_UNIT_ARMS = (1.0, 1.0, 1.0)


class Transfer(NamedTuple):
    """A channel's power per unit power of each source, all divided by `common`."""

    common: Array
    signal: Array
    acceleration: Array
    metrology: Array


def transfer(x: Array, channel: str, generation: float, *, analytic: bool = False) -> Transfer:
    """`channel` is one of AA, TT, XX and XY."""
    common = 4 * np.sin(x) ** 2 * (4 * np.sin(2 * x) ** 2 if generation == 2 else 1)
    t_null = 4 * np.sin(x / 2) ** 2

    def a_powers() -> Array:
        signal, acceleration, metrology = _tabulated(x, 0)
        return np.array([signal * x**2, acceleration, metrology])

    def t_powers() -> Array:
        signal, acceleration, metrology = _tabulated(x, 1)
        return np.array([signal * x**6, np.maximum(acceleration, 0) * x**2, metrology])

    if channel == "AA":
        powers = a_powers()
    elif channel == "TT" and not analytic:
        powers, common = t_powers(), common * t_null
    elif channel == "TT":
        powers = t_powers() * t_null
    else:
        powers = (t_null * t_powers() + (2 if channel == "XX" else -1) * a_powers()) / 3
    if analytic:
        powers[0] = 4 * x**2 * _fitted_geometry(x, channel)
    return Transfer(common, *powers)


def _fitted_geometry(x: Array, channel: str) -> Array:
    """The paper's analytic fits to R̃, from its section 2.3."""
    if channel == "TT":
        return 9 / 20 * x**6 / (1.8e3 + 0.7 * x**8)
    xx, aa = 3 / 10 / (1 + 0.6 * x**2), 9 / 20 / (1 + 0.7 * x**2)
    return {"XX": xx, "AA": aa, "XY": xx - aa}[channel]


def _tabulated(x: Array, which: int) -> Array:
    """The rows of A's table or of T's. The channels, and a series' segments, share their x."""
    evaluate = _interpolated if len(x) <= _MOST_KEPT else _interpolated.__wrapped__
    return evaluate(x.astype(float).tobytes(), which)


@lru_cache(maxsize=4)
def _interpolated(x_bytes: bytes, which: int) -> Array:
    x = np.frombuffer(x_bytes)
    n_blocks = int((x.max(initial=0) + 1) / (_STEP * _NODES_PER_BLOCK)) + 1
    return _splines(n_blocks)[which](x).T


@cache
def _splines(n_blocks: int) -> tuple[BSpline, BSpline]:
    x, a, t = (np.concatenate(part) for part in zip(*map(_block, range(n_blocks)), strict=True))
    # Every column is even in x. Mirroring makes the smallest x an interpolation too.
    mirrored = np.concatenate([-x[::-1], x])
    return tuple(make_interp_spline(mirrored, np.vstack([y[::-1], y]), k=7) for y in (a, t))


@cache
def _block(index: int) -> tuple[Array, Array, Array]:
    """Nodes, and the reduced signal, acceleration and metrology transfer of A and of T."""
    x = (index * _NODES_PER_BLOCK + np.arange(_NODES_PER_BLOCK) + 0.5) * _STEP
    f, delay = x / (2 * np.pi), np.exp(-1j * x)
    reduced = (AET_FROM_XYZ @ michelson(f, _UNIT_ARMS, 1.5))[:, ::2]
    reduced /= np.stack([1 - delay**2, (1 - delay**2) * (1 - delay)], axis=1)[:, :, None]
    matrices = (
        sky_averaged(f, _UNIT_ARMS, reduced),
        gram(from_test_masses(f, _UNIT_ARMS, reduced)),
        gram(reduced),
    )
    a, t = (np.stack([matrix[:, i, i].real for matrix in matrices], axis=1) for i in (0, 1))
    return x, a / x[:, None] ** [2, 0, 0], t / x[:, None] ** [6, 2, 0]
