"""Sample a spline's posterior, in coordinates where it is as straight as it can be made."""

import numpy as np
from scipy.linalg import solve_triangular

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference import hamiltonian
from cobaya_sgwb.inference.marginal import MarginalLikelihood
from cobaya_sgwb.inference.nuisance import RigidSpectrum
from cobaya_sgwb.inference.optimize import invert
from cobaya_sgwb.inference.roughness import SplineFit


class RigidTarget:
    """The posterior of many positions at once, for noise and foregrounds of exact shape.

    The noise trades off against exp(spline), which makes a curved valley. So the nuisance
    coordinates here are offsets from their best value given the signal. That is a shear, and
    needs no Jacobian.
    """

    def __init__(self, fit: SplineFit, background: RigidSpectrum) -> None:
        self._background = background
        self._posterior = posterior = fit.posterior
        self._size = size = fit.prior.spline.size
        self._basis = fit.prior.spline.basis(posterior.points.f)
        self._transposed = self._basis.T.copy()
        peak, fisher = fit.maximum.position, fit.maximum.fisher
        model, jacobian = posterior.model(peak)
        weighted = jacobian[size:] * posterior.likelihood.information(model)
        self._shear = -np.linalg.solve(fisher[size:, size:], weighted)
        """(nuisance parameter, point): how the best value moves with the signal."""
        self.peak = self.coordinates(peak[None])[0]
        tangent = np.eye(len(peak))
        tangent[size:, :size] = self._shear @ jacobian[:size].T
        self.fisher = tangent.T @ fisher @ tangent
        self.prior_precision = posterior.prior_precision

    def coordinates(self, positions: Array) -> Array:
        return 2 * positions - self._unsheared(positions)[0]

    def positions(self, coordinates: Array, rng: np.random.Generator) -> Array:
        return self._unsheared(coordinates)[0]

    def _unsheared(self, positions: Array) -> tuple[Array, Array]:
        """The posterior's own coordinates, and the signal."""
        signal = np.exp(positions[:, : self._size] @ self._transposed)
        positions = positions.copy()
        positions[:, self._size :] += signal @ self._shear.T
        return positions, signal

    def __call__(self, sheared: Array) -> tuple[Array, Array]:
        posterior, size = self._posterior, self._size
        positions, signal = self._unsheared(sheared)
        templates, (factors, slopes) = (
            self._background.templates,
            self._background.factors(positions[:, size:]),
        )
        values, score = posterior.likelihood.with_score(signal + factors @ templates)
        offsets = positions - posterior.prior_mean
        gradients = -offsets @ posterior.prior_precision
        values += np.einsum("ij,ij->i", offsets, gradients) / 2
        gradients[:, size:] += score @ templates.T * slopes
        score += gradients[:, size:] @ self._shear
        gradients[:, :size] += (score * signal) @ self._basis
        return values, gradients


class MarginalTarget:
    """The same for free shapes, over the spline alone.

    Noise and foregrounds are taken as linear in their hundreds of parameters, about the best fit,
    and those are integrated out.
    """

    def __init__(self, fit: SplineFit) -> None:
        posterior, peak = fit.posterior, fit.maximum.position
        self._prior, self._nuisance = fit.prior, posterior.nuisance
        self._size = size = fit.prior.spline.size
        self._basis = fit.prior.spline.basis(posterior.points.f)
        self._colouring = np.linalg.cholesky(self._nuisance.covariance).T
        background, jacobian = posterior.background.with_derivatives(peak[size:])
        self._background = background + (self._nuisance.mean - peak[size:]) @ jacobian
        self._likelihood = MarginalLikelihood(
            posterior.likelihood, self._colouring @ jacobian, posterior.model(peak)[0]
        )
        self.peak, self.prior_precision = peak[:size], fit.prior.precision
        self.fisher = invert(invert(fit.maximum.fisher)[:size, :size])

    def coordinates(self, positions: Array) -> Array:
        return positions[:, : self._size]

    def positions(self, coordinates: Array, rng: np.random.Generator) -> Array:
        """With a draw of the nuisance parameters for each spline."""
        white = self._likelihood.best(np.exp(coordinates @ self._basis.T) + self._background)
        scatter = rng.standard_normal(white.T.shape)
        white += solve_triangular(self._likelihood.root, scatter, trans="T", lower=True).T
        return np.hstack([coordinates, self._nuisance.mean + white @ self._colouring])

    def __call__(self, coefficients: Array) -> tuple[Array, Array]:
        signal = np.exp(coefficients @ self._basis.T)
        values, score = self._likelihood.with_score(signal + self._background)
        offsets = coefficients - self._prior.mean
        pull = offsets @ self.prior_precision
        return values - np.sum(offsets * pull, axis=1) / 2, (score * signal) @ self._basis - pull


def spline_target(fit: SplineFit) -> RigidTarget | MarginalTarget:
    background = fit.posterior.background
    if isinstance(background, RigidSpectrum):
        return RigidTarget(fit, background)
    return MarginalTarget(fit)


def sample_spline(fit: SplineFit, n_draws: int) -> tuple[Array, float]:
    """Draws (draw, coefficients and then nuisance parameters), and R̂. The same on every call."""
    target, rng = spline_target(fit), np.random.default_rng(0)
    draws = hamiltonian.sample(target, target.peak, target.fisher, n_draws, rng)
    return target.positions(draws.flat, rng), draws.r_hat
