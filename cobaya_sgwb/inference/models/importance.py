"""Weighted draws from a model's posterior, where it is too far from Gaussian for Fisher errors."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, logsumexp

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.amplitudes import fit_amplitudes
from cobaya_sgwb.inference.likelihood.coordinates import Coordinates
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.numerics.optimize import Maximum, invert

_FROM_PRIOR, _ROUNDS, _KERNELS, _PER_KERNEL = 3000, 5, 12, 80
_TAIL_DOF = 4


class ImportanceSampler:
    """Integrates over the signal's coordinates, relative to the likelihood at their maximum.

    A Laplace approximation fails for a signal that is absent or has a curved degeneracy. So the
    proposal mixes the prior with Student kernels that are placed, round by round, on the posterior
    found so far, each shaped by the Fisher matrix there.
    """

    def __init__(
        self, coordinates: Coordinates, posterior: Posterior, peaks: Sequence[Maximum]
    ) -> None:
        """`peaks` are local maxima, the global one first."""
        self._coordinates, self._peak = coordinates, peaks[0].position
        self._size, self._rng = len(coordinates.names), np.random.default_rng(0)
        points = posterior.points
        coarse = points.coarsened(
            100, coordinates.omega(points.f, self._peak[: self._size]) + 1e-60
        )
        self._posterior = Posterior(coarse, posterior.nuisance, coordinates.signal(coarse.f))
        self._first_centres = [peak.position for peak in peaks]

    def _log_prior(self, draws: Array) -> Array:
        c = self._coordinates
        inside = np.all((draws >= c.lower) & (draws <= c.upper), axis=1)
        widths = c.scale * np.where(c.is_normal, np.sqrt(2 * np.pi), np.sqrt(12))
        return np.where(inside, c.prior_exponent(draws) - np.log(widths).sum(), -np.inf)

    def _log_likelihood(self, draws: Array) -> Array:
        """With the nuisance parameters marginalized, and zero at the maximum."""
        c, f = self._coordinates, self._posterior.points.f
        rows = np.clip([self._peak[: self._size], *draws], c.lower, c.upper)
        with np.errstate(all="ignore"):
            spectra = np.array([c.omega(f, row) for row in rows])
        sound = np.all(spectra < 1e30, axis=1)
        fits = fit_amplitudes(self._posterior, np.where(sound[:, None], spectra, 0), self._peak)
        gain = np.where(sound, (fits.best - 0.5) / fits.sigma**2, -np.inf)
        return gain[1:] - gain[0]

    def _kernel(self, centre: Array) -> tuple[Array, Array]:
        """Centre, and the Cholesky factor of the precision."""
        size = self._size
        fisher = self._posterior(np.concatenate([centre[:size], self._peak[size:]]))[2]
        return centre[:size], np.linalg.cholesky(
            invert(self._posterior.covariance(fisher)[:size, :size])
        )

    def run(self) -> tuple[Array, Array]:
        """Draws, and ln weights whose mean is the integral."""
        rng, size = self._rng, self._size
        draws = self._coordinates.from_unit_cube(rng.random((_FROM_PRIOR, size)))
        log_l, centres, kernels = self._log_likelihood(draws), self._first_centres, []
        for _ in range(_ROUNDS):
            new = [self._kernel(centre) for centre in centres]
            offsets = rng.standard_normal((len(new), _PER_KERNEL, size))
            offsets *= np.sqrt(_TAIL_DOF / rng.chisquare(_TAIL_DOF, (len(new), _PER_KERNEL, 1)))
            fresh = np.vstack(
                [c + z @ np.linalg.inv(root) for (c, root), z in zip(new, offsets, strict=True)]
            )
            kernels += new
            draws, log_l = np.vstack([draws, fresh]), np.append(log_l, self._log_likelihood(fresh))
            log_prior = self._log_prior(draws)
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
