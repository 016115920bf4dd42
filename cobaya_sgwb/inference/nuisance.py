"""Everything in the data that is not the background: instrument noise and foregrounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.inference.optimize import invert
from cobaya_sgwb.inference.points import Points
from cobaya_sgwb.instrument.noise import NoiseModel, total_noise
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
    """h²Ω of noise and foregrounds at fixed points. `values` may be a stack of rows."""

    def __init__(self, nuisance: Nuisance, points: Points) -> None:
        self._templates = points.acceleration, points.metrology
        self._foregrounds = np.array(
            [model(points.f, **{model.free[0].name: 0.0}) for model in nuisance.foregrounds]
        ).reshape(-1, len(points))

    def __call__(self, values: Array) -> Array:
        noise = total_noise(*self._templates, values[..., :1], values[..., 1:2])
        return noise + 10 ** values[..., 2:] @ self._foregrounds if values.shape[-1] > 2 else noise

    def with_derivatives(self, values: Array) -> tuple[Array, Array]:
        jacobian = np.empty((len(values), len(self._templates[0])))
        jacobian[0] = 2 * values[0] * self._templates[0]
        jacobian[1] = 2 * values[1] * self._templates[1]
        jacobian[2:] = LN10 * 10 ** values[2:, None] * self._foregrounds
        return self(values), jacobian
