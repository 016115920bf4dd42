"""The density of one bin of a free spectrum, from its samples."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from cobaya_sgwb.base.arrays import Array


def density_on(grid: Array, x: Array, weights: Array) -> Array:
    """A kernel estimate on an even `grid`, with any plateau of an upper limit continued downwards.

    The prior of a free spectrum ends somewhere, but its likelihood stays flat below that.
    """
    step, shares, lowest = grid[1] - grid[0], weights / weights.sum(), x.min()
    cells = np.rint((x - grid[0]) / step).astype(int)
    counted = np.bincount(cells, shares, len(grid)) / step
    q15, q30, median, q84, q90, q99 = np.quantile(
        x, [0.15, 0.3, 0.5, 0.84, 0.9, 0.99], weights=weights, method="inverted_cdf"
    )
    # A plateau's lowest 15% are as wide as its next 15%, and a Gaussian's three times or more.
    is_flat = q15 - lowest < 1.4 * (q30 - q15)
    top = q15 if is_flat else median - 4 * (q84 - median)
    # Far under a peak, a few samples are a low plateau. A kernel would leave holes between them.
    is_sparse = np.sum(x < top) > 2 and top - lowest > 2 * (q84 - median)
    level = shares[x < top].sum() / (top - lowest) if top > lowest and (is_flat or is_sparse) else 0
    if level:
        counted[grid < top] = level
    # Silverman's rule of thumb, with the spread from the upper edge. That holds the information,
    # and a long plateau would widen the kernel until it blurred the edge.
    width = (q99 - q90) * np.sum(shares**2) ** 0.2
    density = gaussian_filter1d(counted, max(width / step, 1), mode="nearest", truncate=8)
    return np.where(grid < median, density.clip(level), density)
