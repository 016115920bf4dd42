"""`joint_forecast`: a fit to today's data, a forecast over its posterior, and a fit with LISA."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.constants import DISCOVERY, YEAR
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.options.declaring import Work
from cobaya_sgwb.base.options.keywords import takes
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.unused import ALL_VIEWS, OF_POINTS, unused_by_forecast
from cobaya_sgwb.inference.forecasts.asimov import asimov_analysis, fit_at_truth
from cobaya_sgwb.inference.forecasts.points import MatchedTable, PointForecasts
from cobaya_sgwb.inference.forecasts.settings import ForecastSettings
from cobaya_sgwb.inference.models.constraints import Constraints, adding_lisa, constrain
from cobaya_sgwb.inference.models.observed import Observed, split_keywords
from cobaya_sgwb.inference.numerics.estimates import Estimate, plain_estimates
from cobaya_sgwb.inference.numerics.quantiles import evenly_spaced
from cobaya_sgwb.inference.problems.problem import Problem
from cobaya_sgwb.inference.problems.start import Start
from cobaya_sgwb.inference.records.provenance import entry_point
from cobaya_sgwb.inference.records.record import Lazy, Record, Recorded
from cobaya_sgwb.inference.results import curves
from cobaya_sgwb.instrument.sensitivity import evaluate_spectrum
from cobaya_sgwb.spectra.catalogue import spectrum
from cobaya_sgwb.spectra.extra_radiation import LIMIT, delta_neffs
from cobaya_sgwb.spectra.model import Model

_EFFECTIVE, _FORECAST_DRAWS, _RADIATION_DRAWS = 3000, 200, 200


@dataclass(eq=False, repr=False)
class JointForecast(Recorded):
    """What `joint_forecast` returns. Printing it gives the report.

    Attributes
    ----------
    today : Constraints
        The posterior from pulsar timing and LVK.
    with_lisa : Constraints or None
        The posterior once a LISA mock of `today.best_fit` is added.
    forecasts : PointForecasts or None
        LISA's signal-to-noise ratios and significances for draws from `today`.
    detected_share : dict of Estimate
        The share of those draws that LISA would detect at 5σ, under the key "robust" with realistic
        shapes of its noise and foregrounds, and under "exact" with exact ones.
    warnings : list of str
        The reasons to doubt the results, if any.
    """

    model: Model
    settings: ForecastSettings
    seed: int
    today: Constraints
    lisa: Analysis
    """Of the mock, or without one of the noise and foregrounds."""
    problems: dict[str, tuple[Problem, Start]]
    warnings: list[str]
    forecasts: PointForecasts | None = None
    with_lisa: Constraints | None = None

    @property
    def files(self) -> list[Path]:
        return self.today.files

    @property
    def members(self) -> list[Recorded]:
        return [one for one in (self.today, self.with_lisa, self.forecasts) if one]

    @cached_property
    def detected_share(self) -> dict[str, Estimate]:
        if self.forecasts is None:
            return {}
        shares, size = {}, len(self.forecasts)
        for shapes in ("robust", "exact"):
            count = int(np.sum(self.forecasts[f"{shapes}_sigma"] >= DISCOVERY))
            # Laplace's rule keeps the binomial error from vanishing at 0 and at 1.
            p = (count + 1) / (size + 2)
            shares[shapes] = Estimate(count / size, float(np.sqrt(p * (1 - p) / size)))
        return shares

    @property
    def inputs(self) -> dict[str, dict[str, Any]]:
        """The blocks of each input for Cobaya, by its name."""
        inputs = {}
        for name, (problem, start) in self.problems.items():
            options: dict[str, Any] = {"effective_samples": _EFFECTIVE, "seed": self.seed}
            if start.peaks:
                covariance = start.gaussian.marginal(problem.names).covariance
                options |= {"covmat": covariance.tolist(), "covmat_params": problem.names}
                options["peaks"] = [{n: peak[n] for n in problem.names} for peak in start.peaks]
            inputs[name] = problem.blocks(start) | {"sampler": {"cobaya_sgwb.Importance": options}}
        return inputs

    def _files_for_cobaya(self) -> dict[str, Any]:
        for problem, _ in self.problems.values():
            if problem.why_not_written:
                raise InputError(problem.why_not_written)
        return {f"{name}.yaml": blocks for name, blocks in self.inputs.items()}

    def record(self) -> Record:
        stages = {"today": self.today} | ({"with_lisa": self.with_lisa} if self.with_lisa else {})
        summary: dict[str, Any] = {
            "kind": "joint",
            "settings": self.settings.with_models(self.model),
            **self.today.heading(),
            "observing_years": self.settings.observing_time / YEAR,
            "realistic": bool(self.settings.analysis.realistic),
            "exact_shapes": self.lisa.nuisance.has_exact_shapes,
            "parameters": plain_estimates(self.today.parameters),
            **{name: stage.summary() for name, stage in stages.items()},
        }
        parts: dict[str, Any] = {name: stage.record for name, stage in stages.items()}
        tables: dict[str, Any] = {f"{n}_samples": s.samples.copy for n, s in stages.items()}
        if self.forecasts is not None:
            snr = np.nan_to_num(self.forecasts.snr_with_foregrounds)
            ends = {"lower_95": 0.025, "median": 0.5, "upper_95": 0.975}
            summary["detected_share"] = plain_estimates(self.detected_share)
            summary["snr_with_foregrounds"] = {n: np.quantile(snr, q) for n, q in ends.items()}
            summary["draws"] = len(self.forecasts)
            parts["forecasts"], tables["points"] = self.forecasts.record, self.forecasts.table
        observations = self.today.problem.observations
        return self._record(
            "joint",
            summary,
            curves=Lazy(
                observations=lambda: (
                    curves.of_observations(observations, self.lisa) | {"range_hz": None}
                )
            ),
            bands={f"{n}_bands": stage for n, stage in stages.items() if self.model.parameters},
            tables=Lazy(**tables),
            parts=Lazy(**parts),
            get_samples=self.today.parameter_draws,
            get_data=(lambda: self.lisa.whole_data) if "with_lisa" in self.problems else None,
            get_inputs=self._files_for_cobaya,
        )


@takes(Work.FORECAST | Work.OTHER_BANDS)
@entry_point
def joint_forecast(signal: Any, *, mock: bool = True, **keywords: Any) -> JointForecast:
    """Fit a model to pulsar timing and LVK, and forecast for LISA over that posterior.

    Parameters
    ----------
    signal : Model, str, callable, dict or None
        The model, or anything that `spectrum` takes. Its priors must reach the nanohertz band.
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
    options, settings = split_keywords(keywords)
    parsed = ForecastSettings.parse_flat(settings).model_copy(update={"signal": signal})
    return joint_for(parsed, Observed.of(None, None, options), mock=mock)


