"""The fit of a model to any observations, by sampling the posterior of its Problem."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid, rounded
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import files_named_in
from cobaya_sgwb.base.parameters import Flat, LogUniform, Parameter, priors_of
from cobaya_sgwb.inference.checks.detection import Detection
from cobaya_sgwb.inference.models.result import FitResult
from cobaya_sgwb.inference.numerics.estimates import Estimate, plain_estimates
from cobaya_sgwb.inference.numerics.quantiles import evenly_spaced, resampled
from cobaya_sgwb.inference.posteriors.bands import ModelCurve
from cobaya_sgwb.inference.posteriors.samples import N_DRAWS, Samples, labels_of
from cobaya_sgwb.inference.problems.bands import PulsarArray
from cobaya_sgwb.inference.problems.lisa import Lisa
from cobaya_sgwb.inference.problems.observation import Observation
from cobaya_sgwb.inference.problems.problem import Problem
from cobaya_sgwb.inference.problems.sampling import Sampling
from cobaya_sgwb.inference.problems.start import Start
from cobaya_sgwb.inference.records.record import BANDS, Lazy, Record, Recorded
from cobaya_sgwb.inference.results import curves
from cobaya_sgwb.inference.results.base import files_for_cobaya
from cobaya_sgwb.spectra.model import Model
from cobaya_sgwb.spectra.reach import extremes_of, holds_at
from cobaya_sgwb.spectra.sources.binaries import supermassive_binaries

_SHOWN_HZ = (8e-10, 2e3)
_CHECKED_DRAWS = 100
_EDGE, _MOST_AT_AN_EDGE = 0.02, 0.2
"""A posterior with more than the second share in the first share of its prior presses on it."""
_TENSION = 5.0
"""In ln L. It is Δχ² = 10, beyond what the best of the draws loses by chance."""
_QUANTILES = {
    "lower_95": 0.025,
    "lower_68": 0.16,
    "median": 0.5,
    "upper_68": 0.84,
    "upper_95": 0.975,
}


@dataclass(eq=False, kw_only=True, repr=False)
class Constraints(ModelCurve, Recorded):
    """The posterior of a model from pulsar timing, LVK or other observations, with or without LISA.

    It is what `fit` returns for such data. Printing it gives the report. Its `band` holds at any
    frequency, and is an upper limit throughout if the signal is measured at none.

    Attributes
    ----------
    parameters : dict of Estimate
        The posterior mean and standard deviation of each parameter.
    samples : dict of ndarray
        Equally weighted draws of each parameter.
    best_fit : dict of float
        The parameters of the draw with the highest likelihood.
    log_evidence : Estimate
        ln Z. Only its differences between models of the same data have a meaning.
    log_bayes_factor : Estimate or None
        With pulsar timing, ln of the Bayes factor against supermassive binaries alone.
    detection : Detection or None
        With LISA's data, the significances from those alone.
    warnings : list of str
        The reasons to doubt the result, if any.
    """

    problem: Problem
    values: Array
    """Equally weighted draws, as (draw, parameter of the problem)."""
    best: Array
    log_evidence: Estimate
    effective_samples: float
    reported: Sequence[Parameter]
    lisa: FitResult | None = None
    """The fit to LISA's data alone."""
    null_evidence: Estimate | None = None
    """That of binaries alone, for the same data."""
    conditions: dict[str, Any] = field(default_factory=dict)
    """The entries of the summary that describe the binaries' prior and the bound on ΔN_eff."""
    warnings: list[str]

    @property
    def log_bayes_factor(self) -> Estimate | None:
        own, other = self.log_evidence, self.null_evidence
        if other is None:
            return None
        sigma = 0.0 if own is other else float(np.hypot(own.sigma, other.sigma))
        return Estimate(own.value - other.value, sigma)

    def parameter_draws(self) -> Samples:
        columns = [self.problem.names.index(parameter.name) for parameter in self.reported]
        return Samples.of(self.reported, self.values[:, columns])

    @cached_property
    def samples(self) -> dict[str, Array]:
        return self.parameter_draws().by_name()

    @property
    def parameters(self) -> dict[str, Estimate]:
        return {name: Estimate.of(values) for name, values in self.samples.items()}

    @property
    def best_fit(self) -> dict[str, float]:
        return {name: float(self.best[self.problem.names.index(name)]) for name in self.samples}

    @property
    def aic(self) -> float:
        """The Akaike information criterion, from the highest likelihood among the draws."""
        return float(2 * len(self.best) - 2 * self.problem.log_likelihood(self.best[None])[0])

    @property
    def evidence(self) -> tuple[Estimate, str]:
        method = "adaptive importance sampling" if self.problem.parameters else "exact"
        return self.log_evidence, method

    def best_curve(self) -> list[Array]:
        return [self.f, self.model.at(self.f)(self.best[None, : len(self.model.free)])[0]]

    @property
    def detection(self) -> Detection | None:
        return self.lisa.detection if self.lisa else None

    @property
    def others(self) -> list[Observation]:
        """The observations other than LISA's."""
        return [one for one in self.problem.observations if not isinstance(one, Lisa)]

    @property
    def pulsars(self) -> PulsarArray | None:
        return next((one for one in self.others if isinstance(one, PulsarArray)), None)

    @property
    def files(self) -> list[Path]:
        return files_of(self.others)

    @property
    def start(self) -> Start:
        best = dict(zip(self.problem.names, self.best.tolist(), strict=True))
        start = Start.of_draws(self.problem.names, self.values, best)
        # LISA's peak is too narrow for a sampler to be sure of finding it.
        return replace(start, peaks=[best]) if self.lisa else start

    def signal_samples(self, size: int) -> dict[str, Array]:
        """So many draws of the signal's free parameters."""
        return {p.name: evenly_spaced(self.samples[p.name], size) for p in self.model.free}

    def summary(self) -> dict[str, Any]:
        ends = {n: np.quantile(x, list(_QUANTILES.values())) for n, x in self.samples.items()}
        return {
            "parameters": plain_estimates(self.parameters),
            "quantiles": {n: dict(zip(_QUANTILES, x, strict=True)) for n, x in ends.items()},
            "best_fit": self.best_fit,
            "log_evidence": asdict(self.log_evidence),
            "effective_samples": self.effective_samples,
            **({"log_bayes_factor": asdict(factor)} if (factor := self.log_bayes_factor) else {}),
        }

    def heading(self) -> dict[str, Any]:
        """The entries of a summary that say what was fitted to what."""
        binaries = supermassive_binaries.parameters if self.pulsars else ()
        return {
            "signal": self.model.definition,
            "signal_name": self.model.name,
            "experiments": curves.experiments_in(self.problem.observations),
            "labels": labels_of([*binaries, *self.model.parameters, *self.reported]),
            "priors": priors_of(self.problem.parameters if self.lisa else self.reported),
            "held": self.model.held,
            "notes": [*self.model.notes, *(note for one in self.others for note in one._notes)],
            **self.conditions,
        }

    def observed(self) -> dict[str, Any]:
        analysis = self.lisa.analysis if self.lisa else None
        return curves.of_observations(self.problem.observations, analysis)

    def record(self) -> Record:
        summary = {"kind": "fit", **self.heading(), **self.summary(), "aic": self.aic}
        if lisa := self.lisa:
            tests = {key: lisa.verdicts()[key] for key in ("detection", "goodness_of_fit")}
            summary |= lisa.analysis.record() | tests
            summary["nuisance"] = [parameter.name for parameter in lisa.observation.parameters]
            summary["realistic"] = bool(lisa.analysis.settings.realistic)
        return self._record(
            "constraints",
            summary,
            curves=Lazy(observations=self.observed),
            bands={BANDS: self} if self.model.parameters else {},
            get_samples=self.parameter_draws if self.reported else None,
            get_data=(lambda: lisa.analysis.whole_data) if lisa else None,
            get_inputs=self._inputs,
        )

    def _inputs(self) -> dict[str, Any]:
        if not self.problem.parameters:
            raise InputError("its model has no free parameter.")
        return files_for_cobaya(self.problem, self.start)

    def doubts(self) -> Iterator[str]:
        """About the priors, the formula, and the fit to each observation."""
        for parameter in self.reported:
            yield from _edge_warnings(parameter, self.samples[parameter.name])
        yield from self.model.warnings
        some = self.signal_samples(_CHECKED_DRAWS)
        points = [dict(zip(some, row, strict=True)) for row in zip(*some.values(), strict=True)]
        yield from self.model.doubts_among(points or [{}], "the posterior", "")
        best = self.problem.log_likelihoods(self.best[None])[0]
        for observation, log_likelihood in zip(self.problem.observations, best, strict=True):
            yield from observation.doubts(float(log_likelihood))


