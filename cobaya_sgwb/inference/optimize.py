"""Maximization by Fisher scoring.

These posteriors come with their Fisher matrix at almost no cost, and SciPy has no bounded method
that takes one. Using it finds a maximum in about five steps.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cobaya_sgwb.base.arrays import Array

Objective = Callable[[Array], tuple[float, Array, Array]]
"""Position -> value, gradient and Fisher matrix."""


@dataclass(frozen=True, eq=False)
class Maximum:
    position: Array
    value: float
    fisher: Array
    converged: bool


def maximize(
    objective: Objective,
    start: Array,
    lower: Array,
    upper: Array,
    scale: Array,
    *,
    tolerance: float = 1e-4,
    max_steps: int = 300,
) -> Maximum:
    """Levenberg-Marquardt within bounds. `scale` is a large step in each coordinate."""
    position = np.clip(start, lower, upper)
    value, gradient, fisher = objective(position)
    damping, small_gains = 1.0, 0
    for _ in range(max_steps):
        pinned = ((position <= lower) & (gradient < 0)) | ((position >= upper) & (gradient > 0))
        unit = np.where(pinned, 0, scale)
        curvature = fisher * unit * unit[:, None]
        curvature.flat[:: len(unit) + 1] += damping + 1e-13 * curvature.diagonal()
        step = unit * np.linalg.solve(curvature, unit * gradient)
        promised = float(step @ gradient)
        if promised < (tolerance if damping <= 1 else 1e-4 * tolerance):
            return Maximum(position, value, fisher, True)
        trial = np.clip(position + step, lower, upper)
        with np.errstate(all="ignore"):
            outcome = objective(trial)
        if outcome[0] > value and np.isfinite(outcome[2]).all():
            small_gains = small_gains + 1 if outcome[0] - value < tolerance else 0
            position, (value, gradient, fisher) = trial, outcome
            damping = max(damping / 10, 1e-3)
        else:
            # Tied to the curvature along the step, so that the next one is a few times shorter.
            damping = max(4 * damping, promised / float(np.sum((step / scale) ** 2)))
        if small_gains == 3:
            return Maximum(position, value, fisher, True)
    return Maximum(position, value, fisher, False)


def invert(matrix: Array) -> Array:
    """The inverse of a positive matrix whose rows differ widely in scale."""
    scale = np.sqrt(matrix.diagonal())
    unit_diagonal = matrix / scale / scale[:, None] + 1e-14 * np.eye(len(matrix))
    inverse = np.linalg.inv(unit_diagonal) / scale / scale[:, None]
    return (inverse + inverse.T) / 2
