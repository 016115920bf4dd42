"""The joint posterior of the signal and the nuisance parameters, with its Fisher matrix."""

from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.forms import Likelihood
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.signals import Signal
from cobaya_sgwb.inference.numerics.optimize import Maximum, invert, maximize

_MAX_RETREATS = 4


class Posterior:
    """ln L plus the exponent of the Gaussian priors, with no normalization.

    A position holds the signal's coordinates, followed by the nuisance parameters.
    """

    def __init__(
        self,
        points: Points,
        nuisance: Nuisance,
        signal: Signal | None = None,
        form: str = "whittle",
    ) -> None:
        self.points, self.nuisance = points, nuisance
        self.signal = signal = signal or Signal.fixed(np.zeros(len(points)))
        self.likelihood = Likelihood(points, form)
        self.background = nuisance.on(points)
        self.n_signal = size = len(signal.scale)
        mean, precision = signal.gaussian or (np.zeros(size), np.zeros((size, size)))
        self.prior_mean = np.concatenate([mean, nuisance.mean])
        self.prior_precision = np.zeros((len(self.prior_mean),) * 2)
        self.prior_precision[:size, :size] = precision
        self.prior_precision[size:, size:] = nuisance.precision
        box = np.concatenate([(signal.lower, signal.upper, signal.scale), nuisance.box], axis=1)
        self.lower, self.upper, self.scale = box

    def given(self, omega: Array) -> Self:
        """The same model, for other data at the same points."""
        other = copy(self)
        other.points = replace(self.points, omega=omega)
        other.likelihood = Likelihood(other.points, self.likelihood.form)
        return other

    def model(self, position: Array) -> tuple[Array, Array]:
        """Total h²Ω at the points, and its derivatives."""
        signal, signal_jacobian = self.signal.with_derivatives(position[: self.n_signal])
        rest, rest_jacobian = self.background.with_derivatives(position[self.n_signal :])
        return signal + rest, np.concatenate([signal_jacobian, rest_jacobian])

    def log_likelihood(self, position: Array) -> float:
        return float(self.likelihood(self.model(position)[0]))

    def __call__(self, position: Array) -> tuple[float, Array, Array]:
        """The ln posterior, its gradient, and the Fisher matrix of eq. (9.1)."""
        model, jacobian = self.model(position)
        offset = position - self.prior_mean
        pull = self.prior_precision.dot(offset)
        log_l, score = self.likelihood.with_score(model)
        value, gradient = float(log_l - offset.dot(pull) / 2), jacobian.dot(score) - pull
        fisher = (jacobian * self.likelihood.information(model)).dot(jacobian.T)
        return value, gradient, fisher + self.prior_precision

    def maximum(self, start: Array | None = None, **options: Any) -> Maximum:
        start = self.prior_mean if start is None else start
        # From a source that exists, no step may lead to one that does not.
        objective = self._where_it_exists if self._exists(start) else self
        for _ in range(_MAX_RETREATS):
            found = maximize(objective, start, self.lower, self.upper, self.scale, **options)
            if not np.isnan(found.value):
                break
            # With a negative Q, a start from coarser points can make the noise negative at these.
            signal, nuisance = np.split(start, [self.n_signal])
            start = np.concatenate([signal, (nuisance + self.nuisance.mean) / 2])
        return found

    def _exists(self, position: Array) -> bool:
        return self.signal.exists is None or self.signal.exists(position[: self.n_signal])

    def _where_it_exists(self, position: Array) -> tuple[float, Array, Array]:
        if self._exists(position):
            return self(position)
        return -np.inf, np.zeros(len(position)), np.eye(len(position))

    def covariance(self, fisher: Array) -> Array:
        """The inverse of `fisher`. A flat prior counts with its variance, to keep that finite."""
        boxed = self.prior_precision.diagonal() == 0
        return invert(fisher + np.diag(np.where(boxed, self.scale**-2, 0)))