def files_of(observations: Sequence[Observation]) -> list[Path]:
    """Those that they have read, and those that define a user's own classes."""
    files = [Path(path) for one in observations for path in one.files]
    for one in observations:
        with suppress(InputError):  # it cannot be written down
            files += files_named_in(one._likelihood_entry()[1].get("observation"))
    return files


def constrain(
    problem: Problem,
    sampling: Sampling,
    label: str,
    start: Start | None = None,
    reported: Sequence[Parameter] | None = None,
) -> Constraints:
    """Sample the posterior. By default all of its parameters are `reported`."""
    model, warnings = problem.signal, list(problem.warnings)
    assert isinstance(model, Model)
    if problem.parameters:
        found = sampling.run(problem, label, start)
        values = found.values[resampled(found.weights, max(N_DRAWS, sampling.effective))]
        best, warnings = found.values[found.log_likelihoods.argmax()], warnings + found.doubts
        log_evidence, effective = found.log_evidence, found.effective
    else:
        values, best, effective = np.empty((1, 0)), np.empty(0), 0
        log_evidence = Estimate(float(problem.log_likelihood(values)[0]), 0.0)
    signal = values[:, : len(model.free)]
    return Constraints(
        model=model,
        signal_draws=signal,
        f=shown_frequencies(
            model, problem.observations, dict(zip(problem.names, signal.T, strict=False))
        ),
        problem=problem,
        values=values,
        best=best,
        log_evidence=log_evidence,
        effective_samples=effective,
        reported=problem.parameters if reported is None else reported,
        warnings=warnings,
    )


