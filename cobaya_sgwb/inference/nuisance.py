"""Everything in the data that is not the background: instrument noise and foregrounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.inference.optimize import invert
from cobaya_sgwb.inference.points import Points
from cobaya_sgwb.instrument.noise import NoiseModel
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
    """Parameters A, P and one log10 amplitude a foreground, under a joint Gaussian prior."""

    parameters: tuple[Parameter, ...]
    foregrounds: tuple[Model, ...]
    mean: Array
    precision: Array

    @classmethod
    def of(cls, noise: NoiseModel, foregrounds: Sequence[Model] = ()) -> Self:
        parameters = (*noise_parameters(noise), *(model.free[0] for model in foregrounds))
        priors = [p.prior for p in parameters if isinstance(p.prior, Normal)]
        mean, sigma = np.array([(prior.mean, prior.sigma) for prior in priors]).T
        return cls(parameters, tuple(foregrounds), mean, np.diag(sigma**-2))

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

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

    def __call__(self, values: Array) -> Array:
        return self.with_pullback(values)[0]

    def with_derivatives(self, values: Array) -> tuple[Array, Array]:
        factors, slopes = _factors(values)
        return factors @ self._templates, slopes[:, None] * self._templates

    def with_pullback(self, values: Array) -> tuple[Array, Callable[[Array], Array]]:
        """For a stack of `values`: h²Ω, and what turns ∂/∂h²Ω into ∂/∂values."""
        factors, slopes = _factors(values)
        return factors @ self._templates, lambda score: score @ self._templates.T * slopes


def _factors(values: Array) -> tuple[Array, Array]:
    """What multiplies each template, and its derivative."""
    noise, powers = values[..., :2], 10 ** values[..., 2:]
    return np.concatenate([noise**2, powers], -1), np.concatenate([2 * noise, LN10 * powers], -1)
