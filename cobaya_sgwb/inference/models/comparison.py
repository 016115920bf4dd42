"""Bayesian model comparison among noise alone, parametric models and the smooth reconstruction."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.errors import InputError, code_of
from cobaya_sgwb.base.options.declaring import Work
from cobaya_sgwb.base.options.keywords import takes
from cobaya_sgwb.base.parameters import priors_of
from cobaya_sgwb.base.terminal import progress
from cobaya_sgwb.inference.analysis.unused import unused_by
from cobaya_sgwb.inference.checks.detection import Detection
from cobaya_sgwb.inference.models.evidence import smooth_evidence
from cobaya_sgwb.inference.models.observed import Observed
from cobaya_sgwb.inference.numerics.estimates import Estimate, plain_estimates
from cobaya_sgwb.inference.posteriors.samples import labels_of
from cobaya_sgwb.inference.records.provenance import entry_point
from cobaya_sgwb.inference.records.record import SMOOTH_BANDS, Lazy, Record, Recorded
from cobaya_sgwb.inference.results import curves
from cobaya_sgwb.inference.smooth.result import SmoothResult, reconstruct_smooth
from cobaya_sgwb.spectra.catalogue import is_pair, spectrum
from cobaya_sgwb.spectra.model import Model

NOISE_ONLY, SMOOTH = "noise only", "smooth"
INCONCLUSIVE = 1.0
"""A difference in ln Z under this prefers neither model, and the simpler one is kept."""
_LAPLACE_ERROR = 1.0
_OF_THE_SAMPLER = ("search_cut_short", "stopped_early", "range_of_bound")
"""The codes of the warnings that put an evidence in doubt."""


@dataclass(frozen=True, eq=False)
class Candidate:
    name: str
    result: Any
    n_parameters: float
    """Of the signal. For the smooth model, the effective number."""
    aic: float
    log_evidence: Estimate
    evidence_method: str

    def summary(self) -> dict[str, Any]:
        goodness = getattr(self.result, "goodness_of_fit", None)
        factor = getattr(self.result, "log_bayes_factor", None)
        optional = {"goodness_of_fit": goodness, "log_bayes_factor": factor}
        return {key: asdict(value) for key, value in optional.items() if value} | {
            "name": self.name,
            "n_parameters": self.n_parameters,
            "aic": self.aic,
            "log_evidence": asdict(self.log_evidence),
            "evidence_method": self.evidence_method,
            "parameters": plain_estimates(self.result.parameters),
        }


@dataclass(eq=False, repr=False)
class Comparison(Recorded):
    """What `compare` returns. Printing it gives the report, and a name as index gives a candidate.

    Attributes
    ----------
    ranking : list
        The preferred candidate, and then the others by falling evidence. Each has a `name`, a
        `log_evidence` as an Estimate, an `aic`, and its fit as `result`.
    warnings : list of str
        The reasons to doubt the result, if any.
    """

    ranking: list[Candidate]
    warnings: list[str]

    @property
    def files(self) -> Sequence[Path]:
        return self.ranking[0].result.files

    @property
    def members(self) -> list[Recorded]:
        return [candidate.result for candidate in self.ranking]

    def __getitem__(self, name: str) -> Candidate:
        return {candidate.name: candidate for candidate in self.ranking}[name]

    @property
    def preferred(self) -> str:
        """The name of the simplest candidate whose ln Z is within 1 of the best."""
        return self.ranking[0].name

    @property
    def detection(self) -> Detection | None:
        """The Detection: whether LISA's data hold any background. Without those it is None."""
        return (self._smooth or self[NOISE_ONLY].result).detection

    @property
    def _smooth(self) -> SmoothResult | None:
        return next((c.result for c in self.ranking if c.name == SMOOTH), None)

    def record(self) -> Record:
        best, smooth = self.ranking[0], self._smooth
        fits = {c.name: c.result for c in self.ranking if c.name not in (NOISE_ONLY, SMOOTH)}
        won = best.result.record()
        shared: tuple[str, ...] = (
            "settings",
            "data",
            "parameters",
            "labels",
            "realistic",
            "experiments",
        )
        shared += ("priors", "binaries_alone", "neff_bound")
        summary: dict[str, Any] = {"kind": "comparison"}
        summary |= {k: won.summary[k] for k in shared if k in won.summary}
        others = () if smooth else self[NOISE_ONLY].result.others
        summary |= {
            "signal": won.summary.get("signal"),
            "preferred": best.name,
            "models": [candidate.summary() for candidate in self.ranking],
            "log_evidence": asdict(best.log_evidence),
            "notes": [
                *(note for fit in fits.values() for note in fit.model.notes),
                *(note for one in others for note in one._notes),
            ],
        }
        for entry, candidate in zip(summary["models"], self.ranking, strict=True):
            if candidate.name in fits:
                entry |= _assumptions_of(candidate.result)
        if any(one.backgrounds for one in others):
            summary["notes"].append("Every candidate has the binaries, so 'noise only' is those.")
        if self.detection:
            summary["detection"] = asdict(replace(self.detection, model_sigma=None))
        drawn: dict[str, Any] = {"best_fits": lambda: {n: f.best_curve() for n, f in fits.items()}}
        if smooth:
            summary["answer"] = smooth.quoted_answer()
            drawn |= curves.of_fit(smooth, has_galaxy_band=False)
        else:
            drawn["observations"] = best.result.observed
        return self._record(
            "comparison",
            summary,
            curves=Lazy(**drawn),
            bands={SMOOTH_BANDS: smooth} if smooth else {},
            parts=Lazy(**{candidate.name: candidate.result.record for candidate in self.ranking}),
            get_samples=won.get_samples,
            get_data=won.get_data,
            get_inputs=won.get_inputs,
        )


