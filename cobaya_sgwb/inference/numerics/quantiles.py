"""Quantiles of weighted draws."""

import numpy as np

from cobaya_sgwb.base.arrays import Array


def weighted_quantiles(draws: Array, weights: Array | None, quantiles: Array) -> Array:
    """(quantile, f) from `draws` (f, draw). `weights` is (draw,), (f, draw), or None if equal."""
    if weights is None:
        return np.quantile(draws, quantiles, axis=1)
    result = np.empty((len(quantiles), len(draws)))
    for row, (values, weight) in enumerate(
        zip(draws, np.broadcast_to(weights, draws.shape), strict=True)
    ):
        order = np.argsort(values)
        cumulative = np.cumsum(weight[order]) - weight[order] / 2
        result[:, row] = np.interp(quantiles * weight.sum(), cumulative, values[order])
    return result
