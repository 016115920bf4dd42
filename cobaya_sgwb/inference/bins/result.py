"""The paper's reconstruction: power laws in bins that the AIC chooses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.result import Result
from cobaya_sgwb.inference.analysis.settings import AnalysisSettings
from cobaya_sgwb.inference.bins.bin_fit import BinDraws, BinFit, edges_of
from cobaya_sgwb.inference.bins.error_bands import joint_fit, share_noise
from cobaya_sgwb.inference.bins.merging import Binner
from cobaya_sgwb.inference.bins.noise_prior import (
    OUTER_BINS,
    SIGNAL_FREE,
    NoisePrior,
    noise_prior,
    nominal_prior,
    reaches_outer_bins,
)
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.thinning import fewer_if_loose
from cobaya_sgwb.inference.numerics.estimates import Estimate, Gaussian, plain_estimates
from cobaya_sgwb.inference.smooth.result import smooth_quantiles
from cobaya_sgwb.spectra.binned import (
    AMPLITUDE_PRIOR,
    TILT_PRIOR,
    bin_of,
    bin_parameters,
    checked_edges,
    pivots,
)

MAX_INITIAL_BINS = 1000


@dataclass(eq=False, kw_only=True, repr=False)
class BinnedResult(Result):
    bins: list[BinFit]
    own_noise_bins: list[BinFit]
    """As the merging left them, each with its own noise parameters."""
    noise_prior: NoisePrior
    trials: dict[int, tuple[int, float]]
    """Initial number of bins -> final number, and AIC."""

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
        if self.nuisance.is_loose:
            grid = np.geomspace(*self.frequency_range, 100)
            omega *= np.interp(f, grid, self.median(grid) > 0) > 0.5
        return omega

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        values = binned_quantiles(self.edges, [fit.draws for fit in self.bins], f, quantiles)
        if not self.nuisance.is_loose:
            return values
        # Free shapes merge the bins into a few that reach far beyond what the data see.
        smooth = smooth_quantiles(self.analysis, f, np.append(0.5, quantiles))
        return np.where(smooth[0] == 0, smooth[1:], values)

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
                    "with_own_noise": plain_estimates(_own_estimates(own)),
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


def reconstruct_bins(analysis: Analysis) -> BinnedResult:
    data, nuisance, options = analysis.data, analysis.linear_nuisance, analysis.settings
    form = options.likelihood
    prior = noise_prior(data, nuisance, form, options.outer_edges)
    own_noise_bins, trials = _choose_bins(data, prior, options)
    is_default = prior.method == OUTER_BINS and options.outer_edges is None and not options.edges
    if is_default and reaches_outer_bins(analysis.points, prior, own_noise_bins):
        prior = nominal_prior(data, nuisance)
        own_noise_bins, trials = _choose_bins(data, prior, options)

    # Where T is loud, or little but the signal's shape measures A, the misfit of a few straight
    # pieces would leak into any shared noise.
    loose = _loose_noise_warnings(prior, data)
    trust_joint = prior.method != SIGNAL_FREE and not loose
    points = fewer_if_loose(analysis.points, nuisance, edges_of(own_noise_bins))
    if options.shared_noise and trust_joint:
        bins, joint = share_noise(points, nuisance, own_noise_bins, form)
    else:
        bins, joint = own_noise_bins, joint_fit(points, nuisance, own_noise_bins, form)
    parameters = joint.estimates() | ({} if trust_joint else prior.estimates)
    for number, one in enumerate(bins, 1):
        parameters |= _bin_estimates(one, number)
    return BinnedResult(
        analysis=analysis,
        likelihood=form,
        parameters=parameters,
        joint=joint,
        frequency_range=(bins[0].low, bins[-1].high),
        warnings=[
            *prior.warnings,
            *loose,
            *_noise_disagreements(own_noise_bins),
            *_bin_warnings(bins),
        ],
        bins=bins,
        own_noise_bins=own_noise_bins,
        noise_prior=prior,
        trials=trials,
    )


def _choose_bins(
    data: Dataset, prior: NoisePrior, options: AnalysisSettings
) -> tuple[list[BinFit], dict[int, tuple[int, float]]]:
    """The bins with the best AIC, and how each start ended."""
    edges = None if options.edges is None else checked_edges(options.edges)
    band = prior.band if edges is None else (float(edges[0]), float(edges[-1]))
    if prior.band != data.band and not prior.band[0] <= band[0] < band[1] <= prior.band[1]:
        raise InputError(
            f"the edges reach into the outer bins, which measure the noise. Keep them between "
            f"{prior.band[0]:g} and {prior.band[1]:g} Hz, or move outer_edges."
        )
    points = Points.of(data, [name for name in data.channels if name != "TT"])
    binner = Binner(points, prior.nuisance, band, options.likelihood)
    if edges is None:
        starts = _initial_edges(binner, options.initial_bins, options.spacing)
    else:
        binner.check_edges(edges)
        starts = {len(edges) - 1: edges}
    binner.thin(np.concatenate(list(starts.values())))
    outcomes = {n: binner.merged(e) if options.merge else binner.fits(e) for n, e in starts.items()}
    trials = {n: (len(bins), sum(fit.aic for fit in bins)) for n, bins in outcomes.items()}
    return outcomes[min(trials, key=lambda n: trials[n][1])], trials


def _initial_edges(binner: Binner, counts: Sequence[int], spacing: str) -> dict[int, Array]:
    if not (0 < len(counts) <= 50 and min(counts) >= 1 and max(counts) <= MAX_INITIAL_BINS):
        raise InputError(
            f"initial_bins is {list(counts)!r:.60}. Give up to 50 whole numbers from 1 to "
            f"{MAX_INITIAL_BINS}."
        )
    edges = binner.log_edges if spacing == "log" else binner.equal_snr_edges
    return {count: edges(count) for count in counts}


def _bin_estimates(fit: BinFit, number: int) -> dict[str, Estimate]:
    """The maximum, or the posterior mean where there is no peak, and the posterior's width."""
    mean, covariance = fit.marginal
    centre = fit.maximum.position if fit.detected else mean
    names = [parameter.name for parameter in bin_parameters(number)]
    return Gaussian(names, centre[:2], covariance[:2, :2]).estimates()