@takes(Work.FIT | Work.SMOOTH | Work.OTHER_BANDS)
@entry_point
def compare(data: Any, signals: Any, **options: Any) -> Comparison:
    """Rank models of the background by their Bayesian evidence.

    Noise alone is always among the candidates, with the binaries if those are fitted. For LISA's
    data alone, so is the smooth reconstruction.

    Parameters
    ----------
    data : Dataset, Observation, list or None
        The data, as `fit` takes them.
    signals : list
        The models to compare, or a single one. Each is anything that `spectrum` takes.

    Returns
    -------
    Comparison
        The candidates, with their evidences and fits.

    {keywords}

    Examples
    --------
    >>> sgwb.compare(data, ["power_law", "bump"]).preferred
    """
    is_single = isinstance(signals, str | Mapping) or not isinstance(signals, Iterable)
    models = [spectrum(one) for one in ([signals] if is_single or is_pair(signals) else signals)]
    observed = Observed.of_keywords(data, options)
    comparison = compare_models(observed, models)
    if observed.analysis:
        comparison.warnings += unused_by([] if observed.is_sampled else [SMOOTH], observed.analysis)
    return comparison


def compare_models(observed: Observed, models: Sequence[Model]) -> Comparison:
    analysis = observed.analysis
    if analysis and analysis.settings.likelihood != "whittle":
        raise InputError("evidences are compared under the whittle likelihood. Leave it at that.")
    for model in models:  # before any is fitted
        observed.check(model)
    candidates = []
    entries = [(NOISE_ONLY, spectrum(None)), *zip(_labels(models), models, strict=True)]
    for label, model in progress("Models", entries, delay=2, disable=observed.is_sampled):
        result = observed.fit(model)
        candidates.append(Candidate(label, result, len(model.free), result.aic, *result.evidence))
    if analysis and not observed.is_sampled:  # the spline is not defined in the other bands
        candidates.append(_smooth_candidate(reconstruct_smooth(analysis)))
    candidates.sort(key=lambda candidate: -candidate.log_evidence.value)
    threshold = candidates[0].log_evidence.value - INCONCLUSIVE
    close = [candidate for candidate in candidates if candidate.log_evidence.value > threshold]
    best = min(
        close, key=lambda candidate: np.inf if candidate.name == SMOOTH else candidate.n_parameters
    )
    warnings = [*best.result.warnings, *observed.warnings]
    warnings += [*(text for model in models for text in model.warnings)]
    warnings += [
        f"The evidence of {c.name} is uncertain by {c.log_evidence.sigma:.1f}. Check it with 'fit' "
        "and a nested sampler."
        for c in candidates
        if c.log_evidence.sigma > 0.5 and c.log_evidence.value > threshold - 10
    ]
    warnings += [
        f"For {c.name}: {text}"
        for c in candidates
        for text in c.result.warnings
        if code_of(text) in _OF_THE_SAMPLER and c is not best
    ]
    is_quick = analysis and not (observed.is_sampled or analysis.nuisance.has_exact_shapes)
    if is_quick and candidates[1].log_evidence.value > threshold - _LAPLACE_ERROR:
        warnings.append(
            "With free shapes these evidences can be off by about 1, which could change the "
            "ranking. Check the leading models with 'fit' and 'sample --sample importance'."
        )
    return Comparison(
        [best, *(c for c in candidates if c is not best)], list(dict.fromkeys(warnings))
    )


def _assumptions_of(result: Any) -> dict[str, Any]:
    """The priors of a candidate's own parameters, with their labels, and any bound on them."""
    pulsars = getattr(result, "pulsars", None)
    own = [*result.model.free, *(pulsars.parameters if pulsars else ())]
    entry: dict[str, Any] = {"priors": priors_of(own), "labels": labels_of(own)}
    bound = getattr(result, "conditions", {}).get("neff_bound")
    return entry | ({"neff_bound": bound} if bound else {})


def _labels(models: Sequence[Model]) -> list[str]:
    """The models' names, numbered where they would not tell all candidates apart."""
    names, labels = [model.name for model in models], [NOISE_ONLY, SMOOTH]
    for name in names:
        options = chain(
            [] if names.count(name) > 1 else [name], (f"{name} ({n})" for n in count(1))
        )
        labels.append(next(label for label in options if label not in labels))
    return labels[2:]


def _smooth_candidate(result: SmoothResult) -> Candidate:
    """The smooth fit's evidence, and its AIC with the spline's effective degrees of freedom."""
    maximum, size = result.fit.maximum, result.prior.spline.size
    effective = result.fit.effective_parameters
    offset = maximum.position[size:] - result.nuisance.mean
    log_l = result.posterior_on(result.analysis.points).log_likelihood(maximum.position)
    deviance = -2 * log_l + offset @ result.nuisance.precision @ offset
    aic = float(deviance + 2 * (effective + len(result.nuisance.amplitudes)))
    return Candidate(SMOOTH, result, effective, aic, *smooth_evidence(result))
