"""Everything in the data that is not the background: instrument noise and foregrounds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.inference.optimize import invert
from cobaya_sgwb.inference.points import Points
from cobaya_sgwb.instrument.noise import NoiseModel
from cobaya_sgwb.instrument.noise_deviations import (
    deviation_basis,
    deviation_parameters,
    shape_factors,
)
from cobaya_sgwb.spectra.binned import LN10
from cobaya_sgwb.spectra.model import Model


def noise_parameters(noise: NoiseModel) -> tuple[Parameter, Parameter]:
    a, p = (Normal(mean, round(noise.prior_width * mean, 12)) for mean in (noise.A, noise.P))
    return (
        Parameter(
            "A", noise.A, a, "A", "acceleration noise", "fm/s²/√Hz", (1e-3 * noise.A, np.inf)
        ),
        Parameter("P", noise.P, p, "P", "metrology noise", "pm/√Hz", (1e-3 * noise.P, np.inf)),
    )


@dataclass(frozen=True, eq=False)
class Nuisance:
    """A, P, a log10 amplitude for each foreground, and any deviations of the noise shapes.

    They have a joint Gaussian prior.
    """

    parameters: tuple[Parameter, ...]
    foregrounds: tuple[Model, ...]
    flexibility: float
    mean: Array
    precision: Array

    @classmethod
    def of(
        cls,
        noise: NoiseModel,
        foregrounds: Sequence[Model] = (),
        flexibility: float = 0.0,
        priors: Mapping[str, Normal] | None = None,
    ) -> Self:
        """`priors` replace those that `noise` gives to A and P."""
        parameters = (
            *(
                replace(p, prior=(priors or {}).get(p.name, p.prior))
                for p in noise_parameters(noise)
            ),
            *(model.free[0] for model in foregrounds),
            *deviation_parameters(flexibility),
        )
        normals = [p.prior for p in parameters if isinstance(p.prior, Normal)]
        mean, sigma = np.array([(prior.mean, prior.sigma) for prior in normals], dtype=float).T
        return cls(parameters, tuple(foregrounds), flexibility, mean, np.diag(sigma**-2))

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @cached_property
    def amplitudes(self) -> list[str]:
        """The names worth reporting: all but the shape deviations."""
        return self.names[: 2 + len(self.foregrounds)]

    @cached_property
    def box(self) -> Array:
        """Rows of lower bounds, upper bounds, and prior widths."""
        bounds = np.transpose([parameter.valid for parameter in self.parameters])
        return np.vstack([bounds, self.precision.diagonal() ** -0.5])

    @property
    def covariance(self) -> Array:
        return invert(self.precision)

    def informed(self, mean: Array, covariance: Array) -> Self:
        """With a posterior from other data as the prior."""
        return replace(self, mean=mean, precision=invert(covariance))

    def on(self, points: Points) -> "NuisanceSpectrum":
        return NuisanceSpectrum(self, points)


class NuisanceSpectrum:
    """h²Ω of noise and foregrounds at fixed points: templates times A², P² and 10**amplitude."""

    def __init__(self, nuisance: Nuisance, points: Points) -> None:
        foregrounds = [
            points.template(partial(m, **{m.free[0].name: 0.0})) for m in nuisance.foregrounds
        ]
        self._templates = np.array([points.acceleration, points.metrology, *foregrounds])
        self._size = len(self._templates)
        flexible = nuisance.flexibility > 0
        self._basis = deviation_basis(points.f, nuisance.flexibility) if flexible else None

    def __call__(self, values: Array) -> Array:
        return self.with_pullback(values)[0]

    def with_derivatives(self, values: Array) -> tuple[Array, Array]:
        factors, slopes = _factors(values[: self._size])
        if self._basis is None:
            return factors.dot(self._templates), slopes[:, None] * self._templates
        templates = self._templates.copy()
        templates[:2] *= shape_factors(values[self._size :], self._basis)
        deviations = self._basis * (factors[:2, None] * self._templates[:2])[:, None]
        return factors @ templates, np.vstack([slopes[:, None] * templates, *deviations])

    def with_pullback(self, values: Array) -> tuple[Array, Callable[[Array], Array]]:
        """For a stack of `values`: h²Ω, and what turns ∂/∂h²Ω into ∂/∂values."""
        factors, slopes = _factors(values[..., : self._size])
        templates, basis = self._templates, self._basis
        if basis is None:
            return factors @ templates, lambda score: score @ templates.T * slopes
        shapes = shape_factors(values[..., self._size :], basis)
        noises = [factors[..., i, None] * templates[i] for i in (0, 1)]

        def pull_back(score: Array) -> Array:
            amplitudes = score @ templates.T
            for i in (0, 1):
                amplitudes[..., i] = (score * shapes[i]) @ templates[i]
            deviations = ((score * noises[i]) @ basis[i].T for i in (0, 1))
            return np.concatenate([amplitudes * slopes, *deviations], axis=-1)

        foregrounds = factors[..., 2:] @ templates[2:]
        return noises[0] * shapes[0] + noises[1] * shapes[1] + foregrounds, pull_back


def _factors(values: Array) -> tuple[Array, Array]:
    """What multiplies each template, and its derivative."""
    factors, slopes = values * values, 2 * values
    if values.shape[-1] > 2:
        factors[..., 2:] = 10 ** values[..., 2:]
        slopes[..., 2:] = LN10 * factors[..., 2:]
    return factors, slopes
