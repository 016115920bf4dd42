"""Sample a spline's posterior, in coordinates where it is as straight as it can be made."""

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference import hamiltonian
from cobaya_sgwb.inference.roughness import SplineFit


class SplineTarget:
    """The posterior of many positions at once.

    The noise trades off against exp(spline), which makes a curved valley. So the nuisance
    coordinates here are offsets from their best value given the signal. That is a shear, and
    needs no Jacobian.
    """

    def __init__(self, fit: SplineFit) -> None:
        self._posterior = posterior = fit.posterior
        self._size = size = fit.prior.spline.size
        self._basis = fit.prior.spline.basis(posterior.points.f)
        self._transposed = self._basis.T.copy()
        peak, fisher = fit.maximum.position, fit.maximum.fisher
        model, jacobian = posterior.model(peak)
        weighted = jacobian[size:] * posterior.likelihood.information(model)
        self._shear = -np.linalg.solve(fisher[size:, size:], weighted)
        """(nuisance parameter, point): how the best value moves with the signal."""
        self.peak = self.sheared(peak[None])[0]
        tangent = np.eye(len(peak))
        tangent[size:, :size] = self._shear @ jacobian[:size].T
        self.fisher = tangent.T @ fisher @ tangent

    def sheared(self, positions: Array) -> Array:
        return 2 * positions - self.unsheared(positions)[0]

    def unsheared(self, positions: Array) -> tuple[Array, Array]:
        """The posterior's own coordinates, and the signal."""
        signal = np.exp(positions[:, : self._size] @ self._transposed)
        positions = positions.copy()
        positions[:, self._size :] += signal @ self._shear.T
        return positions, signal

    def __call__(self, sheared: Array) -> tuple[Array, Array]:
        posterior, size = self._posterior, self._size
        positions, signal = self.unsheared(sheared)
        background, pull_back = posterior.background.with_pullback(positions[:, size:])
        values, score = posterior.likelihood.with_score(signal + background)
        offsets = positions - posterior.prior_mean
        gradients = -offsets @ posterior.prior_precision
        values += np.einsum("ij,ij->i", offsets, gradients) / 2
        gradients[:, size:] += pull_back(score)
        score += gradients[:, size:] @ self._shear
        gradients[:, :size] += (score * signal) @ self._basis
        return values, gradients


def sample_spline(fit: SplineFit, n_draws: int) -> tuple[Array, float]:
    """Draws (draw, coefficients and then nuisance parameters), and R̂. The same on every call."""
    target = SplineTarget(fit)
    draws = hamiltonian.sample(
        target, target.peak, target.fisher, n_draws, np.random.default_rng(0)
    )
    return target.unsheared(draws.flat)[0], draws.r_hat
