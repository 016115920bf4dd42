"""Bayesian evidences in a second or so, on the same scale as a nested sampler's."""

import numpy as np
from scipy.special import expit, gammaln, logsumexp

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.amplitudes import fit_amplitudes
from cobaya_sgwb.inference.fit import FitResult
from cobaya_sgwb.inference.optimize import invert
from cobaya_sgwb.inference.posterior import Posterior
from cobaya_sgwb.inference.results import Estimate
from cobaya_sgwb.inference.smooth import SmoothResult
from cobaya_sgwb.inference.spline_sampler import SplineTarget

_FROM_PRIOR, _ROUNDS, _KERNELS, _PER_KERNEL = 3000, 5, 12, 80
_TAIL_DOF = 4


def model_evidence(result: FitResult) -> tuple[Estimate, str]:
    """ln Z, and how it was computed."""
    size, maximum = result.posterior.n_signal, result.maximum
    # The nuisance parameters are Gaussian at any given signal.
    narrowing = _log_det(result.nuisance.precision) - _log_det(maximum.fisher[size:, size:])
    at_best_signal = maximum.value + narrowing / 2
    if size == 0:
        return Estimate(at_best_signal, 0.0), "Laplace approximation"
    sampler = _ImportanceSampler(result)
    log_weights = sampler.run()
    log_mean = float(logsumexp(log_weights) - np.log(len(log_weights)))
    error = float(np.std(np.exp(log_weights - log_mean)) / np.sqrt(len(log_weights)))
    log_z = at_best_signal - sampler.prior_exponent(maximum.position[None, :size])[0] + log_mean
    return Estimate(float(log_z), error), "adaptive importance sampling; Laplace for the noise"


def _log_det(matrix: Array) -> float:
    return float(np.linalg.slogdet(matrix)[1])


class _ImportanceSampler:
    """Integrates over the signal's coordinates, relative to the likelihood at their maximum.

    A Laplace approximation fails for a signal that is absent or has a curved degeneracy. So the
    proposal mixes the prior with Student kernels that are placed, round by round, on the posterior
    found so far, each shaped by the Fisher matrix there.
    """

    def __init__(self, result: FitResult) -> None:
        self._coordinates = coordinates = result.coordinates
        points, self._peak = result.posterior.points, result.maximum.position
        coarse = points.coarsened(100, result.best_fit(points.f) + 1e-60)
        self._posterior = Posterior(coarse, result.nuisance, coordinates.signal(coarse.f))
        self._size, self._rng = len(coordinates.names), np.random.default_rng(0)
        self._first_centres = [self._peak, *(peak.position for peak in result.peaks)]

    def prior_exponent(self, draws: Array) -> Array:
        c = self._coordinates
        return -np.sum(((draws - c.centre) / c.scale)[:, c.is_normal] ** 2, axis=1) / 2

    def _log_prior(self, draws: Array) -> Array:
        c = self._coordinates
        inside = np.all((draws >= c.lower) & (draws <= c.upper), axis=1)
        widths = c.scale * np.where(c.is_normal, np.sqrt(2 * np.pi), np.sqrt(12))
        return np.where(inside, self.prior_exponent(draws) - np.log(widths).sum(), -np.inf)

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

    def run(self) -> Array:
        """The ln weight of each draw."""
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
        return log_weights


def _log_student(draws: Array, centre: Array, root: Array) -> Array:
    size, dof = len(centre), _TAIL_DOF
    norm = gammaln((dof + size) / 2) - gammaln(dof / 2) - size / 2 * np.log(dof * np.pi)
    distance = np.sum(((draws - centre) @ root) ** 2, axis=1)
    return norm + np.log(root.diagonal()).sum() - (dof + size) / 2 * np.log1p(distance / dof)


def smooth_evidence(result: SmoothResult) -> tuple[Estimate, str]:
    """By Meng and Wong's bridge between the posterior draws and a Gaussian fitted to them."""
    target, coarse = SplineTarget(result.fit), result.fit.posterior
    training, draws = np.array_split(target.sheared(result.samples), 2)
    mean, root = training.mean(axis=0), np.linalg.cholesky(np.cov(training.T))
    proposed = mean + np.random.default_rng(0).standard_normal(draws.shape) @ root.T

    def log_ratio(positions: Array) -> Array:
        white = np.linalg.solve(root, (positions - mean).T)
        with np.errstate(all="ignore"):
            log_posterior = np.nan_to_num(target(positions)[0], nan=-np.inf, neginf=-np.inf)
        return log_posterior + np.sum(white**2, axis=0) / 2 + np.log(root.diagonal()).sum()

    ours, theirs = log_ratio(draws), log_ratio(proposed)
    log_z = float(np.median(ours))
    for _ in range(50):
        above, below = expit(theirs - log_z), expit(log_z - ours)
        log_z += float(np.log((above.mean() + 1e-300) / below.mean()))
    # The draws are correlated: about one in three counts.
    variance = (above.var() / above.mean() ** 2 + 3 * below.var() / below.mean() ** 2) / len(draws)
    log_z += _log_det(coarse.prior_precision) / 2 - result.fit.roughness_cost
    method = "bridge sampling, at the best roughness, times its prior; so only a guide"
    return Estimate(float(log_z), float(np.sqrt(variance))), method
