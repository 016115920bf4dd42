"""Bands from draws of a curve on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import HERTZ_MPC
from cobaya_sgwb.base.errors import warn_all
from cobaya_sgwb.inference.analysis.bands import band_or_limits, is_detected
from cobaya_sgwb.inference.analysis.spectrum_posterior import SpectrumPosterior
from cobaya_sgwb.inference.numerics.quantiles import largest_excursions, matrix_root
from cobaya_sgwb.spectra.sources.convolution import cubic_weights


@dataclass(eq=False, repr=False)
class DrawnCurve(SpectrumPosterior):
    u: Array
    """Even steps in ln f, from two under `frequency_range` to two over it."""
    log_values: Array
    """(u, draw)."""
    log_sensitivity: Array
    frequency_range: tuple[float, float]

    def log_draws(self, f: Array) -> Array:
        first, weights = cubic_weights((np.log(f) - self.u[0]) / (self.u[1] - self.u[0]))
        return np.einsum("if,ifn->fn", weights, self.log_values[first + np.arange(4)[:, None]])

    def draws(self, f: ArrayLike, size: int = 100) -> Array:
        """`size` whole curves from the posterior, as (draw, f)."""
        rows = np.linspace(0, self.log_values.shape[1] - 1, size).round().astype(int)
        return self._on_range(f, size, lambda f: np.exp(self.log_draws(f)[:, rows].T))

    @cached_property
    def is_detected(self) -> Array:
        """At each `u`."""
        inside = np.abs(self.u - self.u.clip(*np.log(self.frequency_range))) == 0
        return inside & is_detected(self.log_values, np.exp(self.log_sensitivity))

    def log_scatter(self, f: Array) -> Array:
        return matrix_root(np.atleast_2d(np.cov(self.log_draws(f))))

    def reach(self, level: float) -> float:
        return float(np.quantile(self._excursions, level))

    @cached_property
    def _excursions(self) -> Array:
        return largest_excursions(self.log_scatter(np.exp(self.u[2:-3])))

    def sensitivity(self, f: Array) -> Array:
        return np.exp(np.interp(np.log(f), self.u, self.log_sensitivity))

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        return band_or_limits(self.log_draws(f), self.sensitivity(f), quantiles)


class OfWavenumbers:
    """For results with a posterior of P_ζ. Their `curvature` is the same by frequency, in Hz."""

    @property
    def curvature(self) -> SpectrumPosterior:
        raise NotImplementedError

    @property
    def wavenumber_range(self) -> tuple[float, float]:
        """1/Mpc. Outside it the bands of P_ζ are NaN."""
        low, high = self.curvature.frequency_range
        return low / HERTZ_MPC, high / HERTZ_MPC

    def curvature_band(
        self, k: ArrayLike, level: float = 0.95, simultaneous: bool = False
    ) -> tuple[Array, Array]:
        """Lower and upper ends of P_ζ at `k` [1/Mpc]. A lower end of 0 marks a limit."""
        return self.curvature.band(self._in_hertz(k), level, simultaneous)

    def curvature_median(self, k: ArrayLike) -> Array:
        """The central P_ζ at `k` [1/Mpc], or 0 where there is only an upper limit."""
        return self.curvature.median(self._in_hertz(k))

    def curvature_quantiles(self, k: ArrayLike, quantiles: Sequence[float]) -> Array:
        return self.curvature.quantiles(self._in_hertz(k), quantiles)

    def _in_hertz(self, k: ArrayLike) -> Array:
        k = np.asarray(k, dtype=float)
        if k.size and k.max() < 1e3:
            warn_all(["k is in 1/Mpc, where 1 mHz is 6.5e11. For Hz, use result.curvature.band."])
        return k * HERTZ_MPC
