"""Mixtures of multivariate Student-t kernels, as proposals for importance sampling.

They are fitted to weighted draws by expectation-maximization. A kernel may be bent by a quadratic
change of coordinates, to follow a curved degeneracy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln

from cobaya_sgwb.base.arrays import Array

_KERNEL_COUNTS = (2, 4, 10, 24, 60)
_TRIAL_STEPS, _FINAL_STEPS = 4, 8
"""Of expectation-maximization: for each number of kernels, and then for the best."""
_BENT_AXES, _STRETCHED_AXES = 5, 4
_MIN_GAIN = 0.01
"""A gain in the mean ln density, which is about as much in efficiency."""


@dataclass(frozen=True, eq=False)
class Kernel:
    """An affine map from x to whitened coordinates, which are stacked as (coordinate, draw)."""

    centre: Array
    root: Array
    """A square root of the precision matrix: precision = root @ root.T."""

    def whiten(self, x: Array) -> Array:
        return self.root.T @ (x.T - self.centre[:, None])

    def colour(self, white: Array) -> Array:
        return self.centre + white.T @ np.linalg.inv(self.root)

    def stretched(self) -> Self:
        return self

    @cached_property
    def log_det(self) -> float:
        return float(np.linalg.slogdet(self.root)[1])


@dataclass(frozen=True, eq=False)
class BentKernel(Kernel):
    """A kernel in which each axis has a quadratic function of the longer axes subtracted."""

    regression: Array
    """(axis, term): from the terms of `_terms` to white coordinates."""

    @classmethod
    def fitted(cls, x: Array, weights: Array, metric: Array) -> Self:
        """`weights` sum to 1. An axis is long if it is so in `x @ metric`."""
        centre = weights @ x
        offsets = (x - centre) @ metric
        variances, axes = np.linalg.eigh(offsets.T * weights @ offsets)
        scaled = axes[:, ::-1] / np.sqrt(variances[::-1].clip(0) + 1e-14 * variances[-1] + 1e-30)
        terms = _terms((offsets @ scaled).T)
        gram = terms * weights @ terms.T + 1e-9 * np.eye(len(terms))
        # A row of the inverse Cholesky factor is the residual of a term on all those before it.
        residuals = np.linalg.inv(np.linalg.cholesky(gram))[_layout(len(centre))[1]]
        widening = np.sqrt(1 + 2 * len(terms) * (weights @ weights))
        return cls(centre, metric @ scaled, residuals / widening)

    def whiten(self, x: Array) -> Array:
        return self.regression @ _terms(super().whiten(x))

    def colour(self, white: Array) -> Array:
        straight = np.zeros(white.shape)
        for axis, (row, own) in enumerate(zip(self.regression, self._own, strict=True)):
            straight[axis] = (white[axis] - row @ _terms(straight)) / own
        return super().colour(straight)

    def stretched(self) -> Self:
        """Twice as long on its longest axes, and as thin as before on the others."""
        factors = np.where(np.arange(len(self.centre)) < _STRETCHED_AXES, 2, 1)
        return replace(self, regression=self.regression / factors[:, None])

    @property
    def _own(self) -> Array:
        return self.regression[:, _layout(len(self.centre))[1]].diagonal()

    @cached_property
    def log_det(self) -> float:
        return float(np.linalg.slogdet(self.root)[1] + np.log(self._own).sum())


@cache
def _layout(size: int) -> tuple[list[tuple[int, int]], list[int]]:
    """The factors of each term, with 0 for a factor 1; and where each axis itself stands."""
    factors = [(0, 0)]
    for axis in range(1, size + 1):
        factors += [
            (axis, other) for other in range(axis + 1 if axis < min(size, 1 + _BENT_AXES) else 1)
        ]
    return factors, [factors.index((axis, 0)) for axis in range(1, size + 1)]


def _terms(z: Array) -> Array:
    """1, z₁, z₁², z₂, z₂z₁, z₂², …, as (term, draw)."""
    factors, padded = _layout(len(z))[0], [1.0, *z]
    terms = np.empty((len(factors), z.shape[1]))
    for term, (first, second) in zip(terms, factors, strict=True):
        np.multiply(padded[first], padded[second], out=term)
    return terms


@dataclass(frozen=True, eq=False)
class Mixture:
    shares: Array
    kernels: Sequence[Kernel]
    dof: float

    @classmethod
    def evenly(cls, kernels: Sequence[Kernel], dof: float | None = None) -> Self:
        shares = np.full(len(kernels), 1 / len(kernels))
        return cls(shares, kernels, dof or _tail_dof(len(kernels[0].centre)))

    def draws_of_each(self, count: int, rng: np.random.Generator) -> Array:
        """Exactly `count` draws from every kernel, whatever its share."""
        white = self._standard_draws((len(self.kernels), count), rng)
        return np.vstack([k.colour(z.T) for k, z in zip(self.kernels, white, strict=True)])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        draws = self._standard_draws((count,), rng)
        for i in np.unique(chosen):
            draws[chosen == i] = self.kernels[i].colour(draws[chosen == i].T)
        return draws

    def log_density(self, x: Array) -> Array:
        """ln Σ share × t(x), where each t is a Student density with `dof` degrees of freedom."""
        size, dof = x.shape[1], self.dof
        log_norm = gammaln((dof + size) / 2) - gammaln(dof / 2) - size / 2 * np.log(dof * np.pi)
        heights, distances = self._parts(x)
        return log_norm + _normalize(heights - (dof + size) / 2 * np.log1p(distances / dof))

    def _parts(self, x: Array) -> tuple[Array, Array]:
        """The ln height of each kernel, and the squared distance (kernel, draw) from it."""
        heights = np.log(self.shares) + [kernel.log_det for kernel in self.kernels]
        x = np.asfortranarray(x)
        whites = (kernel.whiten(x) for kernel in self.kernels)
        return heights[:, None], np.array([np.einsum("ij,ij->j", z, z) for z in whites])

    def _standard_draws(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        normal = rng.standard_normal((*shape, len(self.kernels[0].centre)))
        return normal * np.sqrt(self.dof / rng.chisquare(self.dof, (*shape, 1)))


def precision_root(covariance: Array) -> Array:
    return np.linalg.cholesky(np.linalg.inv(covariance))


def fit_mixture(
    x: Array, weights: Array, metric: Array, rng: np.random.Generator
) -> tuple[Mixture, float]:
    """The mixture with the best AIC, and its expected mean ln density on new draws.

    Gaussians are fitted, and then given Student's tails. Lengths are measured in `x @ metric`.
    """
    size = x.shape[1]
    # Of a kernel, by the AIC: its parameters over the effective draws.
    cost = (1 + size + sum(_layout(size)[1])) * float(weights @ weights)
    counts = sorted({min(count, max(1, int(1.5 / cost))) for count in (1, *_KERNEL_COUNTS)})
    best, best_score, failures = None, -np.inf, 0
    for count in counts:
        seeded = _seeded(x @ metric, weights, count, rng)
        mixture, score, members = _maximized(x, weights, metric, seeded, _TRIAL_STEPS)
        score -= cost * len(mixture.kernels)
        if score > best_score + _MIN_GAIN:
            best, best_score, failures = members, score, 0
        elif (failures := failures + 1) == 2 or count >= 10:
            break
    assert best is not None
    mixture, score, _ = _maximized(x, weights, metric, best, _FINAL_STEPS)
    return mixture, score - cost * len(mixture.kernels)


def _tail_dof(size: int) -> float:
    """Fewer degrees of freedom would waste most draws in many dimensions, and more are unsafe."""
    return 5.0 + size


def _seeded(x: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """k-means++: each draw belongs to the nearest of seeds that lie far apart."""
    nearest, owner = np.full(len(x), 1e30), np.zeros(len(x), dtype=int)
    for kernel in range(count):
        chances = weights * (nearest + 1e-30)
        distance = np.sum((x - x[rng.choice(len(x), p=chances / chances.sum())]) ** 2, axis=1)
        owner[distance < nearest] = kernel
        nearest = np.minimum(nearest, distance)
    return (owner == np.arange(count)[:, None]).astype(float)


def _maximized(
    x: Array, weights: Array, metric: Array, members: Array, steps: int
) -> tuple[Mixture, float, Array]:
    """Expectation-maximization, from each draw's membership (kernel, draw)."""
    size, score = x.shape[1], -np.inf
    for _ in range(steps if len(members) > 1 else 1):
        weighted = np.where(members > 1e-3, members * weights, 0)
        shares = weighted.sum(axis=1)
        # A kernel on too few draws would collapse onto them.
        support = shares**2 / (np.einsum("ij,ij->i", weighted, weighted) + 1e-300)
        kept = support >= min(len(_layout(size)[0]) + 3, support.max())
        kernels = [
            BentKernel.fitted(x[row > 0], row[row > 0] / row.sum(), metric)
            for row in weighted[kept]
        ]
        mixture = Mixture(shares[kept] / shares[kept].sum(), kernels, _tail_dof(size))
        heights, distances = mixture._parts(x)
        members = heights - (distances + size * np.log(2 * np.pi)) / 2
        previous, score = score, float(weights @ _normalize(members))
        if abs(score - previous) < 0.3 * _MIN_GAIN:
            break
    return mixture, score, members


def _normalize(terms: Array) -> Array:
    """ln Σ exp over the first axis. `terms` become their shares of that sum, in place."""
    largest = terms.max(axis=0)
    terms -= largest
    # The floor avoids denormal numbers, which are a hundred times slower.
    np.exp(np.maximum(terms, -100, out=terms), out=terms)
    total = terms.sum(axis=0)
    terms /= total
    return largest + np.log(total)
