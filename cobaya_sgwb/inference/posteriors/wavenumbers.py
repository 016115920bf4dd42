"""Credible bands of P_ζ as functions of the wavenumber k, in place of the frequency."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import HERTZ_MPC
from cobaya_sgwb.base.errors import warn_all
from cobaya_sgwb.inference.posteriors.spectrum import SpectrumPosterior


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
        """The credible band of the curvature spectrum.

        Parameters
        ----------
        k : array_like
            Wavenumbers in 1/Mpc.
        level : float
            The probability that the band contains the truth.
        simultaneous : bool
            Whether that probability is for the whole curve, and not for each wavenumber separately.

        Returns
        -------
        lower, upper : ndarray
            The ends of the band of P_ζ. Where there is only an upper limit, the lower end is 0.
        """
        return self.curvature.band(self._in_hertz(k), level, simultaneous)

    def curvature_median(self, k: ArrayLike) -> Array:
        """The posterior median of the curvature spectrum.

        Parameters
        ----------
        k : array_like
            Wavenumbers in 1/Mpc.

        Returns
        -------
        ndarray
            P_ζ at each wavenumber, or 0 where there is only an upper limit.
        """
        return self.curvature.median(self._in_hertz(k))

    def curvature_quantiles(self, k: ArrayLike, quantiles: Sequence[float]) -> Array:
        return self.curvature.quantiles(self._in_hertz(k), quantiles)

    def _in_hertz(self, k: ArrayLike) -> Array:
        k = np.asarray(k, dtype=float)
        if k.size and k.max() < 1e3:
            warn_all(["k is in 1/Mpc, where 1 mHz is 6.5e11. For Hz, use result.curvature.band."])
        return k * HERTZ_MPC
