"""What importance sampling draws from, in coordinates where each prior has unit variance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtr

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.numerics.mixtures import Kernel, Mixture, fit_mixture, precision_root

_ENTROPY = np.log(2 * np.pi * np.e) / 2
"""Of a standard normal."""
_ALSO_AS_ONE_BLOCK = 10
"""Up to so many dimensions, one mixture in all of them is tried too."""


class Proposal(Protocol):
    def draw(self, count: int, rng: np.random.Generator) -> Array: ...

    def log_density(self, x: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Blend:
    parts: Sequence[tuple[float, Proposal]]
    """Each with its share, in any unit."""

    @property
    def _shares(self) -> Array:
        shares = np.array([share for share, _ in self.parts])
        return shares / shares.sum()

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, self._shares)
        return np.vstack([p.draw(n, rng) for n, (_, p) in zip(counts, self.parts, strict=True)])

    def log_density(self, x: Array) -> Array:
        terms = np.array([part.log_density(x) for _, part in self.parts])
        return np.logaddexp.reduce(terms + np.log(self._shares)[:, None])


@dataclass(frozen=True, eq=False)
class BlockMixture:
    """A product of mixtures over groups of coordinates, once linear correlations are removed.

    Ten undetected bins are ten odd shapes in two dimensions. Each takes a few kernels, where one
    mixture in twenty dimensions would need a kernel for every combination of them.
    """

    mean: Array
    colouring: Array
    """x = mean + white @ colouring."""
    blocks: Sequence[tuple[Array, Mixture]]
    """The columns of `white` in each."""
    gain: float
    """In mean ln density over a Gaussian, of the block that is least like one."""

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        white = np.empty((count, len(self.mean)))
        for columns, mixture in self.blocks:
            white[:, columns] = mixture.draw(count, rng)
        return self.mean + white @ self.colouring

    def log_density(self, x: Array) -> Array:
        white = (x - self.mean) @ np.linalg.inv(self.colouring)
        terms = [mixture.log_density(white[:, columns]) for columns, mixture in self.blocks]
        return np.sum(terms, axis=0) - np.linalg.slogdet(self.colouring)[1]

    @property
    def covariance(self) -> Array:
        return self.colouring.T @ self.colouring

    def with_tails(self, share: float) -> Self:
        """Many narrow kernels end where their draws did. One wide kernel shows what lies beyond."""
        blocks = list(self.blocks)
        lumpy = [i for i, (_, mixture) in enumerate(blocks) if len(mixture.kernels) > 1]
        for i in lumpy:
            (columns, mixture), own = blocks[i], share / len(lumpy)
            wide = Kernel(np.zeros(len(columns)), np.eye(len(columns)) / (1 + len(columns) ** -0.5))
            shares = np.append((1 - own) * mixture.shares, own)
            blocks[i] = columns, Mixture(shares, [*mixture.kernels, wide], mixture.dof)
        return replace(self, blocks=blocks)

    def stretched(self) -> Self:
        """It reaches past the ends of a thin ridge, and stays on it."""
        blocks = [
            (columns, replace(mixture, kernels=[kernel.stretched() for kernel in mixture.kernels]))
            for columns, mixture in self.blocks
        ]
        return replace(self, blocks=blocks)


def fit_blocks(x: Array, weights: Array, rng: np.random.Generator) -> BlockMixture:
    size, mean = x.shape[1], weights @ x
    covariance = (x - mean).T * weights @ (x - mean)
    sigma = np.sqrt(covariance.diagonal()) + 1e-100
    # The odd shapes come first, so that the others take their part of those as a linear term.
    order = np.argsort(-_non_gaussianity((x - mean) / sigma, weights))
    correlation = (covariance / sigma / sigma[:, None] + 1e-12 * np.eye(size))[np.ix_(order, order)]
    colouring = np.linalg.cholesky(correlation).T[:, np.argsort(order)] * sigma
    white = (x - mean) @ np.linalg.inv(colouring)

    # Each statistic is about χ²/2n for n draws of a Gaussian, and a loss of efficiency otherwise.
    threshold = 0.005 + 20 * weights @ weights
    labels = connected_components(_dependence(white, weights) > threshold, directed=False)[1]
    is_plain = (np.bincount(labels)[labels] == 1) & (_non_gaussianity(white, weights) < threshold)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels[~is_plain])]
    # In units of the prior a ridge is long and thin, so kernels line up along it.
    fits = [
        fit_mixture(white[:, columns], weights, _square(colouring[columns]), rng)
        for columns in groups
    ]
    blocks = [(columns, mixture) for columns, (mixture, _) in zip(groups, fits, strict=True)]
    gains = [score + len(group) * _ENTROPY for group, (_, score) in zip(groups, fits, strict=True)]
    if n_plain := int(is_plain.sum()):
        standard = Mixture.evenly([Kernel(np.zeros(n_plain), np.eye(n_plain))])
        blocks.append((np.flatnonzero(is_plain), standard))
    if groups and len(blocks) > 1 and size <= _ALSO_AS_ONE_BLOCK:
        whole, whole_score = fit_mixture(white, weights, colouring, rng)
        if (gain := whole_score + size * _ENTROPY) > sum(gains):
            blocks, gains = [(np.arange(size), whole)], [gain]
    return BlockMixture(mean, colouring, blocks, max(gains, default=0))


def defensive_kernels(mean: Array, covariance: Array) -> Mixture:
    """Kernels that spread a few coordinates over their whole prior, and keep the others narrow.

    They find a plateau on which a part of the model vanishes. Draws from the prior itself would
    not, since they miss in every well-measured coordinate. The spread coordinates are each single
    one, each two neighbours, and any number of the worst measured.
    """
    size, loosest = len(mean), np.argsort(-covariance.diagonal())
    subsets = {frozenset(range(i, min(i + n, size))) for i in range(size) for n in (1, 2)}
    subsets |= {frozenset(loosest[:count].tolist()) for count in range(1, size + 1)}
    kernels = []
    for subset in sorted(map(sorted, subsets)):
        is_free = np.isin(np.arange(size), subset)
        spread = np.where(is_free | is_free[:, None], np.eye(size), covariance)
        kernels.append(Kernel(np.where(is_free, 0, mean), precision_root(spread)))
    return Mixture.evenly(kernels, dof=4)


def _square(metric: Array) -> Array:
    """A square matrix that gives the same lengths."""
    return np.linalg.qr(metric.T).R.T


def _legendre(uniform: Array, degree: int) -> Array:
    """(draw, coordinate, order), of mean 0 and variance 1 if `uniform` is so on [0, 1]."""
    return (legvander(2 * uniform - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1))[..., 1:]


def _non_gaussianity(standardized: Array, weights: Array) -> Array:
    """How far each coordinate is from Gaussian: Neyman's smooth test."""
    return np.sum(np.tensordot(weights, _legendre(ndtr(standardized), 6), 1) ** 2, axis=1) / 2


def _dependence(x: Array, weights: Array) -> Array:
    """About the mutual information of each two coordinates, from polynomials in their ranks."""
    order, ranks = np.argsort(x, axis=0), np.empty(x.shape)
    np.put_along_axis(ranks, order, np.cumsum(weights[order], axis=0) - weights[order] / 2, axis=0)
    features = _legendre(ranks, 3).reshape(len(x), -1)
    moments = (features.T * weights @ features).reshape(x.shape[1], 3, x.shape[1], 3)
    return np.sum(moments**2, axis=(1, 3)) / 2
