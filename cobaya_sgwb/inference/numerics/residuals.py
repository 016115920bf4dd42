"""Normalized residuals of Gamma-distributed powers, which stay Gaussian however few the modes."""

import numpy as np

from cobaya_sgwb.base.arrays import Array


def normal_scores(ratio: Array, modes: Array) -> Array:
    """Barndorff-Nielsen's modified likelihood root r*, eq. (5.1), for ratio = data/model."""
    excess = ratio - 1
    root = np.sign(excess) * np.sqrt(2 * modes * np.maximum(excess - np.log(ratio), 0))
    near = np.abs(excess) < 1e-4
    safe = np.where(near, 1, root)
    skew = np.log(np.where(near, 1, np.sqrt(modes) * excess / safe)) / safe
    return root + np.where(near, 1 / (3 * np.sqrt(modes)), skew)


def band_range(scores: Array) -> Array:
    """Which bands are off by at least half as much as the worst."""
    return np.abs(scores) >= np.abs(scores).max() / 2
