"""The bins for free shapes: a least-squares projection of each smooth draw onto power laws.

A few power laws leave no room for a background that resembles the noise, so a fit of them alone
would be too sure of itself. The projection keeps the smooth fit's posterior.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby, pairwise
from operator import attrgetter
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.inference.bins.bin_fit import BinFit, Binner, edges_of
from cobaya_sgwb.inference.bins.initial_bins import without_empty_bins
from cobaya_sgwb.inference.bins.merging import best_bins, merged
from cobaya_sgwb.inference.bins.noise_prior import prior_of
from cobaya_sgwb.inference.bins.result import BinnedResult, detected_ranges
from cobaya_sgwb.inference.checks.detection import Detection
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.signals import Signal
from cobaya_sgwb.inference.likelihood.terms import ScaledTerm
from cobaya_sgwb.inference.numerics.estimates import Gaussian
from cobaya_sgwb.inference.numerics.quantiles import matrix_root
from cobaya_sgwb.inference.posteriors.bands import DrawnCurve
from cobaya_sgwb.inference.posteriors.samples import Samples
from cobaya_sgwb.inference.problems.contributions import Bins
from cobaya_sgwb.inference.results.sampled import SampledResult
from cobaya_sgwb.spectra.binned import AMPLITUDE_PRIOR, LN10, TILT_PRIOR, bin_of, bin_parameters

_FIXED_NUISANCE = ScaledTerm(
    name="held",
    label="",
    parameters=(Parameter("held", 1, Normal(1, 1e-6), ""),),
    template=attrgetter("nominal"),
    scaling="linear",
)
"""The noise and foregrounds as the smooth fit found them, for choosing the edges."""
_NODES = 15
_UNMEASURED_PRIOR_SIGMA = 0.2
"""The width of an unmeasured bin's two priors in Cobaya. Flat ones give a hard, thin ridge."""


class ProjectedBin:
    def __init__(self, fit: BinFit, smooth: DrawnCurve, rng: np.random.Generator) -> None:
        self.low, self.high, self.pivot = fit.low, fit.high, fit.pivot
        self.detected = _lies_within(smooth.measured_ranges, fit)
        x = np.log(fit.high / fit.low) * ((np.arange(_NODES) + 0.5) / _NODES - 0.5)
        tilt, height = np.polyfit(x, smooth.log_draws(fit.pivot * np.exp(x)), 1)
        self.draws = np.column_stack([height / LN10, tilt])
        """Of log10 h²Ω at the pivot, and of the tilt: least squares in ln h²Ω and ln f."""
        self.delta_chi2 = float(np.exp(height).mean() / np.exp(height).std()) ** 2
        if not self.detected:
            # All that is known of such a power law is that it lies under the background.
            ends = [AMPLITUDE_PRIOR.low, TILT_PRIOR.low], self.draws * [1, 0] + [0, TILT_PRIOR.high]
            self.draws = ends[0] + rng.random(self.draws.shape) * (ends[1] - ends[0])

    def contour(self, delta_chi2: float) -> Array:
        angles = np.linspace(0, 2 * np.pi, 121)
        circle = np.sqrt(delta_chi2) * np.array([np.cos(angles), np.sin(angles)])
        return self.draws.mean(axis=0) + (matrix_root(np.cov(self.draws.T)) @ circle).T


@dataclass(eq=False, kw_only=True, repr=False)
class ProjectedBins(DrawnCurve, BinnedResult):
    """Its draws are the power laws in the measured bins, and the smooth curves in the others."""

    smooth: SampledResult
    table: Samples
    sampled: list[Parameter]
    """The bins' parameters, with their priors in Cobaya."""

    @property
    def signal(self) -> Bins:
        return Bins(self.edges, self.sampled)

    def is_measured(self, f: Array, log_draws: Array | None = None) -> Array:
        return np.array([one.detected for one in self.bins])[bin_of(self.edges, f)]

    @cached_property
    def measured_ranges(self) -> Array:
        return detected_ranges(self.bins)

    def best_fit(self, f: Array) -> Array:
        is_inside = (bin_of(self.edges, f) >= 0) & self.is_measured(f)
        omega, centre = np.zeros(f.shape), self.coefficients.mean(axis=0, keepdims=True)
        omega[is_inside] = np.exp(self.log_curves(centre, f[is_inside])[:, 0])
        return omega

    @property
    def answer(self) -> dict[str, Any]:
        return self.smooth.answer

    @property
    def detection(self) -> Detection:
        return self.smooth.detection

    @property
    def best_nuisance(self) -> Array:
        return self.smooth.best_nuisance

    def nuisance_draws(self) -> Array:
        return self.smooth.nuisance_draws()

    def parameter_draws(self) -> Samples:
        return self.table.joined(self.smooth.parameter_draws())


