"""Goodness-of-fit tests for each channel, eqs. (5.9) to (5.11).

Three nearly independent tests are combined: of broad residuals, of the worst single point (a
spectral line), and of the scatter between points.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtrc, ndtr

from cobaya_sgwb.base.arrays import Array, Groups
from cobaya_sgwb.base.errors import format_hz
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.checks.differences import Differences
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.numerics.residuals import band_range, normal_scores

BAD_FIT_LEVEL = 1e-3
_BANDS_PER_DECADE, _DRAWN_PER_DECADE = 10, 20

Linearized = Callable[[Points], tuple[Array, Array, Array]]
"""Points -> the fitted model, its derivatives, and the covariance of the parameters."""


class FittedChannel(NamedTuple):
    points: Points
    model: Array
    jacobian: Array
    covariance: Array


@dataclass(frozen=True)
class ChannelFit:
    p_value: float
    worst: str
    """Which test came out worst: "band", "line" or "scatter"."""
    low_hz: float
    high_hz: float


@dataclass(frozen=True)
class Goodness:
    """The result of the test of whether the model fits the data.

    Attributes
    ----------
    p_value : float
        The p-value for all channels together.
    channels : dict
        The result for each channel, under a name such as "AA". Each has its `p_value`; the test
        that came out `worst`, which is "band", "line" or "scatter"; and the frequencies `low_hz`
        and `high_hz` at fault. A p-value under 0.001 gives a warning.
    imbalance : float
        The largest fraction by which unequal links, or the Galaxy's uneven sky, move channels A and
        E from their mean, or 0 if that is not seen.
    """

    p_value: float
    channels: dict[str, ChannelFit]
    imbalance: float = 0.0

    @property
    def failed(self) -> dict[str, ChannelFit]:
        """The channels whose fit is bad."""
        return {
            n: fit for n, fit in self.channels.items() if not (fit.p_value or 0) >= BAD_FIT_LEVEL
        }

    @property
    def warnings(self) -> list[str]:
        return [f"Bad fit in channel {n[0]}{_diagnosis(fit)}" for n, fit in self.failed.items()]


def _diagnosis(fit: ChannelFit) -> str:
    if fit.p_value is None or np.isnan(fit.p_value):  # a summary stores NaN as None
        return (
            ": the fitted power is not positive at all frequencies, so the fit has no p-value. "
            "Check the units, the arm lengths and the noise model."
        )
    text = _DIAGNOSES[fit.worst].format(low=format_hz(fit.low_hz), high=format_hz(fit.high_hz))
    return f" (p = {fit.p_value:.1g}): {text}"


_DIAGNOSES = {
    "band": "the model misses the data from {low} to {high}. Check the noise model and the "
    "foregrounds before trusting any detection.",
    "line": "there is a narrow feature at {low}. If it is a spectral line, mask it.",
    "scatter": "from {low} to {high} the data scatter more than their number of Fourier modes "
    "allows. Check the number of segments, and look for unremoved sources.",
}


def fitted_channels(
    data: Dataset, linearized: Linearized, differences: Differences | None = None
) -> dict[str, FittedChannel]:
    """With `differences`, the fit gives only the mean of A and E, and they give the rest."""
    points = {name: Points.of(data, [name]) for name in data.channels}
    fitted = {name: FittedChannel(own, *linearized(own)) for name, own in points.items()}
    if not differences:
        return fitted
    covariance = block_diag(fitted["AA"].covariance, differences.posterior.covariance)
    for name, other in (("AA", "EE"), ("EE", "AA")):
        own, model, jacobian, _ = fitted[name]
        # The other channel's noise as it was averaged with this one's, under the same sky.
        twin = replace(points[other][points[other].nearest(own.f)], f=own.f)
        weights = np.array([p.modes / p.nominal**2 for p in (own, twin)])
        share = weights[1] / weights.sum(axis=0)
        mean = (1 - share) * np.vstack([model, jacobian]) + share * np.vstack(linearized(twin)[:2])
        shift = share * (differences.fitted(name, own) - differences.fitted(other, twin))
        model = mean[0] + shift[0].clip(-0.9 * mean[0])
        fitted[name] = FittedChannel(own, model, np.vstack([mean[1:], shift[1:]]), covariance)
    return fitted


def goodness_of_fit(fitted: Mapping[str, FittedChannel], imbalance: float) -> Goodness:
    channels = {name: channel_fit(*one) for name, one in fitted.items()}
    return Goodness(_sidak([fit.p_value for fit in channels.values()]), channels, imbalance)


def sky_free_fits(differences: Differences) -> dict[str, ChannelFit]:
    """The tests of each channel, beside a background of any spectrum.

    They leave out the parameters that were fitted, and so err on the side of a good fit.
    """
    return {
        name: channel_fit(cells, model, np.zeros((1, len(cells))), np.eye(1))
        for name, (cells, model) in differences.residual_cells().items()
    }


def residuals(points: Points, model: Array, jacobian: Array, covariance: Array) -> dict[str, Array]:
    """The mean `ratio` of data to model about each `f`, and its `sigma` by eq. (5.12)."""
    bands = Groups(np.floor(_DRAWN_PER_DECADE * np.log10(points.f)), points.modes)
    slopes = bands.mean(jacobian / model)
    variance = 1 / bands.total + np.sum(slopes * (covariance @ slopes), axis=0)
    ratio = bands.mean(points.omega / model)
    return {"f": bands.mean(points.f), "ratio": ratio, "sigma": np.sqrt(variance)}


def _in_bands(points: Points, model: Array) -> tuple[Groups, Array]:
    """Tenths of a decade, weighted by the modes, and the mean of data/model in each."""
    bands = Groups(np.floor(_BANDS_PER_DECADE * np.log10(points.f)), points.modes)
    return bands, bands.mean(points.omega / model)


def band_p_value(points: Points, model: Array) -> float:
    """A rough p-value for a fit of two amplitudes: χ² = 2 Σ m (r − 1 − ln r) over the bands."""
    bands, ratio = _in_bands(points, model)
    return float(chdtrc(max(len(bands) - 2, 1), 2 * bands.total @ (ratio - 1 - np.log(ratio))))


def channel_fit(points: Points, model: Array, jacobian: Array, covariance: Array) -> ChannelFit:
    """The three tests for one channel, with the broad one by eqs. (5.9) and (5.10)."""
    f, modes, ratio = points.f, points.modes, points.omega / model
    bands, band_ratio = _in_bands(points, model)
    broad = normal_scores(band_ratio, bands.total)
    # The fit has absorbed a part of the broad residuals. Satterthwaite's χ² matches the rest.
    leverage = bands.sum(jacobian / model) / np.sqrt(bands.total)
    left = np.eye(len(bands)) - leverage.T @ covariance @ leverage
    mean, half_variance = max(np.trace(left), 0.5), max(np.sum(left**2), 0.5)
    p_band = chdtrc(mean**2 / half_variance, broad @ broad * mean / half_variance)

    fine = normal_scores(ratio / band_ratio[bands.index], modes)
    line = int(np.argmax(np.abs(fine)))
    p_line = _sidak([2 * ndtr(-abs(fine[line]))], len(fine))
    p_scatter = chdtrc(len(fine) - len(bands), fine @ fine) if len(fine) > len(bands) else 1.0

    tests = {"line": p_line, "band": p_band, "scatter": p_scatter}
    worst = min(tests, key=lambda name: tests[name])
    # A line spoils all three. A broad misfit shows more strongly in bands than in single points.
    if p_line < BAD_FIT_LEVEL:
        worst = "line" if abs(fine[line]) > np.abs(broad).max() else "band"
    affected = {"line": f[[line]], "band": f[band_range(broad)[bands.index]], "scatter": f}[worst]
    return ChannelFit(_sidak(list(tests.values())), worst, float(affected[0]), float(affected[-1]))


def _sidak(p_values: list[float], trials: int | None = None) -> float:
    """The p-value of the smallest of so many independent p-values: Šidák's eq. (5.11)."""
    smallest = np.min([*p_values, 1 - 1e-16])  # NaN if any is
    return float(-np.expm1((trials or len(p_values)) * np.log1p(-smallest)))
