"""What the paper's reconstruction gives: a power law or a limit in each bin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Parameter
from cobaya_sgwb.inference.analysis.draws import N_DRAWS, ParameterDraws, gaussian_draws
from cobaya_sgwb.inference.analysis.result import Result
from cobaya_sgwb.inference.bins.bin_fit import BinDraws, BinFit, edges_of
from cobaya_sgwb.inference.bins.noise_prior import (
    NoisePrior,
)
from cobaya_sgwb.inference.numerics.estimates import Estimate, Gaussian, plain_estimates
from cobaya_sgwb.inference.numerics.quantiles import matrix_root, resampled
from cobaya_sgwb.spectra.binned import (
    LN10,
    bin_of,
    bin_parameters,
    pivots,
)


@dataclass(eq=False, kw_only=True, repr=False)
class BinnedResult(Result):
    bins: list[BinFit]
    own_noise_bins: list[BinFit]
    """As the merging left them, each with its own noise parameters."""
    noise_prior: NoisePrior
    trials: dict[int, tuple[int, float]]
    """Initial number of bins -> final number, and AIC."""
    guide: Result | None = None
    """With free shapes, the smooth fit."""

    @property
    def edges(self) -> Array:
        """Hz."""
        return edges_of(self.bins)

    @property
    def aic(self) -> float:
        return sum(fit.aic for fit in self.own_noise_bins)

    def best_fit(self, f: Array) -> Array:
        omega, index = np.zeros(f.shape), bin_of(self.edges, f)
        for i, fit in enumerate(self.bins):
            if fit.detected:
                omega[index == i] = fit.power_law(f[index == i])
        if self.guide:
            grid = np.geomspace(*self.frequency_range, 100)
            omega *= np.interp(f, grid, self.median(grid) > 0) > 0.5
        return omega

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        values = binned_quantiles(self.edges, [fit.draws for fit in self.bins], f, quantiles)
        if not self.guide:
            return values
        # Free shapes merge the bins into a few that reach far beyond what the data see.
        smooth = self.guide.quantiles(f, [0.5, *quantiles])
        return np.where(smooth[0] == 0, smooth[1:], values)

    def _log_scatter(self, f: Array) -> Array:
        """Bins are taken as independent, which errs wide."""
        index, columns = bin_of(self.edges, f), []
        for i, fit in enumerate(self.bins):
            slopes = np.column_stack([np.full(len(f), LN10), np.log(f / fit.pivot)])
            columns.append((index == i)[:, None] * slopes @ matrix_root(fit.marginal[1][:2, :2]))
        return np.hstack(columns)

    def parameter_draws(self) -> ParameterDraws:
        parameters: list[Parameter] = []
        exact: dict[str, Array] = {}
        rng = np.random.default_rng(0)
        for number, fit in enumerate(self.bins, 1):
            parameters += (pair := bin_parameters(number))
            if (weights := fit.draws.weights) is not None:
                rows = rng.permutation(resampled(weights, N_DRAWS))
                exact |= {
                    pair[0].name: fit.draws.log10_omega[rows],
                    pair[1].name: fit.draws.tilt[rows],
                }
        parameters += self.nuisance.reported
        return gaussian_draws(parameters, self.parameters, self.joint, exact)

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "edges_hz": self.edges.tolist(),
            "aic": self.aic,
            "bins": [
                {
                    "low_hz": fit.low,
                    "high_hz": fit.high,
                    "pivot_hz": fit.pivot,
                    "detected": fit.detected,
                    "delta_chi2": fit.delta_chi2,
                    "upper_95_at_pivot": float(self.band(fit.pivot)[1]),
                    "with_own_noise": plain_estimates(own_estimates(own)),
                }
                for fit, own in zip(self.bins, self.own_noise_bins, strict=True)
            ],
            "initial_bins": [
                {"initial": initial, "final": final, "aic": aic}
                for initial, (final, aic) in self.trials.items()
            ],
            "noise_prior": self.noise_prior.summary(),
        }


def binned_quantiles(edges: Array, draws: Sequence[BinDraws], f: Array, quantiles: Array) -> Array:
    values, index = np.full((len(quantiles), len(f)), np.nan), bin_of(edges, f)
    for i in np.unique(index[index >= 0]):
        values[:, index == i] = draws[i].quantiles(
            np.log(f[index == i] / pivots(edges)[i]), quantiles
        )
    return values


def own_estimates(fit: BinFit) -> dict[str, Estimate]:
    names = ["log10_omega", "tilt", *fit.posterior.nuisance.names]
    return Gaussian(names, *fit.marginal).estimates(without=fit.posterior.nuisance.whitened)
