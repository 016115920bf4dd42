"""Importance weights: the evidence that they estimate, and diagnostics of their reliability."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp, softmax

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.numerics.estimates import Estimate

NEGLIGIBLE_WEIGHT = 1e-9
"""Of the largest. Lighter samples are not kept."""


def effective_size(log_weights: Array) -> float:
    """Kish's effective sample size (Σw)²/Σw², as in eq. (9.6)."""
    if not np.isfinite(log_weights).any():
        return 0.0
    return float(1 / np.sum(softmax(log_weights) ** 2))


def log_integral(log_weights: Array, n_draws: int | None = None) -> Estimate:
    """ln Z and its standard error, eq. (9.6). `n_draws` also counts unlisted draws of weight 0."""
    n_draws = n_draws or len(log_weights)
    variance = max(1 / effective_size(log_weights) - 1 / n_draws, 0)
    return Estimate(float(logsumexp(log_weights) - np.log(n_draws)), float(np.sqrt(variance)))


def tail_index(log_weights: Array) -> float:
    """Hill's estimate of the Pareto index k of the weights. Above ½, their variance is infinite."""
    count = max(5, int(np.sqrt(len(log_weights))))
    largest = np.sort(log_weights)[-count - 1 :]
    return float(np.mean(largest[1:] - largest[0]))


def truncated_weights(log_weights: Array, size: float) -> Array:
    """Normalized weights, with the largest capped so that the effective sample size is `size`."""
    ordered = np.sort(log_weights)
    # With the cap at each weight in turn: the sums of the weights, and of their squares.
    with np.errstate(divide="ignore"):
        log_capped = np.log(np.arange(len(ordered))[::-1])
    first, second = (
        np.logaddexp(np.logaddexp.accumulate(power * ordered), log_capped + power * ordered)
        for power in (1, 2)
    )
    enough = np.flatnonzero(2 * first - second >= np.log(size))
    return softmax(np.minimum(log_weights, ordered[enough[-1] if len(enough) else 0]))


@dataclass
class Draws:
    """Weighted draws. Those of weight zero are only counted."""

    positions: Array = field(default_factory=lambda: np.empty((0, 0)))
    rows: Array = field(default_factory=lambda: np.empty((0, 0)))
    """For each, ln L and then anything else that is known of it."""
    log_weights: Array = field(default_factory=lambda: np.empty(0))
    count: int = 0

    def __add__(self, other: "Draws") -> "Draws":
        if not self.count:
            return other
        return Draws(
            np.vstack([self.positions, other.positions]),
            np.vstack([self.rows, other.rows]),
            np.append(self.log_weights, other.log_weights),
            self.count + other.count,
        )

    def __getitem__(self, kept: Array) -> "Draws":
        return Draws(self.positions[kept], self.rows[kept], self.log_weights[kept], self.count)

    @property
    def effective(self) -> float:
        return effective_size(self.log_weights)

    @property
    def efficiency(self) -> float:
        return self.effective / max(len(self.log_weights), 1)

    @property
    def log_evidence(self) -> Estimate:
        return log_integral(self.log_weights, self.count)
