"""A likelihood with many linear parameters integrated out."""

import numpy as np
from scipy.linalg import cho_solve

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood import Likelihood


class MarginalLikelihood:
    """ln ∫ L(model + z · basis) dz over standard normal z, by Laplace's method.

    The best z is linear in the model, with weights from `level`, any fair guess of the total h²Ω.
    An error in that guess costs only at second order.
    """

    def __init__(
        self, likelihood: Likelihood, basis: Array, level: Array, dtype: type = float
    ) -> None:
        """Single precision as `dtype` halves the time, and moves ln L by under 0.01."""
        self._likelihood, self._level = likelihood, level
        basis = basis / level
        weighted = basis * likelihood.points.modes
        self.root = np.linalg.cholesky(np.eye(len(basis)) + weighted @ basis.T)
        """Of the precision of z at a fixed model."""
        self._basis: Array = basis.astype(dtype)
        self._gain: Array = cho_solve((self.root, True), weighted).astype(dtype)
        self._log_volume = -np.log(self.root.diagonal()).sum()

    def best(self, model: Array) -> Array:
        residuals = (self._likelihood.points.omega - model) / self._level
        return residuals.astype(self._gain.dtype) @ self._gain.T

    def __call__(self, model: Array) -> Array:
        z, total = self._completed(model)
        return self._likelihood(total) + self._rest(z)

    def with_score(self, model: Array) -> tuple[Array, Array]:
        z, total = self._completed(model)
        value, score = self._likelihood.with_score(total)
        slope = (score * self._level).astype(z.dtype) @ self._basis.T - z
        return value + self._rest(z), score - slope @ self._gain / self._level

    def _completed(self, model: Array) -> tuple[Array, Array]:
        z = self.best(model)
        return z, np.maximum(model + z @ self._basis * self._level, 1e-3 * self._level)

    def _rest(self, z: Array) -> Array:
        return self._log_volume - np.sum(z * z, axis=-1, dtype=float) / 2
