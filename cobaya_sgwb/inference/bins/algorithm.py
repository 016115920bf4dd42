"""The paper's reconstruction: its five steps in order, and what to doubt of them."""

import numpy as np

from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.result import Result
from cobaya_sgwb.inference.analysis.settings import AnalysisSettings
from cobaya_sgwb.inference.bins.bin_fit import BinFit, Binner, edges_of
from cobaya_sgwb.inference.bins.initial_bins import check_edges, initial_edges
from cobaya_sgwb.inference.bins.merging import merged
from cobaya_sgwb.inference.bins.noise_prior import (
    OUTER_BINS,
    SIGNAL_FREE,
    NoisePrior,
    noise_prior,
    nominal_prior,
    prior_of,
    reaches_outer_bins,
)
from cobaya_sgwb.inference.bins.result import BinnedResult, own_estimates
from cobaya_sgwb.inference.bins.shared_noise import joint_fit, share_noise
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.thinning import fewer_if_loose
from cobaya_sgwb.inference.numerics.estimates import Estimate, Gaussian
from cobaya_sgwb.spectra.binned import (
    AMPLITUDE_PRIOR,
    TILT_PRIOR,
    bin_parameters,
    checked_edges,
)


def reconstruct_bins(analysis: Analysis, guide: Result | None = None) -> BinnedResult:
    """Free shapes need a `guide`, the smooth fit. They are taken as linear about it."""
    data, nuisance, options = analysis.data, analysis.nuisance, analysis.settings
    form = options.likelihood
    if guide:
        nuisance = nuisance.scaled_at(guide.best_nuisance).tangent(guide.best_nuisance)
        prior = noise_prior(data, nuisance, form, options.outer_edges)
    else:
        prior = analysis.once(prior_of, form)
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
    parameters = joint.estimates(without=nuisance.whitened)
    parameters |= {} if trust_joint else prior.estimates
    for number, one in enumerate(bins, 1):
        parameters |= _bin_estimates(one, number)
    if guide:
        # A few straight pieces measure the noise better than an unknown signal allows.
        for name in nuisance.amplitudes:
            own = parameters[name]
            parameters[name] = Estimate(own.value, max(own.sigma, guide.parameters[name].sigma))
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
        guide=guide,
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
        starts = initial_edges(binner, options.initial_bins, options.spacing)
    else:
        check_edges(binner, edges)
        starts = {len(edges) - 1: edges}
    binner.thin(np.concatenate(list(starts.values())))
    outcomes = {
        n: merged(binner, e) if options.merge else binner.fits(e) for n, e in starts.items()
    }
    trials = {n: (len(bins), sum(fit.aic for fit in bins)) for n, bins in outcomes.items()}
    return outcomes[min(trials, key=lambda n: trials[n][1])], trials


def _bin_estimates(fit: BinFit, number: int) -> dict[str, Estimate]:
    """The maximum, or the posterior mean where there is no peak, and the posterior's width."""
    mean, covariance = fit.marginal
    centre = fit.maximum.position if fit.detected else mean
    names = [parameter.name for parameter in bin_parameters(number)]
    return Gaussian(names, centre[:2], covariance[:2, :2]).estimates()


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
    warnings, own = [], [own_estimates(fit) for fit in bins]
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
