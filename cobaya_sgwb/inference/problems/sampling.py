"""The posterior and the evidence of a Problem, by importance sampling."""

from dataclasses import asdict, dataclass
from typing import Any

from cobaya_sgwb.base.terminal import progress
from cobaya_sgwb.inference.numerics.importance.run import WeightedDraws, importance_sample
from cobaya_sgwb.inference.problems.problem import Problem
from cobaya_sgwb.inference.problems.start import Start


@dataclass(frozen=True)
class Sampling:
    seed: int = 1
    workers: int | None = None
    effective: int = 10_000

    def run(self, problem: Problem, label: str, start: Start | None = None) -> WeightedDraws:
        """If the weights cannot be trusted, an InputError says so."""
        options: dict[str, Any] = asdict(self)
        if start:
            options["covariance"] = start.gaussian.marginal(problem.names).covariance
            options["peaks"] = [{n: peak[n] for n in problem.names} for peak in start.peaks]
        with progress(label, unit=" evaluations") as bar:
            return importance_sample(
                problem.log_likelihoods, problem.parameters, on_evaluations=bar.update, **options
            )
