"""Bayesian model comparison among noise alone, parametric models and the smooth reconstruction."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import chain, count
from typing import Any

import numpy as np

from cobaya_sgwb.base.errors import InputError, warn_all
from cobaya_sgwb.base.keywords import takes
from cobaya_sgwb.base.pool import one_thread
from cobaya_sgwb.base.terminal import progress
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.settings import BINS_ONLY, AnalysisSettings
from cobaya_sgwb.inference.analysis.unused import unused_by
from cobaya_sgwb.inference.checks.detection import Detection
from cobaya_sgwb.inference.models.evidence import model_evidence, smooth_evidence
from cobaya_sgwb.inference.models.fit import fit_model
from cobaya_sgwb.inference.models.result import FitResult
from cobaya_sgwb.inference.numerics.estimates import Estimate, plain_estimates
from cobaya_sgwb.inference.posteriors.samples import ParameterDraws
from cobaya_sgwb.inference.records.description import Described
from cobaya_sgwb.inference.results.base import CheckedResult
from cobaya_sgwb.inference.smooth.result import SmoothResult, reconstruct_smooth
from cobaya_sgwb.instrument.sensitivity import evaluate_spectrum
from cobaya_sgwb.spectra.catalogue import is_pair, spectrum
from cobaya_sgwb.spectra.model import Model

NOISE_ONLY, SMOOTH = "noise only", "smooth"
INCONCLUSIVE = 1.0
"""A difference in ln Z under this prefers neither model, and the simpler one is kept."""


@dataclass(frozen=True, eq=False)
class Candidate:
    name: str
    result: CheckedResult
    n_parameters: float
    """Of the signal. For the smooth model, the effective number."""
    aic: float
    log_evidence: Estimate
    evidence_method: str

    def summary(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "n_parameters": self.n_parameters,
            "aic": self.aic,
            "log_evidence": asdict(self.log_evidence),
            "evidence_method": self.evidence_method,
            "goodness_of_fit": asdict(self.result.goodness_of_fit),
            "parameters": plain_estimates(self.result.parameters),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Described):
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

    def __getitem__(self, name: str) -> Candidate:
        return {candidate.name: candidate for candidate in self.ranking}[name]

    @property
    def preferred(self) -> str:
        """The name of the simplest candidate whose ln Z is within 1 of the best."""
        return self.ranking[0].name

    @property
    def detection(self) -> Detection:
        """The Detection: whether the data hold any background, whatever its spectrum."""
        return self[SMOOTH].result.detection

    def parameter_draws(self) -> ParameterDraws:
        return self.ranking[0].result.parameter_draws()

    def report(self) -> dict[str, Any]:
        best, results = self.ranking[0], [candidate.result for candidate in self.ranking]
        return {
            "kind": "comparison",
            **best.result.analysis.record(),
            "parameters": plain_estimates(best.result.parameters),
            "labels": best.result.summary()["labels"],
            "detection": asdict(self.detection),
            "realistic": bool(best.result.analysis.settings.realistic),
            "answer": self[SMOOTH].result.quoted_answer(),
            "preferred": best.name,
            "models": [candidate.summary() for candidate in self.ranking],
            "log_evidence": asdict(best.log_evidence),
            "notes": [note for r in results if isinstance(r, FitResult) for note in r.model.notes],
            "warnings": self.warnings,
        }


@takes(AnalysisSettings, but=BINS_ONLY)
def compare(data: Dataset, signals: Any, **options: Any) -> Comparison:
    """Rank models of the background by their Bayesian evidence.

    Noise alone and the smooth reconstruction are always among the candidates.

    Parameters
    ----------
    data : Dataset
        The compressed spectra.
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
    with one_thread():
        analysis = Analysis(data, AnalysisSettings.parse(options))
        comparison = compare_models(analysis, models)
    comparison.warnings.extend(unused_by([SMOOTH], analysis))
    warn_all(comparison.warnings)
    return comparison


def compare_models(analysis: Analysis, models: Sequence[Model]) -> Comparison:
    if analysis.settings.likelihood != "whittle":
        raise InputError("evidences are compared under the whittle likelihood. Leave it at that.")
    for model in models:  # before any is fitted
        analysis.check_signal(model)
        evaluate_spectrum(model, analysis.points.f)
    candidates = []
    entries = [(NOISE_ONLY, spectrum(None)), *zip(_labels(models), models, strict=True)]
    for label, model in progress("Models", entries, delay=2):
        result = fit_model(analysis, model)
        candidates.append(
            Candidate(label, result, len(model.free), result.aic, *model_evidence(result))
        )
    candidates.append(_smooth_candidate(reconstruct_smooth(analysis)))

    candidates.sort(key=lambda candidate: -candidate.log_evidence.value)
    threshold = candidates[0].log_evidence.value - INCONCLUSIVE
    close = [candidate for candidate in candidates if candidate.log_evidence.value > threshold]
    best = min(
        close, key=lambda candidate: np.inf if candidate.name == SMOOTH else candidate.n_parameters
    )
    warnings = [*best.result.warnings, *(text for model in models for text in model.warnings)]
    warnings += [
        f"The evidence of {c.name} is uncertain by {c.log_evidence.sigma:.1f}. Check it with 'fit' "
        "and a nested sampler."
        for c in candidates
        if c.log_evidence.sigma > 0.5 and c.log_evidence.value > threshold - 10
    ]
    return Comparison(
        [best, *(c for c in candidates if c is not best)], list(dict.fromkeys(warnings))
    )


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