def joint_for(settings: ForecastSettings, observed: Observed, *, mock: bool) -> JointForecast:
    model, foregrounds = spectrum(settings.signal), settings.forecast_foregrounds()
    if model.parameters and not model.free:
        raise InputError(f"{model.name} has no free parameter. Free one, or use 'forecast'.")
    has_mock = bool(mock and model.free)
    sampling = replace(observed.sampling, effective=_EFFECTIVE)
    lisa = _checked_lisa(settings, model, foregrounds)
    today = replace(observed, sampling=sampling).fit_free(model)
    assert isinstance(today, Constraints)
    problems = {"today": (today.problem, today.start)}
    result = JointForecast(model, settings, sampling.seed, today, lisa, problems, [*today.warnings])
    if model.free:
        draws = MatchedTable(settings, today.signal_samples(_FORECAST_DRAWS), {})
        result.forecasts = draws.forecasts(draws.job.run("Points", sampling.workers))
        result.warnings += [*result.forecasts.warnings, *_radiation_warnings(today)]
    if has_mock:
        best = spectrum(model, **{p.name: today.best_fit[p.name] for p in model.free})
        result.lisa = asimov_analysis(settings, best, foregrounds)
        problem, start = problems["with_lisa"] = adding_lisa(today, fit_at_truth(result.lisa, best))
        try:
            result.with_lisa = constrain(problem, sampling, "With LISA", start, today.reported)
            result.warnings += result.with_lisa.warnings
        except InputError as error:  # what is known so far still stands
            result.warnings.append(f"There is no posterior with LISA. See with_lisa.yaml. {error}")
    result.warnings += unused_by_forecast(settings, lisa, ALL_VIEWS if has_mock else OF_POINTS)
    result.warnings = list(dict.fromkeys(result.warnings))
    return result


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


def _radiation_warnings(today: Constraints) -> Iterator[str]:
    energies = delta_neffs(today.model, evenly_spaced(today.signal_draws, _RADIATION_DRAWS))
    if (share := np.mean(energies > LIMIT)) > 0.05:
        yield (
            f"In {share:.0%} of the posterior the waves give ΔN_eff above {LIMIT:g}, which the CMB "
            "excludes. These results do not impose that bound, and today.yaml shows how to."
        )
