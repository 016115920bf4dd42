"""Warnings of the settings that have no effect on an analysis or a forecast.

Most follow from the declarations in `base.options`. The rules here depend on the nuisance model.
"""

from collections.abc import Collection, Iterator
from typing import Any

from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.base.options.declaring import Options, Work
from cobaya_sgwb.base.settings import no_effect
from cobaya_sgwb.data.settings import DataSourceSettings
from cobaya_sgwb.inference.analysis.assumptions import Assumptions
from cobaya_sgwb.inference.analysis.prepared import Analysis

ALL_VIEWS: tuple[str, ...] = ("chosen", "exact", "realistic")
"""The nuisance models of `Assumptions`."""
OF_POINTS = ("exact", "realistic")
"""Those that a forecast of many points uses."""
_OF_UNEQUAL_LINKS = ["analysis.realistic_links", "analysis.realistic_link_shapes"]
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
    work, warnings = Work.SMOOTH if methods else Work.FIT, []
    if "bins" in methods:
        work = Work.BINS | Work.SMOOTH
        if analysis.averaged.nuisance.has_free_shapes:
            where = "with free shapes, where the bins summarize the smooth fit"
            warnings += no_effect(given, ["analysis.shared_noise"], where)
        elif len(methods) == 1:
            work = Work.BINS
    return [*analysis.settings.unused(work, given), *warnings, *_idle(analysis, ALL_VIEWS, given)]


def unused_without_lisa(settings: Options) -> list[str]:
    """For a fit to pulsar timing or LVK alone. `settings` are all sections, or just one."""
    return settings.unused(Work.OTHER_BANDS)


def unused_by_forecast(
    settings: DataSourceSettings, analysis: Analysis, views: Collection[str] = ALL_VIEWS
) -> Iterator[str]:
    """`views` are the nuisance models of `analysis` that the forecast uses."""
    given = settings.given()
    yield from settings.unused(Work.FORECAST)
    yield from settings.unused_backlink()
    if not analysis.has_galaxy:
        yield from no_effect(given, ["data.sky"], "without a Galactic foreground")
    if len(set(analysis.data.arms)) == 1 and "AE" in analysis.data.letters:
        where = (
            "on a forecast with equal arms, where unequal links cancel in the mean of A and E. "
            "Give unequal arms with --arms"
        )
        yield from no_effect(given, _OF_UNEQUAL_LINKS, where)
    yield from _idle(analysis, views, given)
    for name in ("A", "P", "Q"):
        prior = getattr(analysis.settings, f"prior_{name}")
        if prior and prior[0] != (getattr(analysis.data.noise, name) or 0):
            yield (
                f"Only the width of analysis.prior_{name} has an effect on a forecast, whose "
                f"priors are centred on the true noise. For another noise, set noise.{name}."
            )


def _idle(analysis: Analysis, views: Collection[str], given: Collection[str]) -> Iterator[str]:
    """Warnings of the settings that leave the nuisance models as they are."""
    if not analysis.whole_data.phases:
        yield from no_effect(given, ["analysis.use_phases"], "on data without phases")
    where = "with these foregrounds and these other settings of the shapes"
    if "chosen" not in views:
        where = (
            "here, where each point is forecast with both exact and realistic shapes. For the "
            "widths of those, see analysis.realistic_noise and analysis.realistic_galaxy"
        )
    yield from no_effect(given, _idle_shape_settings(analysis, views), where)


def _idle_shape_settings(analysis: Analysis, views: Collection[str]) -> list[str]:
    """The settings of the shapes whose defaults would give the very same nuisance models.

    Which width overrides which is decided by `Assumptions` alone, so this asks it.
    """

    def priors(assumptions: Assumptions) -> list[Any]:
        nuisances = [getattr(assumptions, view) for view in views]
        return [term.priors for nuisance in nuisances for term in nuisance.terms]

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
