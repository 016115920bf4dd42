"""The likelihoods of pulsar timing and of LVK, as functions of h²Ω at their frequencies `f`."""

import numpy as np

from cobaya_sgwb.base.arrays import Array, Groups
from cobaya_sgwb.data.bands.free_spectrum import FreeSpectrum
from cobaya_sgwb.data.bands.lvk import CrossCorrelation
from cobaya_sgwb.instrument.sensitivity import Sensitivity

_TILTS = np.linspace(-8, 8, 161)


class FreeSpectrumLikelihood:
    """The product of the bins' densities at the model's ρ: eq. (11.2)."""

    def __init__(self, data: FreeSpectrum, *, clip: bool = True) -> None:
        """With `clip`, a fainter signal counts as one at the densities' truncation, if any."""
        self.f, self._per_omega = data.f, data.rho_squared_per_omega
        step = (data.grid[-1] - data.grid[0]) / (len(data.grid) - 1)
        # As ρ², to save a logarithm. Under the grid the first cell counts, and over it none.
        self._upper_edges = 10 ** (2 * (data.grid + step / 2))
        table = np.pad(data.log_density + np.log(step), [(0, 0), (0, 1)], constant_values=-np.inf)
        if clip and data.truncation is not None:
            lowest = self._upper_edges.searchsorted(10 ** (2 * data.truncation))
            table[:, :lowest] = table[:, lowest, None]
        self._table, self._starts = table.ravel(), np.arange(len(table)) * table.shape[1]

    def __call__(self, omega: Array) -> Array:
        """A stack of spectra gives a stack."""
        cells = self._upper_edges.searchsorted(omega * self._per_omega)
        return np.add.reduce(self._table.take(cells + self._starts), axis=-1)

    def best_power_law(self) -> float:
        """The highest ln L of any power law, against which to judge a model."""
        heights = self._upper_edges[:: len(self._upper_edges) // 700 + 1] / self._per_omega[0]
        shapes = (self.f / self.f[0]) ** _TILTS[:, None]
        return float(max(self(np.outer(heights, shape)).max() for shape in shapes))


class CrossCorrelationLikelihood:
    """The Gaussian likelihood of eq. (11.3), marginalized over the calibration by eq. (11.4)."""

    def __init__(
        self, data: CrossCorrelation, calibration: float = 0, per_decade: float | None = None
    ) -> None:
        """With `per_decade`, the model is taken as constant in so many bins a decade."""
        self._variance = calibration**2
        self.f, self._weight, self._mean = data.f, data.sigma**-2, data.omega
        self._constant = -float(self._weight @ self._mean**2) / 2
        if per_decade:
            bins = Groups(np.floor(per_decade * np.log10(data.f)), self._weight)
            self.f, self._weight, self._mean = bins.mean(data.f), bins.total, bins.mean(data.omega)
        self._filter = self._weight * self._mean

    def __call__(self, omega: Array) -> Array:
        """A stack of spectra gives a stack."""
        a, b, c2 = (omega * omega).dot(self._weight), omega.dot(self._filter), self._variance
        return self._constant + ((c2 * b * b + 2 * b - a) / (1 + c2 * a) - np.log1p(c2 * a)) / 2

    @property
    def sensitivity(self) -> Sensitivity:
        return Sensitivity(self.f, self._weight)
