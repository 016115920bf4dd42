"""Where `minimize` and `mcmc` start on pulsar timing, for parameters that have no `ref`.

Most of a prior that spans decades is a plateau of the likelihood, which a local search never
leaves. No fixed `ref` would do, since it depends on the model, the data and the user's priors.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from cobaya_sgwb.base.arrays import Array

_GENERATIONS = 30
_EDGE = 1e-3
"""The quantile of a prior at which the search ends, since a Gaussian has no bounds."""
LogLikelihood = Callable[[Mapping[str, float]], float]
"""Of the model's input parameters."""


@dataclass(frozen=True)
class SurveyedStart:
    """One parameter's reference distribution. The survey is made only once a sampler asks."""

    survey: Callable[[], Mapping[str, tuple[float, float]]]
    name: str

    def rvs(self, random_state: Any = None) -> float:
        best, width = self.survey()[self.name]
        return float(np.random.default_rng(random_state).normal(best, width / 10))

    def var(self) -> float:
        """Without a `proposal`, Cobaya takes its first steps from this."""
        return self.survey()[self.name][1] ** 2


def set_starts(model: Any, inputs: Sequence[str], log_likelihood: LogLikelihood) -> None:
    """For the sampled parameters of a Cobaya `model` that the `inputs` of the spectra depend on."""
    prior, parameters = model.prior, model.parameterization
    if not set(inputs) <= set(parameters.input_params()):
        return  # another Theory computes some
    dependents = parameters.sampled_input_dependence()
    names = [
        name
        for name, ref in zip(prior.params, prior.ref_pdf, strict=True)
        if isinstance(ref, float) and np.isnan(ref) and {name, *dependents[name]} & set(inputs)
    ]
    survey = cache(partial(_survey, model, names, log_likelihood))
    for name in names:
        prior.ref_pdf[prior.params.index(name)] = SurveyedStart(survey, name)


def _survey(
    model: Any, names: Sequence[str], log_likelihood: LogLikelihood
) -> dict[str, tuple[float, float]]:
    """The best value of each parameter in a short global search, and the spread around it."""
    prior, columns = model.prior, [model.prior.params.index(name) for name in names]
    centres = reference_centres(prior)
    # The search runs over the priors' quantiles, in which each is flat.
    quantiles = np.linspace(_EDGE, 1 - _EDGE, 1000)
    tables = [prior.pdf[column].ppf(quantiles) for column in columns]

    def values_at(point: Array) -> list[float]:
        return [np.interp(x, quantiles, table) for x, table in zip(point, tables, strict=True)]

    def loss(point: Array) -> float:
        sampled = centres.copy()
        sampled[columns] = values_at(point)
        if prior.logp(sampled) == -np.inf:
            return 1e30
        return min(-log_likelihood(model.parameterization.to_input(sampled)), 1e30)

    found = differential_evolution(
        loss,
        [(_EDGE, 1 - _EDGE)] * len(names),
        strategy="randtobest1bin",
        maxiter=_GENERATIONS,
        popsize=25,
        tol=0,
        polish=False,
        seed=0,
    )
    spread = np.median(np.abs(found.population - found.x), axis=0).clip(0.01, 0.1)
    widths = np.subtract(values_at(found.x + spread), values_at(found.x - spread)) / 2
    return dict(zip(names, zip(values_at(found.x), widths, strict=True), strict=True))


def reference_centres(prior: Any) -> Array:
    """For each sampled parameter, the centre of the user's `ref`, or else that of its prior."""

    def centre(ref: Any, pdf: Any) -> float:
        if hasattr(ref, "median"):
            return ref.median()
        return pdf.median() if isinstance(ref, SurveyedStart) or np.isnan(ref) else ref

    return np.array([centre(*pair) for pair in zip(prior.ref_pdf, prior.pdf, strict=True)])
