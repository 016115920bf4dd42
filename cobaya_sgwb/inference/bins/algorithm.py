"""The binned reconstruction of Flauger et al.: its five steps, and its consistency checks."""

import numpy as np

from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.bins.bin_fit import BinFit, Binner
from cobaya_sgwb.inference.bins.merging import best_bins, merged
from cobaya_sgwb.inference.bins.noise_prior import (
    OUTER_BINS,
    SIGNAL_FREE,
    NoisePrior,
    prior_of,
    reaches_outer_bins,
)
from cobaya_sgwb.inference.bins.result import FittedBins, own_estimates
from cobaya_sgwb.inference.bins.shared_noise import joint_fit, share_noise
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.numerics.estimates import Estimate, Gaussian
from cobaya_sgwb.inference.records.report import symbol
from cobaya_sgwb.spectra.binned import AMPLITUDE_PRIOR, TILT_PRIOR, bin_parameters, checked_edges


def fit_bins(analysis: Analysis) -> FittedBins:
    data, nuisance, options = analysis.data, analysis.nuisance, analysis.settings
    form, points = options.likelihood, analysis.points
    prior = analysis.once(prior_of, form)
    own_noise_bins, trials = _choose_bins(data, prior, options)
    is_default = prior.method == OUTER_BINS and options.outer_edges is None and not options.edges
    if is_default and reaches_outer_bins(points, prior, own_noise_bins):
        description = "the nominal values, since the signal reaches the ends of the band"
        prior = NoisePrior(nuisance, "nominal", description, data.band)
        own_noise_bins, trials = _choose_bins(data, prior, options)

    # Where T is loud, or little but the signal's shape measures A, the misfit of a few straight
    # pieces would leak into any shared noise.
    noise_warnings = _uncertain_noise_warnings(prior, data)
    trust_joint = prior.method != SIGNAL_FREE and not noise_warnings
    if options.shared_noise and trust_joint:
        bins, joint = share_noise(points, nuisance, own_noise_bins, form)
    else:
        bins, joint = own_noise_bins, joint_fit(points, nuisance, own_noise_bins, form)
    parameters = joint.estimates(without=nuisance.whitened)
    if not trust_joint:
        parameters |= prior.estimates
    for number, one in enumerate(bins, 1):
        parameters |= _bin_estimates(one, number)
    own = [own_estimates(fit) for fit in own_noise_bins]
    return FittedBins(
        analysis=analysis,
        likelihood=form,
        parameters=parameters,
        joint=joint,
        frequency_range=(bins[0].low, bins[-1].high),
        warnings=[
            *prior.warnings,
            *noise_warnings,
            *_noise_disagreements(own_noise_bins, own),
            *_bin_warnings(bins),
        ],
        bins=bins,
        with_own_noise=own,
        noise_prior=prior,
        trials=trials,
    )


def _choose_bins(
    data: Dataset, prior: NoisePrior, options: AnalysisSettings
) -> tuple[list[BinFit], dict[int, tuple[int, float]]]:
    low, high = checked_edges(options.edges or prior.band)[[0, -1]]
    if prior.band != data.band and not prior.band[0] <= low < high <= prior.band[1]:
        raise InputError(
            f"the edges reach into the outer bins, which measure the noise. Keep them between "
            f"{prior.band[0]:g} and {prior.band[1]:g} Hz, or move outer_edges."
        )
    points = Points.of(data, [name for name in data.channels if name != "TT"])
    bins_from = merged if options.merge else Binner.fits
    return best_bins(points, prior.nuisance, prior.band, options, bins_from)


def _bin_estimates(fit: BinFit, number: int) -> dict[str, Estimate]:
    """The maximum, or the posterior mean where there is no peak, and the posterior's width."""
    mean, covariance = fit.marginal
    centre = fit.maximum.position if fit.detected else mean
    names = [parameter.name for parameter in bin_parameters(number)]
    return Gaussian(names, centre[:2], covariance[:2, :2]).estimates()


def _uncertain_noise_warnings(prior: NoisePrior, data: Dataset) -> list[str]:
    """Only T above 20 mHz, and the noise's steep rise below 0.3 mHz, measure A_acc well."""
    A = prior.estimates["A"]
    if A.sigma < 0.03 * A.value or data.band[0] <= 3e-4:
        return []
    return [
        f"In this band the acceleration noise is poorly known (A_acc = {A}), so a bin can mistake "
        "signal for noise. Use the smooth reconstruction, or include frequencies below 0.3 mHz."
    ]


def _noise_disagreements(bins: list[BinFit], own: list[dict[str, Estimate]]) -> list[str]:
    """The noise is the same in every bin, so the per-bin fits hold only if they agree on it."""
    warnings = []
    for name in ("A", "P"):
        values, sigmas = np.array([(e[name].value, e[name].sigma) for e in own]).T
        tension = (values[:, None] - values) / np.hypot(sigmas[:, None], sigmas)
        if tension.max() > 4:
            high, low = np.unravel_index(tension.argmax(), tension.shape)
            warnings.append(
                f"The bins disagree on the noise amplitude {symbol(name)} by {tension.max():.0f}σ: "
                f"{own[high][name]} in {_named(bins[high])}, but {own[low][name]} in "
                f"{_named(bins[low])}. The noise model is wrong, or the bins are too wide for the "
                "signal."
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
