"""Importance sampling of a few parameters whose curvature is known, in a fixed number of draws.

The proposal mixes the prior with Student kernels that are placed, round by round, on the posterior
found so far.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.numerics.mixtures import Kernel, Mixture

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
    draws = integrand.from_unit_cube(rng.random((_FROM_PRIOR, integrand.size)))
    log_l, rounds = integrand.log_likelihood(draws), []
    for _ in range(_ROUNDS):
        new = Mixture.evenly([Kernel(c, integrand.precision_root(c)) for c in centres], _TAIL_DOF)
        fresh = new.draws_of_each(_PER_KERNEL, rng)
        rounds.append((len(fresh), new))
        draws, log_l = np.vstack([draws, fresh]), np.append(log_l, integrand.log_likelihood(fresh))
        log_prior = integrand.log_prior(draws)
        shares = [np.log(count) + mixture.log_density(draws) for count, mixture in rounds]
        log_proposal = logsumexp([np.log(_FROM_PRIOR) + log_prior, *shares], axis=0)
        log_weights = log_l + log_prior - log_proposal + np.log(len(draws))
        chances = np.exp(log_weights - logsumexp(log_weights))
        centres = list(draws[rng.choice(len(draws), _KERNELS, p=chances / chances.sum())])
    return draws, log_weights
