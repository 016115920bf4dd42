"""The posterior of a signal's coordinates followed by the nuisance parameters."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood import Likelihood
from cobaya_sgwb.inference.nuisance import Nuisance
from cobaya_sgwb.inference.optimize import Maximum, invert, maximize
from cobaya_sgwb.inference.points import Points
from cobaya_sgwb.spectra.binned import AMPLITUDE_PRIOR, TILT_PRIOR, BinnedSpectrum
from cobaya_sgwb.spectra.spline import SplinePrior

_BIN_BOX = np.transpose(
    [(p.low, p.high, (p.high - p.low) / np.sqrt(12)) for p in (AMPLITUDE_PRIOR, TILT_PRIOR)]
)


@dataclass(frozen=True, eq=False)
class Signal:
    """A signal at fixed points, with a prior that is a box, a Gaussian, or both."""

    with_derivatives: Callable[[Array], tuple[Array, Array]]
    """Coordinates -> h²Ω (point,) and its derivatives (coordinate, point)."""
    lower: Array
    upper: Array
    scale: Array
    """The prior's standard deviation in each coordinate."""
    gaussian: tuple[Array, Array] | None = field(default=None)
    """Mean and precision."""

    @classmethod
    def nothing(cls, points: Points) -> Self:
        zero = np.zeros(len(points)), np.zeros((0, len(points)))
        return cls(lambda _: zero, np.empty(0), np.empty(0), np.empty(0))

    @classmethod
    def binned(cls, points: Points, edges: Array) -> Self:
        lower, upper, scale = np.concatenate([_BIN_BOX] * (len(edges) - 1), axis=1)
        return cls(BinnedSpectrum(edges, points.f).with_derivatives, lower, upper, scale)

    @classmethod
    def spline(cls, points: Points, prior: SplinePrior) -> Self:
        basis = prior.spline.basis(points.f).T

        endless = np.full(len(basis), np.inf)
        scale = np.full(len(basis), 3.0)
        return cls(
            partial(_exponential, basis), -endless, endless, scale, (prior.mean, prior.precision)
        )


def _exponential(basis: Array, coefficients: Array) -> tuple[Array, Array]:
    omega = np.exp(coefficients @ basis)
    return omega, basis * omega


class Posterior:
    """ln L plus the exponent of the Gaussian priors, with no normalization."""

    def __init__(
        self,
        points: Points,
        nuisance: Nuisance,
        signal: Signal | None = None,
        form: str = "whittle",
    ) -> None:
        self.points, self.nuisance = points, nuisance
        self.signal = signal = signal or Signal.nothing(points)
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

    def model(self, position: Array) -> tuple[Array, Array]:
        """Total h²Ω at the points, and its derivatives."""
        signal, signal_jacobian = self.signal.with_derivatives(position[: self.n_signal])
        rest, rest_jacobian = self.background.with_derivatives(position[self.n_signal :])
        return signal + rest, np.concatenate([signal_jacobian, rest_jacobian])

    def log_likelihood(self, position: Array) -> float:
        return float(self.likelihood(self.model(position)[0]))

    def __call__(self, position: Array) -> tuple[float, Array, Array]:
        model, jacobian = self.model(position)
        offset = position - self.prior_mean
        pull = self.prior_precision.dot(offset)
        log_l, score = self.likelihood.with_score(model)
        value, gradient = float(log_l - offset.dot(pull) / 2), jacobian.dot(score) - pull
        fisher = (jacobian * self.likelihood.information(model)).dot(jacobian.T)
        return value, gradient, fisher + self.prior_precision

    def maximum(self, start: Array | None = None, **options: Any) -> Maximum:
        start = self.prior_mean if start is None else start
        return maximize(self, start, self.lower, self.upper, self.scale, **options)

    def covariance(self, fisher: Array) -> Array:
        """The inverse. A box prior counts with its variance, to keep it finite."""
        boxed = self.prior_precision.diagonal() == 0
        return invert(fisher + np.diag(np.where(boxed, self.scale**-2, 0)))
