"""Smooth, unknown departures of the two noises from their nominal shapes.

Each noise is multiplied by 1 + Σ z_k b_k(f), with standard normal z_k. The sum is a Matérn-5/2
process in ln f with a correlation length of one e-fold. It is zero at a pivot, where A or P is
thereby defined, and has the standard deviation `width` far from it.
"""

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.parameters import Normal, Parameter

N_MODES = 24
MAX_WIDTH = 0.3
_PIVOTS = (5e-4, 1e-2)  # Hz: where each noise dominates, and is well measured
_DOMAIN = np.log([1e-5, 1.0])


def deviation_parameters(width: float) -> list[Parameter]:
    if isinstance(width, bool) or not isinstance(width, int | float) or not 0 <= width <= MAX_WIDTH:
        raise InputError(
            f"flexible_noise is {width!r}. Give a fraction from 0 to {MAX_WIDTH}: 0.1 is 10%."
        )
    return [
        Parameter(f"z_{name}_{k}", 0, Normal(0, 1), f"z^{name}_{{{k}}}")
        for name in "AP"
        for k in range(1, N_MODES + 1 if width else 0)
    ]


def deviation_basis(f: Array, width: float) -> Array:
    """b_k as (noise, mode, f)."""
    wavenumbers = np.arange(1, N_MODES + 1)[:, None] * np.pi / np.diff(_DOMAIN)
    amplitudes = (1 + wavenumbers**2 / 5) ** -1.5
    amplitudes *= width / np.linalg.norm(amplitudes)

    def modes(f: Array) -> Array:
        return amplitudes * np.cos(wavenumbers * (np.log(f) - _DOMAIN[0]))

    everywhere = modes(f)
    return np.array([everywhere - modes(np.array([pivot])) for pivot in _PIVOTS])


def shape_factors(z: Array, basis: Array) -> Array:
    """1 + Σ z b as (noise, ..., f), for `z` (..., parameter). It is kept above zero."""
    return np.maximum(
        1 + np.array([z[..., :N_MODES] @ basis[0], z[..., N_MODES:] @ basis[1]]), 0.01
    )