def adding_lisa(earlier: Constraints, lisa: FitResult) -> tuple[Problem, Start]:
    """The Problem of `earlier` with the data of `lisa`, and a start from the two posteriors."""
    problem = Problem(earlier.model, [lisa.observation, *earlier.problem.observations])
    if not earlier.problem.parameters:
        return problem, lisa.start
    start = earlier.start.with_lisa(lisa.joint, max(lisa.snr.values()))
    peaks = [*start.peaks, *({**start.peaks[0], **peak} for peak in lisa.peak_parameters)]
    heights = problem.log_likelihood(np.array([[p[n] for n in problem.names] for p in peaks]))
    distinct = np.unique(-heights.round(3), return_index=True)[1]
    return problem, replace(start, peaks=[peaks[i] for i in distinct])


def constrain_with_lisa(earlier: Constraints, lisa: FitResult, sampling: Sampling) -> Constraints:
    """For measured data, which need not agree with the `earlier` ones."""
    problem, start = adding_lisa(earlier, lisa)
    found = constrain(problem, sampling, "With LISA", start)
    found.lisa = lisa
    # Its warnings about Fisher errors do not concern a sampled posterior.
    found.warnings += [*lisa.analysis.warnings, *lisa.goodness_of_fit.warnings]
    alone = {**start.peaks[0], **lisa.peak_parameters[0]}
    rows = np.array([[alone[name] for name in problem.names], found.best])
    if (loss := np.subtract(*problem.log_likelihoods(rows)[:, 0])) > _TENSION + len(found.best) / 2:
        found.warnings.append(
            f"The other data pull this model away from LISA's, whose ln L falls by {loss:,.0f}. "
            "One set of parameters does not describe them all. Fit each on its own, and compare."
        )
    return found


def _edge_warnings(parameter: Parameter, values: Array) -> Iterator[str]:
    if not isinstance(prior := parameter.prior, Flat):
        return
    scale = np.log if isinstance(prior, LogUniform) else np.asarray
    low, high = scale([prior.low, prior.high])
    place = (scale(values) - low) / (high - low)
    for end, distance in ((prior.low, place), (prior.high, 1 - place)):
        if np.mean(distance < _EDGE) > _MOST_AT_AN_EDGE:
            yield (
                f"The posterior of {parameter.name} presses on the end of its prior, at "
                f"{end:g}, so the results depend on that prior. If you can, widen it."
            )


def shown_frequencies(
    model: Model, observations: Sequence[Observation], draws: Mapping[str, Array]
) -> Array:
    """From nanohertz to kilohertz where the `draws` hold, and more finely where there are data."""
    ends = [(np.min(one.f) / 2, 2 * np.max(one.f)) for one in curves.measured(observations)]
    grids = [log_grid(*_SHOWN_HZ, per_decade=20), *(log_grid(*e, per_decade=30) for e in ends)]
    f = np.unique(rounded(np.concatenate(grids), 2).clip(*model.valid_hz))
    return f[holds_at(model, f, extremes_of(draws))]
