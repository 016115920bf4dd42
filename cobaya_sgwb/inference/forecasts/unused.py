"""Warnings that name the settings which have no effect on a forecast."""

from collections.abc import Collection, Iterator

from cobaya_sgwb.base.settings import no_effect
from cobaya_sgwb.data.unused import MOCKS_ONLY
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.settings import OF_RECONSTRUCTIONS
from cobaya_sgwb.inference.analysis.unused import ALL_VIEWS, idle_shape_settings
from cobaya_sgwb.inference.forecasts.settings import ForecastSettings

OF_POINTS = ("exact", "realistic")
"""The nuisance models that a forecast of many points uses."""
_NEVER_USED = (
    *MOCKS_ONLY,
    "data.points_per_decade",
    "input.",
    *(f"analysis.{name}" for name in ("likelihood", *OF_RECONSTRUCTIONS)),
)


def unused_by_forecast(
    settings: ForecastSettings, analysis: Analysis, views: Collection[str] = ALL_VIEWS
) -> Iterator[str]:
    """`views` are the nuisance models of `analysis` that the forecast uses."""
    given, mission = settings.given(), settings.mission
    yield from no_effect(given, _NEVER_USED, "on a forecast, which works on the expected spectra")
    yield from settings.unused_by_instrument()
    if mission.years or mission.duty_cycle:
        lengths = ["data.n_segments", "data.segment_days"]
        yield from no_effect(given, lengths, "beside mission.years or mission.duty_cycle")
    if settings.analysis.foregrounds is not None:
        yield from no_effect(given, ["foregrounds"], "on a forecast beside analysis.foregrounds")
    if not analysis.has_galaxy:
        yield from no_effect(given, ["data.sky"], "without a Galactic foreground")
    where = "with these foregrounds and these other settings of the shapes"
    if "chosen" not in views:
        where = (
            "here, where each point is forecast with both exact and realistic shapes. For the "
            "widths of those, see analysis.realistic_noise and analysis.realistic_galaxy"
        )
    yield from no_effect(given, idle_shape_settings(analysis, views), where)
    for name in ("A", "P", "Q"):
        prior = getattr(settings.analysis, f"prior_{name}")
        if prior and prior[0] != (getattr(analysis.data.noise, name) or 0):
            yield (
                f"Only the width of analysis.prior_{name} has an effect on a forecast, whose "
                f"priors are centred on the true noise. For another noise, set noise.{name}."
            )
