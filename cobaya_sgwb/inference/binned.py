"""The paper's reconstruction: power laws in bins that the AIC chooses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, format_hz, unknown
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference import noise_prior
from cobaya_sgwb.inference.binning import Binner
from cobaya_sgwb.inference.noise_prior import NoisePrior
from cobaya_sgwb.inference.nuisance import Nuisance
from cobaya_sgwb.inference.one_bin import BinDraws, BinFit, edges_of
from cobaya_sgwb.inference.points import Points
from cobaya_sgwb.inference.results import Estimate, Gaussian, Result, plain_estimates
from cobaya_sgwb.inference.shared_noise import joint_fit, share_noise
from cobaya_sgwb.spectra.binned import (
    AMPLITUDE_PRIOR,
    TILT_PRIOR,
    bin_of,
    bin_parameters,
    checked_edges,
    log_power_law,
    pivots,
)

INITIAL_BINS = (10, 20, 30)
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
                log10_omega, tilt = fit.maximum.position[:2]
                log_x = np.log(f[index == i] / fit.pivot)
                omega[index == i] = np.exp(log_power_law(log10_omega, tilt, log_x))
        return omega

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        return binned_quantiles(self.edges, [fit.draws for fit in self.bins], f, quantiles)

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


def reconstruct_bins(
    data: Dataset,
    nuisance: Nuisance,
    form: str,
    *,
    initial_bins: int | Sequence[int],
    spacing: str,
    edges: Sequence[float] | None,
    merge: bool,
    shared_noise: bool,
) -> BinnedResult:
    prior = noise_prior.from_t_channel(data, nuisance, form)
    band = data.band
    given = None if edges is None else checked_edges(edges)
    if given is not None:
        band = (float(given[0]), float(given[-1]))
    signal_channels = [name for name in data.channels if name != "TT"]
    binner = Binner(Points.of(data, signal_channels), prior.nuisance, band, form)
    if given is not None:
        binner.check_edges(given)
        starts = {len(given) - 1: given}
    else:
        starts = _initial_edges(binner, initial_bins, spacing)
    outcomes = {n: binner.merged(e) if merge else binner.fits(e) for n, e in starts.items()}
    trials = {n: (len(bins), sum(fit.aic for fit in bins)) for n, bins in outcomes.items()}
    own_noise_bins = bins = outcomes[min(trials, key=lambda n: trials[n][1])]

    if shared_noise:
        bins, joint = share_noise(Points.of(data), nuisance, bins, form)
    else:
        joint = joint_fit(Points.of(data), nuisance, bins, form)
    parameters = joint.estimates()
    for number, fit in enumerate(bins, 1):
        parameters |= _bin_estimates(fit, number)
    return BinnedResult(
        data=data,
        nuisance=nuisance,
        likelihood=form,
        parameters=parameters,
        joint=joint,
        frequency_range=band,
        warnings=_bin_warnings(bins),
        bins=bins,
        own_noise_bins=own_noise_bins,
        noise_prior=prior,
        trials=trials,
    )


def _initial_edges(binner: Binner, counts: int | Sequence[int], spacing: str) -> dict[int, Array]:
    spacings = {"log": binner.log_edges, "equal_snr": binner.equal_snr_edges}
    if spacing not in spacings:
        raise unknown("spacing", spacing, spacings)
    listed = np.atleast_1d(counts)
    sound = listed.dtype.kind in "iu" and 0 < listed.size <= 50
    if not (sound and listed.min() >= 1 and listed.max() <= MAX_INITIAL_BINS):
        raise InputError(
            f"initial_bins is {counts!r:.60}. Give up to 50 whole numbers from 1 to "
            f"{MAX_INITIAL_BINS}."
        )
    return {count: spacings[spacing](count) for count in listed.tolist()}


def _bin_estimates(fit: BinFit, number: int) -> dict[str, Estimate]:
    """The maximum, or the posterior mean where there is no peak, and the posterior's width."""
    mean, covariance = fit.marginal
    centre = fit.maximum.position if fit.detected else mean
    names = [parameter.name for parameter in bin_parameters(number)]
    return Gaussian(names, centre[:2], covariance[:2, :2]).estimates()


def _own_estimates(fit: BinFit) -> dict[str, Estimate]:
    names = ["log10_omega", "tilt", *fit.posterior.nuisance.names]
    return Gaussian(names, *fit.marginal).estimates()


def _bin_warnings(bins: list[BinFit]) -> list[str]:
    warnings = []
    for fit in bins:
        where = f"the bin from {format_hz(fit.low)} to {format_hz(fit.high)}"
        log10_omega, tilt = fit.maximum.position[:2]
        on_edge = (log10_omega in vars(AMPLITUDE_PRIOR).values()) or abs(tilt) == TILT_PRIOR.high
        if not fit.maximum.converged:
            warnings.append(f"The fit in {where} did not converge. Try other initial bins.")
        elif fit.detected and on_edge:
            warnings.append(
                f"The power law in {where} ends on the edge of its prior, so its band is too "
                "narrow. Try more initial bins."
            )
    return warnings
