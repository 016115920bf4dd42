"""A model's posterior as importance sampling takes it, where Fisher errors do not hold."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.amplitudes import fit_amplitudes
from cobaya_sgwb.inference.likelihood.coordinates import Coordinates
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.numerics.mixtures import Kernel, Mixture
from cobaya_sgwb.inference.numerics.optimize import invert

_POINTS_PER_DECADE = 100
_FROM_PRIOR, _ROUNDS, _KERNELS, _PER_KERNEL = 3000, 5, 12, 80
_TAIL_DOF = 4


class SignalIntegrand:
    """Over the signal's coordinates, relative to the likelihood at `peak`, the global maximum."""

    def __init__(self, coordinates: Coordinates, posterior: Posterior, peak: Array) -> None:
        self._coordinates, self._peak, self.size = coordinates, peak, len(coordinates.names)
        points = posterior.points
        shape = coordinates.omega(points.f, peak[: self.size]) + 1e-60
        coarse = points.coarsened(_POINTS_PER_DECADE, shape)
        self._posterior = Posterior(coarse, posterior.nuisance, coordinates.signal(coarse.f))

    def from_unit_cube(self, cube: Array) -> Array:
        return self._coordinates.from_unit_cube(cube)

    def log_prior(self, draws: Array) -> Array:
        c = self._coordinates
        inside = np.all((draws >= c.lower) & (draws <= c.upper), axis=1)
        # A best fit that is itself impossible is flagged, and leaves nothing to cut down to.
        if c.is_possible(self._peak[None, : self.size])[0]:
            inside[inside] = c.is_possible(draws[inside])
        widths = c.scale * np.where(c.is_normal, np.sqrt(2 * np.pi), np.sqrt(12))
        return np.where(inside, c.prior_exponent(draws) - np.log(widths).sum(), -np.inf)

    def log_likelihood(self, draws: Array) -> Array:
        """With the nuisance parameters marginalized, and zero at the maximum."""
        c, f = self._coordinates, self._posterior.points.f
        rows = np.clip([self._peak[: self.size], *draws], c.lower, c.upper)
        with np.errstate(all="ignore"):
            spectra = np.array([c.omega(f, row) for row in rows])
        sound = np.all(spectra < 1e30, axis=1)
        fits = fit_amplitudes(self._posterior, np.where(sound[:, None], spectra, 0), self._peak)
        gain = np.where(sound, (fits.best - 0.5) / fits.sigma**2, -np.inf)
        return gain[1:] - gain[0]

    def precision_root(self, centre: Array) -> Array:
        size = self.size
        fisher = self._posterior(np.concatenate([centre, self._peak[size:]]))[2]
        return np.linalg.cholesky(invert(self._posterior.covariance(fisher)[:size, :size]))


def weighted_draws(
    integrand: SignalIntegrand, centres: Sequence[Array], rng: np.random.Generator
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
