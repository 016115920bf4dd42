"""The density of one bin of a free spectrum, from its samples."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from cobaya_sgwb.base.arrays import Array

_WIDEST = 0.25
"""Of the kernel, in the samples' standard deviations."""


def density_on(grid: Array, x: Array, weights: Array) -> Array:
    """A kernel estimate on an even `grid`, with any plateau of an upper limit continued downwards.

    The prior of a free spectrum ends somewhere, but its likelihood stays flat below that.
    """
    step, shares, lowest = grid[1] - grid[0], weights / weights.sum(), x.min()
    cells = np.rint((x - grid[0]) / step).astype(int)
    counted = np.bincount(cells, shares, len(grid)) / step
    first, second, median, upper = np.quantile(
        x, [0.05, 0.1, 0.5, 0.84], weights=weights, method="inverted_cdf"
    )
    # A Gaussian's lowest 5% are over three times as wide as its next 5%, and a plateau's are not.
    is_flat = first - lowest < 2 * (second - first)
    top = second if is_flat else median - 4 * (upper - median)
    # Far under a peak, a few samples are a low plateau. A kernel would leave holes between them.
    is_sparse = np.sum(x < top) > 2 and top - lowest > 2 * (upper - median)
    level = shares[x < top].sum() / (top - lowest) if top > lowest and (is_flat or is_sparse) else 0
    spread = np.sqrt(np.cov(x, aweights=shares)) / step
    if level:
        counted[grid < top] = level
    width = _kernel_width(counted * step, spread, 1 / np.sum(shares**2))
    density = gaussian_filter1d(counted, width, mode="nearest", truncate=8)
    return np.where(grid < median, density.clip(level), density)


def _kernel_width(shares: Array, spread: float, count: float) -> float:
    """In cells: the two-stage plug-in rule of Wand and Jones, Kernel Smoothing, section 3.6.1.

    Unlike a rule of thumb, it resolves a narrow peak beside a long plateau.
    """
    roughness = 105 / (32 * np.sqrt(np.pi) * spread**9)  # of a Gaussian's fourth derivative
    for order, constant in ((3, 30), (2, 6)):
        pilot = (constant / (np.sqrt(2 * np.pi) * roughness * count)) ** (1 / (2 * order + 3))
        smooth = gaussian_filter1d(shares, pilot / np.sqrt(2), mode="nearest", truncate=8)
        roughness = np.sum(np.diff(smooth, order) ** 2)
    return float(min((2 * np.sqrt(np.pi) * roughness * count) ** -0.2, _WIDEST * spread))
