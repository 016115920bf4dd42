"""The data and the model of all but the signal, prepared once for every method."""

from dataclasses import replace
from functools import cached_property

from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.data.checks import T_CAUSES, is_about_t
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.assumptions import Assumptions
from cobaya_sgwb.inference.ceiling import Ceiling
from cobaya_sgwb.inference.detection import Detection, NullFit, verdict
from cobaya_sgwb.inference.noise_prior import noise_prior
from cobaya_sgwb.inference.nuisance import Nuisance
from cobaya_sgwb.inference.options import AnalysisSettings
from cobaya_sgwb.inference.points import Points
from cobaya_sgwb.inference.roughness import SplineFit, learn_smoothness
from cobaya_sgwb.inference.spline_sampler import SplineDraws, sample_spline
from cobaya_sgwb.inference.t_check import Contradiction, TCheck
from cobaya_sgwb.spectra.model import Model

EXACT_SHAPES = (
    "The bands and errors assume that the noise and any foregrounds have the model's shapes, which "
    "measured data never do exactly. Pass --realistic (realistic=True) to allow for that, or "
    "--no-realistic to accept it."
)
RESTS_ON_T = (
    "With realistic shapes, the background is detected only if T is used, and T does not fit the "
    "exact shapes. An error of a few percent in T alone would look the same. Compare with "
    "analysis.channels: AE."
)


class Analysis:
    def __init__(self, data: Dataset, settings: AnalysisSettings) -> None:
        if not isinstance(data, Dataset):
            raise InputError(
                f"{data!r:.60} is not a Dataset. Make one with load, simulate or compress."
            )
        self.settings, self.assumptions = settings, Assumptions(data, settings)
        self.nuisance = self.assumptions.chosen
        self._selected = data.select(settings.channels, settings.fmin, settings.fmax)
        self._t_check = TCheck(self._selected)
        self._contradictions: dict[Nuisance, Contradiction | None] = {}
        self._coarse: dict[bool, Points] = {}
        self._null_fits: dict[tuple[Nuisance, bool], NullFit] = {}
        self.data = self._selected if self._keeps_t(self.nuisance) else without_t(self._selected)
        """The part that is analysed."""

    @cached_property
    def points(self) -> Points:
        return Points.of(self.data)

    @cached_property
    def spline_fit(self) -> SplineFit:
        prior = noise_prior(self.data, self.nuisance, "whittle", self.settings.outer_edges)
        return learn_smoothness(self.points, self.nuisance, prior.nuisance.mean, self.data.band)

    @cached_property
    def spline_draws(self) -> SplineDraws:
        return sample_spline(self.spline_fit, self.settings.draws)

    @cached_property
    def ceiling(self) -> Ceiling:
        fit, draws = self.spline_fit, self.spline_draws
        spline, values = fit.prior.spline, draws.target.nuisance_values
        centre = draws.samples[:, : spline.size].mean(axis=0)
        return Ceiling(fit.posterior.points, self.nuisance, values, spline, centre)

    @cached_property
    def linear_nuisance(self) -> Nuisance:
        """For methods that make many fits: free shapes to first order, about the smooth fit."""
        if not self.nuisance.is_loose:
            return self.nuisance
        values = self.spline_draws.target.nuisance_values
        return self.nuisance.scaled_at(values).tangent(values)

    @property
    def left_out_t(self) -> bool:
        return self.data is not self._selected

    def check_signal(self, signal: Model) -> None:
        if clash := [name for name in signal.values if name in self.nuisance.names]:
            raise InputError(
                f"{clash[0]} is in the signal and in the noise or foregrounds. Rename it, or pass "
                "other --foregrounds."
            )

    @cached_property
    def detection(self) -> Detection:
        """Each view of the shapes judges T for itself, as it would in a run of its own."""
        views = self.assumptions
        chosen, exact, robust = (
            self._null_fit(view, with_t=self._keeps_t(view))
            for view in (views.chosen, views.exact, views.realistic)
        )
        return verdict(chosen, exact, robust)

    @cached_property
    def warnings(self) -> list[str]:
        data, settings, warnings = self.data, self.settings, self.data_warnings()
        fewest = min(channel.modes.min() for channel in data.channels.values())
        if settings.likelihood != "whittle" and fewest < 20:
            warnings.append(
                f"The {settings.likelihood} likelihood is biased with so few segments. Use whittle."
            )
        if data.is_measured and settings.realistic is None:
            warnings.append(EXACT_SHAPES)
        if self._keeps_t(self.assumptions.realistic) and self._t_makes_the_case():
            warnings.append(RESTS_ON_T)
        return warnings + self.detection.warnings

    def data_warnings(self) -> list[str]:
        found = self._contradiction(self.nuisance)
        # What compression suspected of T is now either said in full, or of no concern.
        is_settled = found or "TT" not in self.data.channels
        stored = [text for text in self.data.warnings if not (is_settled and is_about_t(text))]
        return [*stored, self._about_t(found)] if found else stored

    def _contradiction(self, nuisance: Nuisance) -> Contradiction | None:
        if nuisance not in self._contradictions:
            found = self._t_check.contradiction(nuisance)
            # Free shapes can turn a fault of T into a background. A and E then show that it is
            # none, if they are pure noise of the exact shapes.
            if not found and nuisance is self.assumptions.realistic and self._t_makes_the_case():
                exact = self.assumptions.exact
                found = (
                    None
                    if self._null_fit(exact, with_t=False).detects
                    else self._contradiction(exact)
                )
            self._contradictions[nuisance] = found
        return self._contradictions[nuisance]

    def _t_makes_the_case(self) -> bool:
        """Whether T is in doubt, and realistic shapes detect a background only with it."""
        views = self.assumptions
        return bool(
            self._contradiction(views.exact)
            and self._null_fit(views.realistic, with_t=True).detects
            and not self._null_fit(views.realistic, with_t=False).detects
        )

    def _keeps_t(self, nuisance: Nuisance) -> bool:
        """Not if it contradicts the other channels, unless it was asked for by name."""
        return bool(self.settings.channels) or not self._contradiction(nuisance)

    def _null_fit(self, nuisance: Nuisance, *, with_t: bool) -> NullFit:
        if with_t not in self._coarse:
            data = self._selected if with_t else without_t(self._selected)
            self._coarse[with_t] = NullFit.coarse(Points.of(data))
        if (nuisance, with_t) not in self._null_fits:
            is_realistic = nuisance is self.assumptions.realistic
            fit = NullFit(self._coarse[with_t], nuisance, is_realistic=is_realistic)
            self._null_fits[nuisance, with_t] = fit
        return self._null_fits[nuisance, with_t]

    def _about_t(self, found: Contradiction) -> str:
        if self._contradiction(self.assumptions.realistic):
            cause = T_CAUSES
        else:
            cause = "Noise shapes other than the model's would explain it: pass --realistic."
        return f"{describe_contradiction(found, left_out=self.left_out_t)} {cause}"


def without_t(data: Dataset) -> Dataset:
    return replace(data, channels={name: c for name, c in data.channels.items() if name != "TT"})


def describe_contradiction(found: Contradiction, *, left_out: bool) -> str:
    outcome = (
        "So T is left out, and the results are from A and E."
        if left_out
        else "T is kept because the channels were named, which biases the results. Use AE."
    )
    return (
        "Bad fit in channel T, whatever the background: it contradicts A and E, most of all from "
        f"{format_hz(found.low_hz)} to {format_hz(found.high_hz)}. {outcome}"
    )
