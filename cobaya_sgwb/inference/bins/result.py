"""The result of the binned reconstruction: a power law or an upper limit in each bin."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import format_hz
from cobaya_sgwb.base.parameters import Parameter
from cobaya_sgwb.inference.bins.bin_fit import Bin, BinDraws, BinFit, edges_of
from cobaya_sgwb.inference.bins.noise_prior import NoisePrior
from cobaya_sgwb.inference.numerics.estimates import Estimate, Gaussian, plain_estimates
from cobaya_sgwb.inference.numerics.quantiles import matrix_root, resampled
from cobaya_sgwb.inference.posteriors.answer import lowest_limit, measurement
from cobaya_sgwb.inference.posteriors.samples import N_DRAWS, Samples, gaussian_draws, labels_of
from cobaya_sgwb.inference.problems.contributions import Bins
from cobaya_sgwb.inference.results.base import Result
from cobaya_sgwb.spectra.binned import LN10, bin_of, bin_parameters, pivots

# Δχ² that holds 68% and 95% of a two-dimensional Gaussian.
_CONTOUR_LEVELS = {"68": -2 * np.log(0.32), "95": -2 * np.log(0.05)}


@dataclass(eq=False, kw_only=True, repr=False)
class BinnedResult(Result):
    """The Result of `reconstruct` with `method="bins"`.

    Its `parameters` include `log10_omega_1`, `tilt_1` and so on: log10 h²Ω at the geometric centre
    of each bin, and its slope.
    """

    method: ClassVar[str] = "bins"
    bins: Sequence[Bin]
    with_own_noise: list[dict[str, Estimate]]
    """Each bin's parameters as the merging left them."""
    noise_prior: NoisePrior
    trials: dict[int, tuple[int, float]]
    """Initial number of bins -> final number, and AIC."""

    @property
    def edges(self) -> Array:
        """The edges of the final bins, in Hz."""
        return edges_of(self.bins)

    @property
    def aic(self) -> float:
        """The Akaike information criterion of the final bins, eq. (2.5) of the method."""
        return min(aic for _, aic in self.trials.values())

    def table_frequencies(self) -> Array:
        """With a row on either side of each edge, where the band jumps."""
        f, inner = super().table_frequencies(), self.edges[1:-1, None]
        f = f[np.all(np.abs(f / inner - 1) > 1e-5, axis=0)]
        return np.union1d(f, inner * [1 - 1e-6, 1 + 1e-6])

    @property
    def signal(self) -> Bins:
        return Bins(self.edges)

    def more_curves(self) -> dict[str, Callable[[], Any]]:
        return {"contours": self._contours}

    def _contours(self) -> list[dict[str, Any]]:
        return [
            {
                "number": number,
                "title": f"{format_hz(fit.low)} to {format_hz(fit.high)}",
                "maximum": [self.parameters[p.name].value for p in bin_parameters(number)],
                **{name: fit.contour(level).round(7) for name, level in _CONTOUR_LEVELS.items()},
            }
            for number, fit in enumerate(self.bins, 1)
            if fit.detected
        ]

    def summary(self) -> dict[str, Any]:
        own = [p for number in range(1, len(self.bins) + 1) for p in bin_parameters(number)]
        return super().summary() | {
            "labels": labels_of([*own, *self.nuisance.reported]),
            "edges_hz": self.edges.tolist(),
            "aic": self.aic,
            "projected_bins": self.nuisance.has_free_shapes,
            "bins": [
                {
                    "low_hz": fit.low,
                    "high_hz": fit.high,
                    "pivot_hz": fit.pivot,
                    "detected": fit.detected,
                    "delta_chi2": fit.delta_chi2,
                    "upper_95_at_pivot": float(self.band(fit.pivot)[1]),
                    "with_own_noise": plain_estimates(own),
                }
                for fit, own in zip(self.bins, self.with_own_noise, strict=True)
            ],
            "initial_bins": [
                {"initial": initial, "final": final, "aic": aic}
                for initial, (final, aic) in self.trials.items()
            ],
            "noise_prior": self.noise_prior.summary(),
        }


@dataclass(eq=False, kw_only=True, repr=False)
class FittedBins(BinnedResult):
    """With exact shapes, each bin has a posterior of its own."""

    bins: list[BinFit]

    def best_fit(self, f: Array) -> Array:
        omega, index = np.zeros(f.shape), bin_of(self.edges, f)
        for i, fit in enumerate(self.bins):
            if fit.detected:
                omega[index == i] = fit.power_law(f[index == i])
        return omega

    @cached_property
    def answer(self) -> dict[str, Any]:
        if not (found := [i for i, fit in enumerate(self.bins) if fit.detected]):
            return lowest_limit("binned fit", self)
        best = min(found, key=lambda i: self.bins[i].marginal[1][0, 0])
        height, tilt = (self.parameters[p.name] for p in bin_parameters(best + 1))
        return measurement(
            "binned fit", detected_ranges(self.bins), self.bins[best].pivot, height, tilt
        )

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        return binned_quantiles(self.edges, [fit.draws for fit in self.bins], f, quantiles)

    def _log_scatter(self, f: Array) -> Array:
        """The bins are taken as independent, which makes a simultaneous band slightly too wide."""
        index, columns = bin_of(self.edges, f), []
        for i, fit in enumerate(self.bins):
            slopes = np.column_stack([np.full(len(f), LN10), np.log(f / fit.pivot)])
            columns.append((index == i)[:, None] * slopes @ matrix_root(fit.marginal[1][:2, :2]))
        return np.hstack(columns)

    def parameter_draws(self) -> Samples:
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


def detected_ranges(bins: Sequence[Bin]) -> Array:
    """Rows of the lowest and highest frequency of each run of detected bins."""
    changes = np.diff([one.detected for one in bins], prepend=False, append=False)
    return edges_of(bins)[changes].reshape(-1, 2)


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
