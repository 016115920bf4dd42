"""Point estimates with their standard errors, and multivariate Gaussian posteriors."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.numerics.quantiles import matrix_root


@dataclass(frozen=True)
class Estimate:
    """A parameter's estimate with its error. It prints as "value ± sigma".

    Attributes
    ----------
    value : float
        The best fit or the posterior mean, in the parameter's own unit.
    sigma : float
        Its standard deviation.
    """

    value: float
    sigma: float

    @classmethod
    def of(cls, draws: Array) -> Self:
        return cls(float(draws.mean()), float(draws.std(ddof=1)))

    def __str__(self) -> str:
        if not 0 < self.sigma < np.inf:
            return f"{self.value:.6g}"
        decimals = 1 - int(np.floor(np.log10(self.sigma)))
        if -3 <= decimals < 0:
            return f"{round(self.value, decimals):z.0f} ± {round(self.sigma, decimals):.0f}"
        if not 0 <= decimals <= 7:
            return f"{self.value:.6g} ± {self.sigma:.2g}"
        return f"{self.value:z.{decimals}f} ± {self.sigma:.{decimals}f}"


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Named parameters with a mean and a covariance."""

    names: Sequence[str]
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, names: Sequence[str], draws: Array) -> Self:
        """With the moments of `draws` (draw, parameter)."""
        return cls(names, draws.mean(axis=0), np.atleast_2d(np.cov(draws.T)))

    def draws(self, size: int) -> Array:
        """Random draws as (draw, parameter), with a fixed seed."""
        white = np.random.default_rng(0).standard_normal((size, len(self.mean)))
        return self.mean + white @ matrix_root(self.covariance).T

    def marginal(self, names: Sequence[str]) -> "Gaussian":
        rows = [self.names.index(name) for name in names]
        return Gaussian(names, self.mean[rows], self.covariance[np.ix_(rows, rows)])

    def estimates(self, without: Collection[str] = ()) -> dict[str, Estimate]:
        sigmas = np.sqrt(self.covariance.diagonal())
        return {
            name: Estimate(float(value), float(sigma))
            for name, value, sigma in zip(self.names, self.mean, sigmas, strict=True)
            if name not in without
        }


def plain_estimates(estimates: dict[str, Estimate]) -> dict[str, dict[str, float]]:
    return {name: asdict(estimate) for name, estimate in estimates.items()}
