"""The band of a free Galaxy's yearly mean."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.analysis.bands import band_ends
from cobaya_sgwb.inference.analysis.spectrum_posterior import SpectrumPosterior
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.numerics.quantiles import largest_excursions
from cobaya_sgwb.inference.year.galaxy import GRID, FreeGalaxy

_PRIOR_DRAWS = 4000


@dataclass(eq=False, repr=False)
class GalaxyPosterior(SpectrumPosterior):
    """The Galaxy is the sky less the background, so its band mirrors the background's.

    A background is never negative, and its draws would keep the Galaxy under the sky even where
    there is none. So each end is moved out, but no further than the phases and the depth's prior
    alone allow.
    """

    term: FreeGalaxy
    nuisance: Nuisance
    best: Array
    samples: Array
    """Of all nuisance parameters, which are linear about `best`."""
    background: SpectrumPosterior
    background_draws: Callable[[Array], Array]
    """f -> h²Ω as (draw, f), one for each of `samples`."""

    def __post_init__(self) -> None:
        low, high = self.background.frequency_range
        self.frequency_range = max(low, GRID[0]), min(high, GRID[-1])
        self._own = np.r_[self.nuisance.slices[self.nuisance.terms.index(self.term)]]

    def reach(self, level: float) -> float:
        return float(np.quantile(self._excursions, level))

    @cached_property
    def _excursions(self) -> Array:
        draws = self._draws(np.geomspace(*self.frequency_range, 150))[:400]
        return largest_excursions((draws - draws.mean(axis=0)).T)

    def _draws(self, f: Array) -> Array:
        omega, jacobian = self.term.at(f)(self.best[self._own])
        return omega + (self.samples - self.best)[:, self._own] @ jacobian

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        quantiles = np.array([0.5, band_ends(0.95)[0], *quantiles])
        galaxy, sigmas = self._draws(f), ndtri(quantiles)[:, None]
        sky, side = galaxy + self.background_draws(f), np.sign(sigmas)
        mirrored = self.background.quantiles(f, [*(1 - quantiles)])
        reach = np.hypot(mirrored - mirrored[0], sigmas * sky.std(axis=0))
        wide = np.median(sky, axis=0) - mirrored[0] + side * reach
        drawn, alone = np.quantile(galaxy, quantiles, axis=0), self._from_phases_alone(f, quantiles)
        values = drawn + side * np.minimum(side * (wide - drawn), side * (alone - drawn)).clip(0)
        limits = (values - drawn[0].clip(max=0)) * (side > 0)
        return np.where(values[1] > 0, values.clip(0), limits)[2:]

    def _from_phases_alone(self, f: Array, quantiles: Array) -> Array:
        low, high, sigma = self.nuisance.box[:, self._own]
        white = np.random.default_rng(0).standard_normal((_PRIOR_DRAWS, len(sigma)))
        draws = (self.nuisance.mean[self._own] + sigma * white).clip(low, high)
        return np.quantile(self.term.yearly_means(f, draws), quantiles, axis=0)
