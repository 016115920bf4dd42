"""Random errors in the shapes of the noise and of the Galaxy, for mocks that the model misses.

They are not drawn from the priors of a realistic fit, so a campaign on them is a test of those.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array, OmegaFunction
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.instrument.noise import ACCELERATION_PIVOT, METROLOGY_PIVOT, NoiseModel
from cobaya_sgwb.spectra.foregrounds import PIVOT, is_galaxy
from cobaya_sgwb.spectra.model import Model

MAX_SIZE = 0.3
_KNEES = ("acceleration_low_knee", "acceleration_high_knee", "metrology_knee")
_N_WAVES = 16
_LUMP_LENGTH = 0.5  # in ln f
_N_DIPS, _DIP_WIDTH, _DIP_BAND = 3, 0.05, (7e-4, 3e-3)  # a standard deviation in ln f, and Hz


@dataclass(frozen=True, eq=False)
class Ripple:
    """A factor whose logarithm is a smooth random function of ln f, and is zero at `pivot`."""

    amplitude: float
    wavenumbers: Array
    phases: Array
    pivot: float

    @classmethod
    def draw(cls, rng: np.random.Generator, size: float, length: float, pivot: float) -> Self:
        """Of standard deviation `size`, with a Gaussian correlation over `length` e-folds."""
        waves = rng.standard_normal(_N_WAVES) / length, rng.uniform(0, 2 * np.pi, _N_WAVES)
        return cls(size * np.sqrt(2 / _N_WAVES), *waves, pivot)

    def __call__(self, f: Array) -> Array:
        # Tabulated, since a mock has half a million frequencies.
        u = np.log(f / self.pivot)
        grid = np.linspace(u.min(), u.max(), 5000)
        waves = np.cos(np.outer(grid, self.wavenumbers) + self.phases) - np.cos(self.phases)
        return np.exp(self.amplitude * np.interp(u, grid, waves.sum(axis=1)))


def check_fraction(name: str, value: float, most: float) -> None:
    if isinstance(value, bool) or not 0 <= value <= most:
        raise InputError(f"{name} is {value!r}. Give a fraction from 0 to {most}: 0.1 is 10%.")


def lumpy(galaxy: OmegaFunction, size: float, seed: int) -> OmegaFunction:
    """With lumps of half an e-fold, of the standard deviation `size` in the logarithm."""
    check_fraction("galaxy_lumps", size, 1)
    lumps = Ripple.draw(np.random.default_rng([seed, 3]), size, _LUMP_LENGTH, PIVOT)
    at_pivot = np.exp(lumps.amplitude * np.cos(lumps.phases).sum())
    return lambda f: galaxy(f) * lumps(f) * at_pivot


def with_dips(galaxy: OmegaFunction, depth: float, seed: int) -> OmegaFunction:
    """With narrow dips at random frequencies, as the subtraction of resolved binaries may leave."""
    check_fraction("galaxy_dips", depth, 0.9)
    low, high = np.log(_DIP_BAND)
    centres = np.random.default_rng([seed, 5]).uniform(low, high, (_N_DIPS, 1))

    def dipped(f: Array) -> Array:
        dips = np.exp(-(((np.log(f) - centres) / _DIP_WIDTH) ** 2) / 2)
        return galaxy(f) * np.prod(1 - depth * dips, axis=0)

    return dipped


class ShapeErrors:
    """One draw. Each knee and shape parameter, and each spectrum as a whole, is off by `size`."""

    def __init__(self, size: float, seed: int, noise: NoiseModel) -> None:
        check_fraction("shape_errors", size, MAX_SIZE)
        # A stream of its own leaves the seed's scatter as it is without the errors.
        self._rng = rng = np.random.default_rng([seed, 1])
        self._size, self._nominal = size, noise
        knees: dict[str, Any] = {
            name: getattr(noise, name) * float(np.exp(size * rng.standard_normal()))
            for name in _KNEES
        }
        self._true = replace(noise, **knees)
        self._ripples = [
            Ripple.draw(rng, size, 1.0, pivot) for pivot in (ACCELERATION_PIVOT, METROLOGY_PIVOT)
        ]
        self.Q = (noise.Q or 0.0) + size * noise.P**2 * float(rng.standard_normal())
        self.record: dict[str, Any] = {"size": size, **knees}

    def noise_factors(self, f: Array) -> list[Array]:
        """The true acceleration and metrology noise over the nominal ones, for the same A and P."""
        factors = []
        for name, ripple in zip(("acceleration", "metrology"), self._ripples, strict=True):
            true, nominal = getattr(self._true, name), getattr(self._nominal, name)
            pivot = np.array(ripple.pivot)
            factors.append(ripple(f) * true(f) / nominal(f) * nominal(pivot) / true(pivot))
        return factors

    def foreground(self, model: Model) -> OmegaFunction:
        """A Galaxy of another shape, with lumps of half an e-fold. Other foregrounds are kept."""
        if not is_galaxy(model):
            return model
        shifts = {
            p.name: model.parameter(p.name).default + self._size * self._rng.standard_normal()
            for p in model.shape
        }
        self.record[model.name] = shifts
        lumps = Ripple.draw(self._rng, self._size, _LUMP_LENGTH, PIVOT)
        return lambda f: model(f, **shifts) * lumps(f)
