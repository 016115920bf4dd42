"""The nuisance models of an analysis: with exact shapes, with realistic ones, and as fitted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cobaya_sgwb.base.constants import DAY, YEAR
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.base.parameters import Normal
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.likelihood.deviations import Deviations, checked_width
from cobaya_sgwb.inference.likelihood.links import LinkWidths
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.terms import Term, foreground_term, noise_terms
from cobaya_sgwb.inference.year.galaxy import FreeGalaxy
from cobaya_sgwb.inference.year.modulation import Modulation, amplitude_of
from cobaya_sgwb.spectra.catalogue import foreground_models, names_a_function, spectrum
from cobaya_sgwb.spectra.foregrounds import (
    DEPTH,
    galactic_free,
    is_free_galaxy,
    is_galaxy,
    white_dwarfs,
)
from cobaya_sgwb.spectra.model import Model


class Assumptions:
    """Three nuisance models for one data set: `exact`, `realistic`, and the `chosen` one.

    `selected` is the part of the data that is analysed.
    """

    def __init__(
        self,
        data: Dataset,
        settings: AnalysisSettings,
        modulation: Modulation | None = None,
        selected: Dataset | None = None,
    ) -> None:
        self._selected = selected or data
        self._noise, self._settings, self._modulation = data.noise, settings, modulation
        self._true_depth = data.provenance.get("sky", {}).get("depth")
        given = {"A": settings.prior_A, "P": settings.prior_P, "Q": settings.prior_Q}
        self._priors = {name: Normal(*prior) for name, prior in given.items() if prior}
        flexibility = checked_width("flexible_noise", settings.flexible_noise)
        models = _named_foregrounds(data, settings)
        is_named = settings.foregrounds is not None
        self.named_foregrounds = [model.definition for model in models] if is_named else None
        """As plain values, for the record."""
        unnamed = not is_named and data.is_measured
        if unnamed and modulation:
            models, unnamed = [galactic_free], False
        possible = [_possible_galaxy(data)] if unnamed else models
        if sum(map(is_galaxy, models)) > 1 and any(map(is_free_galaxy, models)):
            raise InputError("galactic_free is all of the Galaxy. Remove the other one.")
        widths = _foreground_widths(settings.flexible_foregrounds, possible)
        self.warnings = _length_warnings(models, data) if data.is_measured else []

        self.realistic_terms = self._realistic_terms(possible, widths, flexibility)
        """With all their modes, whether or not the data can see them."""
        held = self._terms([_with_shape_held(m) for m in models], {})
        self.chosen = self.exact = Nuisance.from_terms(held)
        if settings.realistic:
            self.chosen = self.realistic
        elif flexibility or any(widths.values()) or any(map(_has_free_shape, models)):
            deviations = Deviations.flexible_noise(flexibility)
            self.chosen = Nuisance.from_terms(self._terms(models, widths, deviations=deviations))

    @cached_property
    def realistic(self) -> Nuisance:
        return self._compressed(self.realistic_terms)

    @cached_property
    def exact_with_links(self) -> Nuisance:
        return self._compressed(self.terms_with_links)

    @property
    def terms_with_links(self) -> list[Term]:
        """Those of exact shapes, but with the links' amplitudes and correlations free."""
        links = replace(LinkWidths.of(self._settings), link_shapes=0.0, correlation_shapes=0.0)
        foregrounds = [term for term in self.exact.terms if term.foreground]
        return [*noise_terms(self._noise, priors=self._priors, links=links), *foregrounds]

    def _compressed(self, terms: Sequence[Term]) -> Nuisance:
        points = Points.of(self._selected).for_compression()
        return Nuisance.from_terms([term.compressed(points) for term in terms])

    def _realistic_terms(
        self, models: Sequence[Model], widths: Mapping[str, float], flexibility: float
    ) -> list[Term]:
        """The terms of realistic shapes, which section 4 of the method lists."""
        settings = self._settings
        galaxies = [model for model in models if is_galaxy(model)]
        if len(galaxies) == 1 and self._modulation and self._modulation.separates:
            # Its modulation tells more of the Galaxy's shape than a formula with errors does.
            free = galaxies[0] if is_free_galaxy(galaxies[0]) else galactic_free
            models = [free if model is galaxies[0] else model for model in models]
        # Two Galaxies would share the names of their shapes, and one free shape is enough.
        shape_widths = {model.name: settings.realistic_galaxy_shape for model in galaxies[:1]}
        shape_widths[white_dwarfs.name] = settings.realistic_turnover
        freed = [_with_shape_freed(model, shape_widths.get(model.name, 0)) for model in models]

        def width(own: float, usual: float) -> float:
            """The user's own width holds in a realistic fit, but never weakens the check of one."""
            return own if own and settings.realistic else max(own, usual)

        widths = dict(widths) | {
            model.name: width(widths.get(model.name, 0), settings.realistic_galaxy)
            for model in galaxies
        }
        deviations = Deviations.realistic_noise(width(flexibility, settings.realistic_noise))
        fine, links = settings.realistic_galaxy_fine, LinkWidths.of(settings)
        return self._terms(freed, widths, fine, deviations=deviations, links=links, third=True)

    def _terms(
        self,
        models: Sequence[Model],
        widths: Mapping[str, float],
        fine_width: float = 0.0,
        **noise_options: Any,
    ) -> list[Term]:
        return [
            *noise_terms(self._noise, priors=self._priors, **noise_options),
            *(
                self._term(m, widths.get(m.name, 0.0), fine_width if is_galaxy(m) else 0.0)
                for m in models
            ),
        ]

    def _term(self, model: Model, width: float, fine_width: float) -> Term:
        if not is_free_galaxy(model):
            return foreground_term(model, width, fine_width)
        if self._true_depth and model.parameter(DEPTH).free:
            # A forecast is made at the defaults. The prior stays where it is.
            model = model.changed(DEPTH, default=self._true_depth)
        return FreeGalaxy.of(model, amplitude_of(self._modulation), fine_width)


