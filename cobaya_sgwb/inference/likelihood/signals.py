"""The signal models that a posterior takes: h²Ω at fixed points, its Jacobian and its prior."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.points import Points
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
    exists: Callable[[Array], bool] | None = None
    """Whether there is such a source, if that is not so for all coordinates."""

    @classmethod
    def fixed(cls, omega: Array) -> Self:
        return cls(partial(_constant, omega), np.empty(0), np.empty(0), np.empty(0))

    @classmethod
    def scaled(cls, omega: Array) -> Self:
        """Any positive multiple of `omega`."""
        return cls(partial(_multiple, omega), np.zeros(1), np.full(1, np.inf), np.ones(1))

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


def _constant(omega: Array, _: Array) -> tuple[Array, Array]:
    return omega, np.zeros((0, len(omega)))


def _multiple(omega: Array, factor: Array) -> tuple[Array, Array]:
    return factor * omega, omega[None]


def _exponential(basis: Array, coefficients: Array) -> tuple[Array, Array]:
    omega = np.exp(coefficients @ basis)
    return omega, basis * omega
