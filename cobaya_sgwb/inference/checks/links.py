"""What the differences between the channels say about the noise of single links: eq. (5.14)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import helmert

from cobaya_sgwb.base.arrays import Array, log_grid, rounded
from cobaya_sgwb.inference.checks.differences import Differences
from cobaya_sgwb.instrument.link_noise import CROSS_POWERS, LINK_NAMES, POWERS

NOISES = ("test_masses", "readouts")
_MEASURED = 0.7
"""A combination is measured if its error is under this share of its prior's width."""
_SEEN_SIGMAS = 3.5
"""There are up to 16 combinations, so with equal links one passes this in under 1% of data sets."""


def link_report(fit: Differences, nominal: tuple[float, float]) -> dict[str, Any] | None:
    """The measured combinations, in units of the squares of the `nominal` A_acc and P_OMS.

    Each is given at the frequency where its error is least. The report is None if the model
    has equal and independent links.
    """
    if not fit.noise.has_links:
        return None
    report: dict[str, Any] = {"names": list(LINK_NAMES), "powers": [], "correlations": []}
    mean, covariance = fit.posterior.mean, fit.posterior.covariance
    measured = next(iter(fit.cells.values())).f
    f = np.unique(rounded(log_grid(measured[0], measured[-1], per_decade=3), 1))
    for term, (own, modes) in zip(fit.noise.terms, fit.noise.slices, strict=True):
        if not (term.deviations and (links := term.deviations.links)):
            continue
        scale = (fit.reference[own.start] / nominal[links.noise]) ** 2
        designs = scale * np.array([links.coefficients(one) for one in f])
        rows = slice(modes.stop - links.n_modes, modes.stop)
        for key, columns in (("powers", POWERS), ("correlations", CROSS_POWERS)):
            found = _measured(f, designs[..., columns], mean[rows], covariance[rows, rows])
            report[key] += [{"noise": NOISES[links.noise], **one} for one in found]
    return report


def _measured(f: Array, designs: Array, mean: Array, covariance: Array) -> Iterator[dict[str, Any]]:
    """At each `f`, a design takes the modes to the six powers or to the three cross-powers."""
    are_powers = designs.shape[-1] == len(LINK_NAMES)
    axes = helmert(len(LINK_NAMES)).T if are_powers else np.eye(designs.shape[-1])
    spreads = designs.swapaxes(1, 2) @ covariance @ designs
    values, vectors = np.linalg.eigh(axes.T @ spreads @ axes)
    for direction in (axes @ vectors[values[:, 0].argmin()]).T:
        # Scaled so that it reads as a mean, or as one mean less another.
        direction = direction * np.sign(direction[np.abs(direction).argmax()])
        weights = np.round(direction / direction.clip(0).sum(), 2)
        if are_powers:  # the mean power, which the sky can imitate, must still cancel
            weights[weights.argmax()] -= weights.sum()
        best = int(np.argmin(spreads @ weights @ weights))
        slopes = designs[best] @ weights
        value, sigma = float(mean @ slopes), float(np.sqrt(slopes @ covariance @ slopes))
        if sigma < _MEASURED * np.linalg.norm(slopes):
            yield {
                "weights": (np.round(weights, 2) + 0.0).tolist(),
                "f_hz": float(f[best]),
                "value": value,
                "sigma": sigma,
                "seen": abs(value) > _SEEN_SIGMAS * sigma,
            }
