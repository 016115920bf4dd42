"""The decisions whether to keep channel T, whether there is a background, and what vetoes one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from cobaya_sgwb.base.errors import format_hz
from cobaya_sgwb.base.parameters import Normal
from cobaya_sgwb.data.checks import T_CAUSES, is_about_t
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.assumptions import Assumptions
from cobaya_sgwb.inference.checks.detection import Detection, Search, verdict
from cobaya_sgwb.inference.checks.differences import Differences
from cobaya_sgwb.inference.checks.gaussianity import (
    NonGaussian,
    allowing_for,
    described,
    non_gaussian_power,
    unequal_channels,
)
from cobaya_sgwb.inference.checks.goodness import BAD_FIT_LEVEL, sky_free_fits
from cobaya_sgwb.inference.checks.instrument import Mismatch, mismatches
from cobaya_sgwb.inference.checks.t_check import Contradiction, TCheck
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.null import NullFit, coarse
from cobaya_sgwb.inference.likelihood.points import Points

RESTS_ON_T = (
    "With realistic shapes, the evidence for a background needs channel T, which does not fit the "
    "nominal noise shapes. An error of a few percent in T alone would look the same. To see the "
    "result without it, set analysis.channels: AE."
)
_NOTABLE_SHARE, _LARGE_SHARE = 0.15, 0.5
"""Of the power that is not Gaussian. The first is warned of, and the second spoils any result."""
_ARMS_MATTER_FROM = 0.015  # Hz
RESTS_ON_ARMS = (
    "With realistic shapes, the evidence for a background needs the frequencies above "
    f"{format_hz(_ARMS_MATTER_FROM)}. There an error of 0.4% in the arm length also looks like a "
    "background. Check the noise preset, and give the true arms with --orbits or --arms."
)
NEEDS_BAD_T = (
    "The evidence for a background needs both channel T, which is badly fitted by the nominal "
    f"noise shapes whatever the links, and the frequencies above {format_hz(_ARMS_MATTER_FROM)}. A "
    "fault in the model of the instrument looks just like that. Check the arms (--orbits or "
    "--arms), the normalization of T and the noise model."
)
_VERY_BAD_FIT_LEVEL = 1e-5
_WINGS = 10**0.1
"""The range of a bad fit ends where the residuals fall to half of the largest."""


class Verdicts:
    """Makes each null fit once. Each nuisance model, or `view`, judges T as its own run would."""

    def __init__(self, data: Dataset, views: Assumptions, *, always_keep_t: bool) -> None:
        self._data, self._views, self._always_keep_t = data, views, always_keep_t
        self._t_check = TCheck(data)
        self._contradictions: dict[Nuisance, Contradiction | None] = {}
        self._points: dict[tuple[bool, bool], Points] = {}
        self._differences: dict[bool, Differences | None] = {}
        self._searches: dict[tuple[Nuisance, bool], Search] = {}

    def keeps_t(self, view: Nuisance) -> bool:
        return self._always_keep_t or not self.contradiction(view)

    def data(self, *, with_t: bool) -> Dataset:
        channels = {name: c for name, c in self._data.channels.items() if with_t or name != "TT"}
        return replace(self._data, channels=channels)

    def points(self, view: Nuisance, *, with_t: bool) -> Points:
        if (key := (view.has_links, with_t)) not in self._points:
            self._points[key] = view.points_of(self.data(with_t=with_t))
        return self._points[key]

    def differences(self, *, with_t: bool) -> Differences | None:
        if with_t not in self._differences:
            data, terms = self.data(with_t=with_t), self._views.realistic_terms
            self._differences[with_t] = Differences(data, terms) if data.letters[1:] else None
        return self._differences[with_t]

    def contradiction(self, view: Nuisance) -> Contradiction | None:
        """How channel T contradicts A and E under this nuisance model, or None if it does not."""
        if view not in self._contradictions:
            found, exact = self._t_check.contradiction(view), self._views.exact
            # Free shapes can turn a fault of T into a background. It is none if A and E are pure
            # noise of the exact shapes.
            is_realistic = view is not exact and view is self._views.realistic
            if not found and is_realistic and self._rests_on_t and self._is_noise_without_t:
                found = self._t_check.doubt(exact)
            self._contradictions[view] = found
        return self._contradictions[view]

    @cached_property
    def detection(self) -> Detection:
        vetoes = [*self._instrument_vetoes(), *self._gaussianity_vetoes(), *self._misfit_vetoes()]
        return self._significances.vetoed(vetoes)

    @cached_property
    def _significances(self) -> Detection:
        views = self._views
        log_ps = [
            self._search(view, with_t=self.keeps_t(view)).log_p
            for view in (views.chosen, views.exact, views.realistic)
        ]
        return verdict(log_ps, views.exact, self.null_fit(views.realistic).posterior)

    def null_fit(self, view: Nuisance) -> NullFit:
        return self._search(view, with_t=self.keeps_t(view)).fit

    @cached_property
    def _mismatches(self) -> list[Mismatch]:
        exact = self._views.exact
        prior = exact.parameters[exact.names.index("P")].prior
        assert isinstance(prior, Normal)
        return mismatches(self._data, prior)

    @cached_property
    def _non_gaussian(self) -> list[NonGaussian]:
        return non_gaussian_power(self._data)

    @property
    def has_faults(self) -> bool:
        """Whether the data hold anything that could veto a detection. It needs no fit."""
        return bool(self._mismatches or self._non_gaussian)

    def _instrument_vetoes(self) -> list[str]:
        return [
            found.text
            for found in self._mismatches
            if not found.is_near_nulls_only or self._rests_on_high_frequencies
        ]

    def _gaussianity_vetoes(self) -> list[str]:
        found, significances = self._non_gaussian, self._significances
        is_large = any(one.share > _LARGE_SHARE for one in found)
        if not (found and (significances.robust_detected or is_large)):
            return []
        if significances.robust_detected and self.is_detected_despite(found):
            return []
        return [
            f"{described(found)} That power is not Gaussian, and could account for the excess. "
            "Subtract its sources, or leave those frequencies out."
        ]

    def _misfit_vetoes(self) -> list[str]:
        """Any background cancels from the channels' differences, so a misfit there is none."""
        if not self._significances.robust_detected:
            return []
        differences = self.differences(with_t=self.keeps_t(self._views.realistic))
        misfits = {
            name: NonGaussian(fit.low_hz / _WINGS, fit.high_hz * _WINGS, 1.0, "")
            for name, fit in (sky_free_fits(differences) if differences else {}).items()
            if fit.p_value < _VERY_BAD_FIT_LEVEL
        }
        others = [misfit for name, misfit in misfits.items() if name != "TT"]
        faults = [*others, *unequal_channels(self._data)] if others else []
        if misfits and not self.is_detected_despite(faults, with_t="TT" not in misfits):
            named = others or [misfits["TT"]]
            ends = min(m.low_hz for m in named), max(m.high_hz for m in named)
            low, high = np.clip(ends, *self._data.band)
            return [
                "The fit is bad where the excess is: no background describes the data "
                f"{'' if others else 'of channel T '}from {format_hz(low)} to {format_hz(high)}, "
                "and nothing is detected without them. Check the noise model there, and look for "
                "unsubtracted sources."
            ]
        return (
            [NEEDS_BAD_T] if self._is_t_needed_and_doubtful and self._needs_high_frequencies else []
        )

    def is_detected_despite(self, faults: Sequence[NonGaussian], *, with_t: bool = True) -> bool:
        """Whether a robust detection remains if such shares of the power are unknown."""
        with_t = with_t and self.keeps_t(self._views.realistic)
        points = allowing_for(faults, self.points(self._views.realistic, with_t=with_t))
        return np.sum(~points.is_t) >= 30 and self._robustly_detected_in(points)

    def data_warnings(self) -> list[str]:
        found = self.contradiction(self._views.chosen)
        # What compression suspected of T is now either said in full, or of no concern.
        is_settled = found or "TT" not in self._data.channels
        stored = [text for text in self._data.warnings if not (is_settled and is_about_t(text))]
        return [*stored, self._about_t(found)] if found else stored

    def detection_warnings(self) -> list[str]:
        doubts = {
            RESTS_ON_T: self._is_t_needed_and_doubtful,
            RESTS_ON_ARMS: self._rests_on_high_frequencies,
        }
        if self.detection.vetoes:
            return self.detection.warnings
        doubts |= {found.text: True for found in self._mismatches}
        if notable := [one for one in self._non_gaussian if one.share > _NOTABLE_SHARE]:
            doubts[f"{described(notable)} The band there includes that power."] = True
        return [text for text, applies in doubts.items() if applies] + self.detection.warnings

    @property
    def _rests_on_high_frequencies(self) -> bool:
        """Realistic shapes do not free the response, and only that of a mock is certain."""
        return self._data.is_measured and self._needs_high_frequencies

    @cached_property
    def _needs_high_frequencies(self) -> bool:
        """Whether a robust detection needs the frequencies at which the arm length matters."""
        if not self._significances.robust_detected:
            return False
        realistic = self._views.realistic
        points = self.points(realistic, with_t=self.keeps_t(realistic))
        low = points[points.f < _ARMS_MATTER_FROM]
        if len(low) == len(points):
            return False
        return len(low) < 10 or not self._robustly_detected_in(low)

    def _robustly_detected_in(self, points: Points) -> bool:
        fit = NullFit(coarse(points), self._views.realistic)
        return Search(fit, is_realistic=True).detects

    @cached_property
    def _rests_on_t(self) -> bool:
        """Whether T is in doubt, and realistic shapes detect a background only with it."""
        views = self._views
        return bool(
            self._t_check.doubt(views.exact)
            and self._search(views.realistic, with_t=True).detects
            and not self._search(views.realistic, with_t=False).detects
            and not self._links_explain_t()
        )

    def _links_explain_t(self) -> bool:
        """Whether the links are seen to differ, and exact shapes then fit every channel."""
        if not ((fit := self.differences(with_t=True)) and fit.imbalance):
            return False
        fits = sky_free_fits(Differences(self._data, self._views.terms_with_links))
        return all(one.p_value >= BAD_FIT_LEVEL for one in fits.values())

    @property
    def _is_t_needed_and_doubtful(self) -> bool:
        return self.keeps_t(self._views.realistic) and self._rests_on_t

    @property
    def _is_noise_without_t(self) -> bool:
        views = self._views.exact, self._views.exact_with_links
        return not all(self._search(view, with_t=False).detects for view in views)

    def _search(self, view: Nuisance, *, with_t: bool) -> Search:
        if (view, with_t) not in self._searches:
            exact = self._views.exact
            simpler = None if view is exact else self._search(exact, with_t=with_t).fit
            fit = NullFit(coarse(self.points(view, with_t=with_t)), view, simpler)
            self._searches[view, with_t] = Search(fit, is_realistic=view is self._views.realistic)
        return self._searches[view, with_t]

    def _about_t(self, found: Contradiction) -> str:
        outcome = "So T is left out, and the results are from channels A and E."
        if self._always_keep_t:
            outcome = "T is kept because you named the channels, and biases the results. Use AE."
        cause = "Noise shapes other than the model's would explain it: pass --realistic."
        if self.contradiction(self._views.realistic):
            cause = T_CAUSES
        return (
            "Bad fit in channel T, whatever the background: it contradicts channels A and E, most "
            f"of all from {format_hz(found.low_hz)} to {format_hz(found.high_hz)}. {outcome} "
            f"{cause}"
        )