def _log_curves(bins: list[ProjectedBin], smooth: DrawnCurve, rows: Array, f: Array) -> Array:
    """ln h²Ω as (f, row). Each row has the bins' parameters, then the smooth fit's coefficients."""
    index = bin_of(edges_of(bins), f)
    log_x = np.log(f / np.array([one.pivot for one in bins])[index])
    lines = LN10 * rows.T[2 * index] + rows.T[2 * index + 1] * log_x[:, None]
    is_limit = np.array([not one.detected for one in bins])[index]
    lines[is_limit] = smooth.log_curves(rows[:, 2 * len(bins) :], f[is_limit])
    return lines


def project_onto_bins(smooth: SampledResult) -> ProjectedBins:
    analysis, values, rng = smooth.analysis, smooth.best_nuisance, np.random.default_rng(0)
    options, nuisance = analysis.settings, analysis.nuisance.scaled_at(values)
    prior, points = analysis.once(prior_of, "whittle"), analysis.points[~analysis.points.is_t]
    fits, trials = best_bins(
        replace(points, nominal=nuisance.on(points)(values)),
        Nuisance.from_terms([_FIXED_NUISANCE]),
        prior.band if options.outer_edges else analysis.data.band,
        options,
        partial(_within_ranges, smooth.measured_ranges, options.merge, bool(options.edges)),
    )
    bins = [ProjectedBin(fit, smooth, rng) for fit in fits]
    own = [p for number in range(1, len(bins) + 1) for p in bin_parameters(number)]
    names, lines = [p.name for p in own], np.hstack([one.draws for one in bins])
    table = Samples.of(own, lines)
    pairs = (Gaussian.of(["log10_omega", "tilt"], one.draws).estimates() for one in bins)

    # Cobaya's inputs for the bins are of the power laws alone, and start from their maximum.
    edges = edges_of(bins)
    thin = nuisance.thinned(analysis.points, edges)
    alone = Posterior(thin, nuisance, Signal.binned(thin, edges), options.likelihood)
    start = np.concatenate([*(fit.maximum.position[:2] for fit in fits), values])
    best = alone.maximum(start, tolerance=1e-2, max_steps=60)
    for i in np.flatnonzero(np.repeat([not one.detected for one in bins], 2)):
        own[i] = replace(
            own[i], prior=Normal(round(float(best.position[i]), 2), _UNMEASURED_PRIOR_SIGMA)
        )
        best.fisher[i, i] += _UNMEASURED_PRIOR_SIGMA**-2
    return ProjectedBins(
        analysis=analysis,
        likelihood=options.likelihood,
        parameters=table.estimates() | smooth.parameters,
        joint=Gaussian([*names, *nuisance.names], best.position, alone.covariance(best.fisher)),
        frequency_range=(bins[0].low, bins[-1].high),
        warnings=[text for text in smooth.warnings if text not in analysis.warnings],
        coefficients=np.hstack([lines, smooth.coefficients]),
        log_curves=partial(_log_curves, bins, smooth),
        bins=bins,
        with_own_noise=[pair | smooth.parameters for pair in pairs],
        noise_prior=prior,
        trials=trials,
        smooth=smooth,
        table=table,
        sampled=own,
    )


def _within_ranges(
    ranges: Array, merge: bool, are_given: bool, binner: Binner, edges: Array
) -> list[BinFit]:
    """Cut the bins at the ends of the measured `ranges`. Merging never crosses those."""
    if are_given and not merge:
        return binner.fits(edges)
    ends = edges[[0, -1]]
    cuts, bins = without_empty_bins(binner, np.union1d(ends, ranges.clip(*ends))), []
    for low, high in pairwise(cuts):
        inner = without_empty_bins(binner, np.r_[low, edges[(edges > low) & (edges < high)], high])
        # A cut is missing where it would leave too few points, so a piece can be of both kinds.
        for is_measured, run in groupby(binner.fits(inner), partial(_lies_within, ranges)):
            own = edges_of(list(run))
            own = own[[0, -1]] if merge and not is_measured else own
            bins += merged(binner, own) if merge else binner.fits(own)
    return bins


def _lies_within(ranges: Array, fit: BinFit) -> bool:
    return bool(np.any((ranges[:, 0] <= fit.low) & (fit.high <= ranges[:, 1])))