def _own_estimates(fit: BinFit) -> dict[str, Estimate]:
    names = ["log10_omega", "tilt", *fit.posterior.nuisance.names]
    return Gaussian(names, *fit.marginal).estimates()


def _loose_noise_warnings(prior: NoisePrior, data: Dataset) -> list[str]:
    """A is measured by T above 20 mHz, and by the noise's steep rise below 0.3 mHz."""
    A = prior.estimates["A"]
    if A.sigma < 0.03 * A.value or data.band[0] <= 3e-4:
        return []
    return [
        f"In this band the noise is poorly known (A = {A}), so a bin can mistake signal for noise. "
        "Use the smooth reconstruction, or include frequencies below 0.3 mHz."
    ]


def _noise_disagreements(bins: list[BinFit]) -> list[str]:
    """The noise is the same in every bin, so the per-bin fits hold only if they agree on it."""
    warnings, own = [], [_own_estimates(fit) for fit in bins]
    for name in ("A", "P"):
        values, sigmas = np.array([(e[name].value, e[name].sigma) for e in own]).T
        tension = (values[:, None] - values) / np.hypot(sigmas[:, None], sigmas)
        if tension.max() > 4:
            high, low = np.unravel_index(tension.argmax(), tension.shape)
            warnings.append(
                f"The bins disagree on {name} by {tension.max():.0f}σ: {own[high][name]} in "
                f"{_named(bins[high])}, but {own[low][name]} in {_named(bins[low])}. The noise "
                "model is wrong, or the bins are too wide for the signal."
            )
    return warnings


def _named(fit: BinFit) -> str:
    return f"the bin from {format_hz(fit.low)} to {format_hz(fit.high)}"


def _bin_warnings(bins: list[BinFit]) -> list[str]:
    warnings = []
    for fit in bins:
        where = _named(fit)
        log10_omega, tilt = fit.maximum.position[:2]
        on_edge = (log10_omega in vars(AMPLITUDE_PRIOR).values()) or abs(tilt) == TILT_PRIOR.high
        if not fit.maximum.converged:
            warnings.append(f"The fit in {where} did not converge. Try other initial bins.")
        elif fit.detected and on_edge:
            warnings.append(
                f"The power law in {where} ends on the edge of its prior, so its band is too "
                "narrow. Use the smooth reconstruction there."
            )
    return warnings
