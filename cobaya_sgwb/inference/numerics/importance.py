"""Adaptive importance sampling, for posteriors with no peak or with a curved one.

The proposal mixes the prior with Student kernels that are placed, round by round, on the posterior
found so far.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.special import gammaln, logsumexp

from cobaya_sgwb.base.arrays import Array

_FROM_PRIOR, _ROUNDS, _KERNELS, _PER_KERNEL = 3000, 5, 12, 80
_TAIL_DOF = 4


class Integrand(Protocol):
    size: int

    def from_unit_cube(self, cube: Array) -> Array: ...

    def log_prior(self, draws: Array) -> Array: ...

    def log_likelihood(self, draws: Array) -> Array: ...

    def precision_root(self, centre: Array) -> Array:
        """The Cholesky factor of the posterior's precision near `centre`."""


def weighted_draws(
    integrand: Integrand, centres: Sequence[Array], rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draws, and ln weights whose mean is the integral. The first kernels sit at `centres`."""
    size = integrand.size
    draws = integrand.from_unit_cube(rng.random((_FROM_PRIOR, size)))
    log_l, kernels = integrand.log_likelihood(draws), []
    for _ in range(_ROUNDS):
        new = [(centre, integrand.precision_root(centre)) for centre in centres]
        offsets = rng.standard_normal((len(new), _PER_KERNEL, size))
        offsets *= np.sqrt(_TAIL_DOF / rng.chisquare(_TAIL_DOF, (len(new), _PER_KERNEL, 1)))
        fresh = np.vstack(
            [c + z @ np.linalg.inv(root) for (c, root), z in zip(new, offsets, strict=True)]
        )
        kernels += new
        draws, log_l = np.vstack([draws, fresh]), np.append(log_l, integrand.log_likelihood(fresh))
        log_prior = integrand.log_prior(draws)
        shares = [np.log(_PER_KERNEL) + _log_student(draws, *kernel) for kernel in kernels]
        log_proposal = logsumexp([np.log(_FROM_PRIOR) + log_prior, *shares], axis=0)
        log_weights = log_l + log_prior - log_proposal + np.log(len(draws))
        chances = np.exp(log_weights - logsumexp(log_weights))
        centres = list(draws[rng.choice(len(draws), _KERNELS, p=chances / chances.sum())])
    return draws, log_weights


def _log_student(draws: Array, centre: Array, root: Array) -> Array:
    size, dof = len(centre), _TAIL_DOF
    norm = gammaln((dof + size) / 2) - gammaln(dof / 2) - size / 2 * np.log(dof * np.pi)
    distance = np.sum(((draws - centre) @ root) ** 2, axis=1)
    return norm + np.log(root.diagonal()).sum() - (dof + size) / 2 * np.log1p(distance / dof)
