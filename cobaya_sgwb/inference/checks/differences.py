"""A fit of the noise to the differences between the channels: eq. (5.13).

In the units of h²Ω every channel holds the same background, so it cancels from them whatever its
spectrum. What this fit finds of the links, and what it cannot describe, is therefore the same for
every model of the background and for every reconstruction.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from cobaya_sgwb.base.arrays import Array, Groups
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.checks.t_check import binning_error, common_cells
from cobaya_sgwb.inference.likelihood.deviations import Deviations
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.terms import Term
from cobaya_sgwb.inference.numerics.linear import LinearGaussian
from cobaya_sgwb.spectra.foregrounds import is_galaxy

_CELLS_PER_DECADE = 40
_AMPLITUDE_FREEDOM = 5.0
"""It widens the priors on A_acc and P_OMS, since a wrong prior is no fault of the channels."""
_UNEVEN_SKY, _UNEVEN_SHAPES = 0.3, Deviations.of_foreground(0.05)
"""The prior widths of the share by which the Galaxy is louder in A than in E, and of its shape."""
_SEEN_LEVEL = 1e-3


class Differences:
    """The model is linear in `posterior`'s parameters, which are in units of their priors."""

    def __init__(self, data: Dataset, terms: Sequence[Term]) -> None:
        """`data` have two or three channels, and `terms` are those of realistic shapes."""
        self.noise = Nuisance.from_terms([term for term in terms if not term.foreground])
        self._galaxies = [t.foreground for t in terms if t.foreground and is_galaxy(t.foreground)]
        self._amplitudes, self._widths = self.noise.indices("A", "P"), self.noise.box[2].copy()
        self._widths[self._amplitudes] *= _AMPLITUDE_FREEDOM
        self.reference = self.noise.mean.copy()
        """The noise of which all deviations are fractions."""
        fine = [Points.of(data, [name]) for name in data.channels]
        first = fine[0]
        labels = np.searchsorted(first.narrow_edges(_CELLS_PER_DECADE)[1:-1], first.f)
        cells = common_cells([points.at(first.f) for points in fine], labels)
        self.cells = dict(zip(data.channels, cells, strict=True))
        self._binning_error = binning_error(first.f)
        omega = np.array([points.omega for points in cells])
        # Errors from the data alone are too small where the data are low, so a second pass follows.
        self._fit(np.maximum(omega, [points.smoothed for points in cells]))
        self._raise_reference()
        self._fit(self.models)

    def linearized(self, name: str, points: Points) -> tuple[Array, Array]:
        """One channel's power without the common sky at zero parameters, and its derivatives."""
        noise, jacobian = self.noise.on(points).with_derivatives(self.reference)
        rows = [jacobian * self._widths[:, None]]
        if self._galaxies:
            galaxy = sum(model(points.f) for model in self._galaxies)
            shapes = np.vstack([np.full(len(points), _UNEVEN_SKY), _UNEVEN_SHAPES.waves(points.f)])
            rows.append({"AA": 0.5, "EE": -0.5}.get(name, 0) * galaxy * shapes)
        return noise, np.vstack(rows)

    def _fit(self, level: Array) -> None:
        cells = list(self.cells.values())
        parts = [self.linearized(name, points) for name, points in self.cells.items()]
        base, self._jacobian = np.array([p[0] for p in parts]), np.stack([p[1] for p in parts], 1)
        omega, modes = (np.array([getattr(p, name) for p in cells]) for name in ("omega", "modes"))
        loud = np.maximum(level - base, 0).min(axis=0)
        self._weight = weight = 1 / (level**2 / modes + (self._binning_error * loud) ** 2)

        def sky_of(values: Array) -> Array:
            return np.sum(values * weight, axis=-2, keepdims=True) / weight.sum(axis=0)

        design = (self._jacobian - sky_of(self._jacobian)).reshape(len(self._jacobian), -1)
        residual = omega - base - sky_of(omega - base)
        prior = LinearGaussian.prior(np.eye(len(design)))
        self.posterior = prior.conditioned(design, weight.ravel(), residual.ravel())
        noise = base + np.tensordot(self.posterior.mean, self._jacobian, 1)
        self.models = np.maximum(noise + sky_of(omega - noise), 0.1 * omega)
        """The fitted power as (channel, cell), with the sky that suits each cell."""

    def _raise_reference(self) -> None:
        """Where the noise is clearly louder than the nominal one, so are its deviations."""
        rows, fit = self._amplitudes, self.posterior
        least = fit.mean[rows] - 2 * np.sqrt(fit.variance_of(np.eye(len(fit.mean))[:, rows]))
        self.reference[rows] *= np.sqrt(
            1 + 2 * np.maximum(least, 0) * self._widths[rows] / self.reference[rows]
        )

    def residual_cells(self) -> dict[str, tuple[Points, Array]]:
        """Each channel's cells, with the modes that count in the fit, and its fitted power."""
        found = zip(self.cells.items(), self._weight, self.models, strict=True)
        return {name: (replace(cells, modes=w * mu**2), mu) for (name, cells), w, mu in found}

    def fitted(self, name: str, points: Points) -> Array:
        """One channel's fitted power without the common sky, and then its derivatives."""
        noise, jacobian = self.linearized(name, points)
        return np.vstack([noise + self.posterior.mean @ jacobian, jacobian])

    @cached_property
    def imbalance(self) -> float:
        """The largest share by which the links and the Galaxy move A and E apart, if it is seen."""
        if not {"AA", "EE"} <= set(self.cells):
            return 0.0
        is_uneven = np.arange(len(self._jacobian)) >= len(self.noise)
        for term, (_, modes) in zip(self.noise.terms, self.noise.slices, strict=True):
            if term.deviations:
                is_uneven[modes.start + term.deviations.smooth.n_modes : modes.stop] = True
        design = (self._jacobian[:, 0] - self._jacobian[:, 1]) * is_uneven[:, None]
        shift, weight = self.posterior.mean @ design, 1 / np.sum(1 / self._weight[:2], axis=0)
        dof = max(float(self.posterior.variance_of(design) @ weight), 1.0)
        if chdtrc(dof, weight @ shift**2) > _SEEN_LEVEL:
            return 0.0
        # In bands, since a single cell beside a null can differ by far more.
        bands = Groups(np.floor(10 * np.log10(self.cells["AA"].f)), self.cells["AA"].modes)
        return float(np.abs(bands.mean(shift / self.models[:2].sum(axis=0))).max())
