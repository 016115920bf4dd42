"""`joint_forecast`: fit a model to pulsar timing and LVK, and ask what LISA would see of it."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.errors import InputError, warn_all
from cobaya_sgwb.base.files import PathLike
from cobaya_sgwb.base.pool import IN_THIS_PROCESS, one_thread
from cobaya_sgwb.components.bands.lvk import LVK
from cobaya_sgwb.components.bands.pulsar_timing import PulsarTiming
from cobaya_sgwb.data.bands.lvk import combined
from cobaya_sgwb.driver.joint import inputs
from cobaya_sgwb.driver.joint.sampling import cobayas_warnings, model_of, sample
from cobaya_sgwb.driver.results import folder
from cobaya_sgwb.driver.results.cobaya_input import with_lisa_data
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.unused import ALL_VIEWS
from cobaya_sgwb.inference.forecasts.asimov import asimov_analysis, fit_at_truth
from cobaya_sgwb.inference.forecasts.joint import Constraints, JointForecast
from cobaya_sgwb.inference.forecasts.points import MatchedTable
from cobaya_sgwb.inference.forecasts.settings import ForecastSettings, takes_forecast_settings
from cobaya_sgwb.inference.forecasts.unused import OF_POINTS, unused_by_forecast
from cobaya_sgwb.inference.likelihood.other_bands import FreeSpectrumLikelihood
from cobaya_sgwb.instrument.sensitivity import evaluate_spectrum
from cobaya_sgwb.spectra.catalogue import spectrum
from cobaya_sgwb.spectra.extra_radiation import LIMIT, extra_radiation
from cobaya_sgwb.spectra.model import Model

_FORECAST_DRAWS, _RADIATION_DRAWS = 200, 50
_WORST_LOSS = 5.0
"""In ln L, against the best power law. It is Δχ² = 10, or p < 1% for two parameters."""


@takes_forecast_settings
def joint_forecast(
    signal: Any,
    *,
    pta: PathLike | None = None,
    lvk: PathLike | Sequence[PathLike] | None = None,
    bins: int | None = None,
    calibration: float = 0,
    binaries: bool = False,
    mock: bool = True,
    **settings: Any,
) -> JointForecast:
    """Fit a model to pulsar timing and LVK, and forecast for LISA over that posterior.

    Parameters
    ----------
    signal : Model, str, callable, dict or None
        The model, or anything that `spectrum` takes. Its priors must reach the nanohertz band.
    pta : str or path, optional
        A folder in ceffyl's format, or a data set that `cobaya-install` has got: "NANOGrav15_v2",
        "EPTA_DR2", "PPTA_DR3", "IPTA_DR2", or the superseded "NANOGrav15".
    lvk : str, path or list, optional
        A file with LVK's cross-correlation spectrum, or the installed data set "LVK_O3". Several
        are combined as independent baselines or runs.
    bins : int, optional
        How many of the array's lowest frequencies to use. By default the customary number.
    calibration : float
        The fractional error of LVK's calibration in Ω, which is independent for each file.
    binaries : bool
        Whether to fit the background of binaries in each of those bands too.
    mock : bool
        Whether to add a LISA mock of the best fit, and sample the posterior of all together.

    Returns
    -------
    JointForecast
        The posteriors, and the share that LISA would detect. `print`, `plot` and `save` take it.

    {keywords}

    Examples
    --------
    >>> result = sgwb.joint_forecast("metastable_strings", pta="NANOGrav15_v2", lvk="LVK_O3")
    >>> result.detected_share["robust"], result.with_lisa.parameters["log10_gmu"]
    """
    parsed = ForecastSettings.parse_flat(settings).model_copy(update={"signal": signal})
    options: Any = {"bins": bins, "calibration": calibration, "binaries": binaries, "mock": mock}
    result = joint_for(parsed, pta, lvk, **options)
    warn_all(result.warnings)
    return result


def joint_for(
    settings: ForecastSettings, pta: Any, lvk: Any, *, mock: bool, **options: Any
) -> JointForecast:
    model, foregrounds = spectrum(settings.signal), settings.forecast_foregrounds()
    if model.parameters and not model.free:
        raise InputError(f"{model.name} has no free parameter. Free one, or use 'forecast'.")
    has_mock = bool(mock and model.free)
    spectra, doubts = inputs.distinct_spectra(lvk)
    blocks, reported = inputs.today(model, pta, spectra, **options)
    forecasts, with_lisa = None, None
    with one_thread(), cobayas_warnings() as warnings:
        lisa = _checked_lisa(settings, model, foregrounds)
        views = ALL_VIEWS if has_mock else OF_POINTS
        doubts += unused_by_forecast(settings, lisa, views)
        posterior = model_of(blocks)
        likelihoods = posterior.likelihood.values()
        pulsars = next((like for like in likelihoods if isinstance(like, PulsarTiming)), None)
        ground = [like.data for like in likelihoods if isinstance(like, LVK)]
        today = sample(posterior, blocks, "Today's data", model, reported)
        # Those about the prior give way to those about the posterior.
        warnings[:] = [text for text in warnings if "of the prior is doubtful" not in text]
        warnings += today.edge_warnings()
        if pulsars:
            warnings += _fit_warnings(posterior, pulsars, today)
        all_inputs = {"today": inputs.with_starts(blocks, today)}
        if model.free:
            draws = MatchedTable(settings, today.signal_draws(_FORECAST_DRAWS), {})
            forecasts = draws.forecasts(draws.job.run("Points", IN_THIS_PROCESS))
            warnings += [*forecasts.warnings, *_radiation_warnings(today)]
        if has_mock:
            best = spectrum(model, **{p.name: today.best_fit[p.name] for p in model.free})
            lisa = asimov_analysis(settings, best, foregrounds)
            all_inputs["with_lisa"] = inputs.with_lisa(blocks, today, fit_at_truth(lisa, best))
    if has_mock:
        with_lisa, more = _sample_with_lisa(all_inputs["with_lisa"], lisa, today)
        warnings += more
    return JointForecast(
        model,
        settings,
        pulsars.data if pulsars else None,
        combined(ground) if ground else None,
        today,
        forecasts,
        with_lisa,
        lisa,
        all_inputs,
        list(dict.fromkeys([*warnings, *doubts])),
    )


def _checked_lisa(
    settings: ForecastSettings, model: Model, foregrounds: Sequence[Model]
) -> Analysis:
    """LISA without a background. Making it finds what would fail only after the sampling."""
    lisa = asimov_analysis(settings, spectrum(None), foregrounds)
    lisa.check_signal(model)
    try:
        evaluate_spectrum(model, np.unique(lisa.points.f))
    except InputError as error:
        raise InputError(
            f"LISA needs the spectrum from its fmin to its fmax, but {error}"
        ) from None
    return lisa


def _sample_with_lisa(
    blocks: inputs.Blocks, lisa: Analysis, today: Constraints
) -> tuple[Constraints | None, list[str]]:
    """If the sampler declines, what is known so far still stands."""
    with tempfile.TemporaryDirectory() as scratch:
        lisa.whole_data.save(path := Path(scratch, folder.DATA))
        try:
            with one_thread(), cobayas_warnings() as warnings:
                posterior = model_of(with_lisa_data(blocks, path))
                warnings.clear()  # about the prior and the data, which have been given
                return sample(posterior, blocks, "With LISA", today.model, today.sampled), warnings
        except InputError as error:
            return None, [f"There is no posterior with LISA. See with_lisa.yaml. {error}"]


def _fit_warnings(posterior: Any, pulsars: PulsarTiming, today: Constraints) -> Iterator[str]:
    """The pulsars' likelihood has plateaus, so a model that misses the signal still converges."""
    best = posterior.loglikes(today.best_fit, as_dict=True)[0][pulsars.get_name()]
    if (loss := FreeSpectrumLikelihood(pulsars.data).best_power_law() - best) > _WORST_LOSS:
        yield (
            f"This model does not explain the pulsar timing signal: its best ln L is {loss:.0f} "
            "under that of a power law. Check that its priors reach the nanohertz band, or add "
            "supermassive black hole binaries with --binaries."
        )


def _radiation_warnings(today: Constraints) -> Iterator[str]:
    spectra, counted = today.spectra(_RADIATION_DRAWS), today.model.counted_hz
    share = np.mean([extra_radiation(one, counted).delta_neff > LIMIT for one in spectra])
    if share > 0.05:
        yield (
            f"In {share:.0%} of the posterior the waves give ΔN_eff above {LIMIT:g}, which the CMB "
            "excludes. These results do not impose that bound, and today.yaml shows how to."
        )
