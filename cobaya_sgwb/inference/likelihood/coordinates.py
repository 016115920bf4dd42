"""The coordinates in which a model is fitted, chosen so that each prior is flat or Gaussian."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import LogUniform, Normal
from cobaya_sgwb.inference.likelihood.signals import Signal
from cobaya_sgwb.spectra.model import Model


class Coordinates:
    """Each coordinate is a free parameter, or its natural logarithm if its prior is log-uniform."""

    def __init__(self, model: Model) -> None:
        self.model, self.names = model, [parameter.name for parameter in model.free]
        self._defaults = model.values
        self.is_log = np.array([isinstance(p.prior, LogUniform) for p in model.free], dtype=bool)
        self.is_normal = np.array([isinstance(p.prior, Normal) for p in model.free], dtype=bool)
        self.is_amplitude = np.array([p.is_amplitude for p in model.free], dtype=bool)
        self.power = np.array([p.power for p in model.free], dtype=float)
        rows = []
        for parameter in model.free:
            prior = parameter.prior
            if isinstance(prior, Normal):
                rows.append((*parameter.valid, prior.mean, prior.sigma))
            else:
                ends = np.array([prior.low, prior.high], dtype=float)
                low, high = np.log(ends) if isinstance(prior, LogUniform) else ends
                rows.append((low, high, (low + high) / 2, (high - low) / np.sqrt(12)))
        self.lower, self.upper, self.centre, self.scale = np.reshape(rows, (-1, 4)).T

    @property
    def default(self) -> Array:
        values = np.array([parameter.default for parameter in self.model.free], dtype=float)
        return np.log(values, out=values, where=self.is_log)

    def values(self, position: Array) -> Array:
        return np.exp(position, out=np.array(position, dtype=float), where=self.is_log)

    def stretch(self, position: Array) -> Array:
        """∂parameter/∂coordinate."""
        return np.where(self.is_log, self.values(position), 1.0)

    def from_unit_cube(self, cube: Array) -> Array:
        """Draws from the prior, if `cube` is uniform."""
        flat = self.centre + self.scale * np.sqrt(12) * (cube - 0.5)
        normal = self.centre + self.scale * ndtri(cube)
        return np.clip(np.where(self.is_normal, normal, flat), self.lower, self.upper)

    def prior_exponent(self, draws: Array) -> Array:
        """−Σ ((x − mean)/σ)²/2 over the parameters with Gaussian priors, for each row."""
        return -np.sum(((draws - self.centre) / self.scale)[:, self.is_normal] ** 2, axis=1) / 2

    def named(self, position: Array) -> dict[str, float]:
        """Every parameter of the model, held or free."""
        return self._defaults | dict(zip(self.names, self.values(position).tolist(), strict=True))

    def omega(self, f: Array, position: Array) -> Array:
        return self.model.formula(f, **self.named(position))

    def spectra(self, f: Array, positions: Array) -> Array:
        """h²Ω as (draw, f), for positions as (draw, coordinate)."""
        return self.model.at(f, self.names)(self.values(positions))

    def is_possible(self, draws: Array) -> Array:
        """Whether such a source can exist, for each row."""
        return self.model.are_possible(self.values(draws), self.names)

    def _exists(self, position: Array) -> bool:
        return self.model.is_possible(**self.named(position))

    def images(self, position: Array) -> list[Array]:
        """The positions in the prior that differ by whole turns of a phase, the most central first.

        Any coordinates after the model's own stay as they are.
        """
        found = [position]
        for i, parameter in enumerate(self.model.free):
            if parameter.period and not (self.is_log[i] or self.is_normal[i]):
                first, last = ([self.lower[i], self.upper[i]] - position[i]) / parameter.period
                shifts = parameter.period * np.arange(np.ceil(first), np.floor(last) + 1)
                shifts = shifts[np.argsort(np.abs(position[i] + shifts - self.centre[i]))]
                axis = np.eye(len(position))[i]
                found = [one + shift * axis for shift in shifts for one in found]
        return found

    def with_derivatives(self, f: Array, position: Array) -> tuple[Array, Array]:
        """Central differences, which turn one-sided at the edge of the prior."""
        size, steps = len(position), np.diag(1e-6 * self.scale)
        above = np.minimum(position + steps, np.maximum(self.upper, position))
        below = np.maximum(position - steps, np.minimum(self.lower, position))
        omega = self.spectra(f, np.concatenate([above, below, position[None]]))
        return omega[-1], (omega[:size] - omega[size:-1]) / (above - below).diagonal()[:, None]

    def signal(self, f: Array) -> Signal:
        precision = np.diag(np.where(self.is_normal, self.scale**-2, 0))
        return Signal(
            partial(self.with_derivatives, f),
            self.lower,
            self.upper,
            self.scale,
            (self.centre, precision),
            self._exists if self.model.obstacle else None,
        )
