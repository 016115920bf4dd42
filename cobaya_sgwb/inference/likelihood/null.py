"""The best fit without a background, on which every significance rests.

Data, forecasts and tables of points share it. With free shapes it has several maxima, since the
foregrounds can imitate a background in several ways. They are searched on the quick `Profile`, and
the exact posterior is climbed only from the best.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import CoarsePoints, Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.profile import Profile
from cobaya_sgwb.inference.numerics.optimize import Maximum

_POINTS_PER_DECADE = 40
LAST_STEPS: dict[str, Any] = {"tolerance": 1e-2, "relative": 1e-4, "max_steps": 40}
"""For a climb in all parameters of free shapes, which begins near the top."""
_LINEAR_BELOW = 0.1
"""σ. Above it the foregrounds' shapes move so far that linear theory overstates a significance."""
_RESOLVED = 0.98
"""The share of the linear significance that half as many points must keep, to be enough."""
_LEAST_COST = 0.65
"""A start is tried once σ exceeds this share of its distance from the priors' means."""
_ROUGH_ABOVE = 38.0
"""σ. A quick fit that is still above it after its first other start gives up."""
_HOPELESS_ABOVE = 100.0
"""σ. A quick fit that begins above it tries no other start."""
_STRAYED = 4.0
"""Widths of its prior. A parameter that is so far from its mean is imitating something."""


def coarse(points: Points, per_decade: float = _POINTS_PER_DECADE) -> CoarsePoints:
    """The points for a fit with free shapes, and for the search of its residuals."""
    return replace(points.coarsened(per_decade), has_two_nodes=True)


def significance(gain: float) -> float:
    """Eq. (9.2), from the `gain` in ln posterior that a background brings."""
    return float(np.sqrt(2 * np.abs(np.maximum(gain, 0))))


class NullFit:
    """The maximum of the posterior under the null hypothesis of no background.

    `simpler` is the fit to the same data with exact shapes. Freeing them can only improve on it.
    """

    def __init__(
        self, points: Points, nuisance: Nuisance, simpler: "NullFit | None" = None
    ) -> None:
        self.posterior, self._simpler = Posterior(points, nuisance), simpler
        self._fine = Profile(points, nuisance)
        if not nuisance.has_exact_shapes:
            fewer = coarse(points, _POINTS_PER_DECADE / 2)
            self._rough, self._to_fewer = Profile(fewer, nuisance), fewer.average

    def adding(self, background: Array, simpler: "NullFit | None" = None) -> Self:
        """The fit to these data plus a `background`, given before any averaging of them."""
        other, points = copy(self), self.posterior.points
        vars(other).pop("maximum", None)
        other.posterior = self.posterior.given(points.omega + points.template(lambda _: background))
        other._simpler = simpler
        return other

    @cached_property
    def maximum(self) -> Maximum:
        posterior, data = self.posterior, self.posterior.points.omega
        if posterior.nuisance.has_exact_shapes:
            return posterior.maximum(tolerance=1e-6, relative=1e-6)
        best = self._fine.maximum(data, self._explored().position, with_floor=True)
        starts = [posterior.prior_mean, self._fine.completed(data, best.position)]
        if simpler := self._simpler:
            starts.append(
                posterior.nuisance.like(simpler.posterior.nuisance, simpler.maximum.position)
            )
        # The profile's likelihood is Gaussian, and so misleads if no fit comes near the data.
        with np.errstate(all="ignore"):
            values = np.nan_to_num([posterior(start)[0] for start in starts], nan=-np.inf)
        return posterior.maximum(starts[np.argmax(values)], **LAST_STEPS)

    @property
    def has_strayed(self) -> bool:
        """Whether free shapes have taken a term far from its template, where it is not linear."""
        nuisance, profile = self.posterior.nuisance, self._fine
        values = self.maximum.position[nuisance.indices(*profile.names)]
        is_far = np.abs(values - profile.mean) > _STRAYED * profile.widths
        return not nuisance.has_exact_shapes and bool(is_far.any())

    def maximum_on(self, points: Points, form: str) -> Maximum:
        """The same maximum on other points of the same data, and for any form of likelihood."""
        nuisance = self.posterior.nuisance
        options = {} if nuisance.has_exact_shapes else LAST_STEPS
        return Posterior(points, nuisance, form=form).maximum(self.maximum.position, **options)

    def expected_sigma(self, *, is_quick: bool = False) -> float:
        """The significance on Asimov data, where the true model has a ln posterior of 0.

        A quick fit keeps the Gaussian likelihood, and is rough above 30σ.
        """
        if is_quick and (linear := self.linear_sigma()) < _LINEAR_BELOW:
            return linear
        if is_quick and not self.posterior.nuisance.has_exact_shapes:
            sigma, simpler = self._quick_sigma(linear), self._simpler
            # If it has failed, or is worse than a fit with less freedom, it has missed the maximum.
            if sigma <= (simpler.expected_sigma(is_quick=True) if simpler else np.inf):
                return sigma
        return significance(-self.maximum.value)

    def linear_sigma(self) -> float:
        """`expected_sigma`, if the noise and foregrounds were linear in all their parameters."""
        return self._fine.linear_sigma(self.posterior.points.omega)

    def _quick_sigma(self, linear: float) -> float:
        data, best = self.posterior.points.omega, self._explored(is_quick=True)
        is_resolved = self._rough.linear_sigma(self._to_fewer(data)) > _RESOLVED * linear
        if not is_resolved and _sigma(best) < _ROUGH_ABOVE:
            best = self._fine.maximum(data, best.position, with_floor=True)
        return _sigma(best)

    def _explored(self, *, is_quick: bool = False) -> Maximum:
        """The highest maximum of the profile, on half as many points."""
        profile, data = self._rough, self._to_fewer(self.posterior.points.omega)
        tops = [profile.maximum(data, profile.mean, with_floor=False)]
        for i, offsets in enumerate(self._other_starts()):
            sigma = _sigma(_best(tops))
            if is_quick and sigma > (_ROUGH_ABOVE if i else _HOPELESS_ABOVE):
                break
            if sigma > _LEAST_COST * np.linalg.norm(offsets):
                start = profile.mean + offsets * profile.widths
                top = profile.maximum(data, start, with_floor=False)
                gaps = [np.linalg.norm((top.position - t.position) / profile.widths) for t in tops]
                if min(gaps) > 1 or _sigma(top) < sigma:
                    tops.append(top)
        if is_quick and _sigma(_best(tops)) > _ROUGH_ABOVE:
            return _best(tops)
        # The floor can only lower a maximum, so it matters only to one that is in the lead.
        settled: list[Maximum] = []
        while (top := _best([*settled, *tops])) not in settled:
            tops.remove(top)
            if not profile.is_above_floor(data, top.position):
                top = profile.maximum(data, top.position, with_floor=True)
            settled.append(top)
        return top

    def _other_starts(self) -> Iterator[Array]:
        """Those that the foregrounds declare, in widths of the priors."""
        names = self._rough.names
        for model in self.posterior.nuisance.foregrounds:
            for start in model.starts:
                if next(iter(start)) in names:
                    yield np.array([start.get(name, 0) for name in names])


def _best(maxima: list[Maximum]) -> Maximum:
    return max(maxima, key=lambda one: one.value if np.isfinite(one.value) else -np.inf)


def _sigma(maximum: Maximum) -> float:
    return significance(-maximum.value)
