"""Warnings that name the settings which have no effect on an analysis."""

from collections.abc import Collection, Iterator
from typing import Any

from cobaya_sgwb.base.settings import no_effect
from cobaya_sgwb.inference.analysis.assumptions import Assumptions
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.settings import BINS_ONLY, OF_RECONSTRUCTIONS, AnalysisSettings

ALL_VIEWS: tuple[str, ...] = ("chosen", "exact", "realistic")
"""The nuisance models of `Assumptions`."""
_OF_SHAPES = [name for name in AnalysisSettings.model_fields if name.startswith(("real", "flex"))]


def unused_by(
    methods: Collection[str], analysis: Analysis, given: Collection[str] | None = None
) -> list[str]:
    """`methods` are some of "bins", "smooth" and "curvature", or none for the fit of a model.

    `given` are the dotted names of the settings that the user chose, by default all that differ
    from their defaults.
    """
    if given is None:
        given = [f"analysis.{name}" for name in analysis.settings.given()]
    warnings = [
        text
        for names, where in _unused_by(methods, analysis)
        for text in no_effect(given, (f"analysis.{name}" for name in names), where)
    ]
    where = "with these foregrounds and these other settings of the shapes"
    return warnings + no_effect(given, idle_shape_settings(analysis, ALL_VIEWS), where)


def _unused_by(methods: Collection[str], analysis: Analysis) -> Iterator[tuple[Any, str]]:
    if not methods:
        yield OF_RECONSTRUCTIONS, "on the fit of a model"
    elif "bins" not in methods:
        yield BINS_ONLY, "without the binned reconstruction"
        yield ["likelihood"], "on a smooth fit, which always uses the whittle likelihood"
    else:
        if analysis.settings.edges:
            yield ["initial_bins", "spacing"], "beside analysis.edges"
        if analysis.averaged.nuisance.has_free_shapes:
            yield ["shared_noise"], "with free shapes, where the bins summarize the smooth fit"
        elif len(methods) == 1:
            yield ["draws"], "on the bins alone"


def idle_shape_settings(analysis: Analysis, views: Collection[str]) -> list[str]:
    """The settings of the shapes whose defaults would give the very same nuisance models.

    Which width overrides which is decided by `Assumptions` alone, so this asks it.
    """

    def priors(assumptions: Assumptions) -> list[Any]:
        nuisances = [getattr(assumptions, view) for view in views]
        terms = [term for nuisance in nuisances for term in nuisance.terms]
        return [(term.deviations, [(p.name, p.prior) for p in term.parameters]) for term in terms]

    settings, idle = analysis.settings, []
    for name in settings.given():
        # `realistic: false` changes no model. It accepts exact shapes for measured data.
        if name in _OF_SHAPES and getattr(settings, name) is not False:
            default = {name: AnalysisSettings.model_fields[name].default}
            without = Assumptions(
                analysis.whole_data, settings.model_copy(update=default), analysis.modulation
            )
            if priors(without) == priors(analysis.assumptions):
                idle.append(f"analysis.{name}")
    return idle