def _has_free_shape(model: Model) -> bool:
    return len(model.free) > 1 and not is_free_galaxy(model)


def _named_foregrounds(data: Dataset, settings: AnalysisSettings) -> list[Model]:
    if settings.foregrounds is not None:
        return foreground_models(settings.foregrounds)
    stored = data.provenance.get("foregrounds")
    if names_a_function(stored) or None in (stored or []):
        raise InputError(
            "the data were made with a foreground from a Python function, which is not "
            "run unasked. Name the foregrounds to fit."
        )
    return foreground_models(stored)


def _foreground_widths(given: Any, models: Sequence[Model]) -> dict[str, float]:
    names = [model.name for model in models]
    if not isinstance(given, Mapping):
        if checked_width("flexible_foregrounds", given) and not names:
            raise InputError(
                "flexible_foregrounds has no foreground to act on. Pass --foregrounds."
            )
        given = dict.fromkeys(names, given)
    for name in given:
        if name not in names:
            raise unknown("fitted foreground", name, names)
    return {name: checked_width("flexible_foregrounds", width) for name, width in given.items()}


def _possible_galaxy(data: Dataset) -> Model:
    """A Galaxy that may be absent, with binaries resolved over the data's span or one year."""
    return spectrum("galactic_optional", years=_years_of(data))


def _length_warnings(models: Sequence[Model], data: Dataset) -> list[str]:
    """A template for a longer mission has too few binaries, and the rest look like a background."""
    # The paper's template has no such parameter, and is a fit for four years.
    assumed = [m.values.get("years", 4) for m in models if is_galaxy(m) and not is_free_galaxy(m)]
    if not assumed or assumed[0] < 1.5 * (years := _years_of(data)):
        return []
    return [
        f"The Galactic template assumes that binaries were resolved over {assumed[0]:g} years, "
        f"which is far longer than these data. Any others are mistaken for a background, even by "
        f"the robust significance. Name no foregrounds, or name {{model: galactic_2021, years: "
        f"{years:g}}}."
    ]


def _years_of(data: Dataset) -> float:
    """Their span, within the range for which the Galactic template holds."""
    channel = next(iter(data.channels.values()))
    seconds = DAY * data.provenance.get("days", {}).get("total", 0) or np.median(
        channel.modes / np.gradient(channel.f)
    )
    return round(float(np.clip(seconds / YEAR, 1, 10)), 1)


def _with_shape_freed(model: Model, width: float) -> Model:
    """What the user has freed keeps its prior, and what they have fixed stays so."""
    theirs = {*(p.name for p in model.free), *_fixed_in(model.definition)}
    priors = {
        p.name: {"mean": model.parameter(p.name).default, "sigma": width}
        for p in model.shape
        if width and p.name not in theirs
    }
    return spectrum(model, priors=priors) if priors else model


def _fixed_in(definition: Any) -> Iterator[str]:
    if isinstance(definition, Mapping):
        yield from definition.get("fixed", ())
        yield from _fixed_in(definition.get("model"))


def _with_shape_held(model: Model) -> Model:
    if not _has_free_shape(model):
        return model
    amplitude = next((p for p in model.free if p.is_amplitude), model.free[0])
    held = [parameter.name for parameter in model.free if parameter is not amplitude]
    return spectrum(model, fixed=held) if held else model
