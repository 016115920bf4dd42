"""What the samplers share: ranks, and the files of weighted samples with an evidence."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from cobaya import mpi
from cobaya.collection import SampleCollection
from cobaya.log import LoggedError
from cobaya.model import LogPosterior
from cobaya.sampler import Sampler
from cobaya.yaml import yaml_dump

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.files import atomic, write_text
from cobaya_sgwb.base.pool import RankPool
from cobaya_sgwb.components.common import one_line_errors
from cobaya_sgwb.components.samplers.priors import PriorCoordinates

T = TypeVar("T")
NEGLIGIBLE_WEIGHT = 1e-9
"""Of the largest. Lighter samples are not written."""
EVIDENCE_FORMAT_VERSION = 1

# Work goes to the other ranks as a function's name, and each rank has its own model.
_running: list["WeightedSampler"] = []


def evaluate_on_this_rank(task: Array) -> Any:
    return _running[-1].evaluate(task)


class WeightedSampler(Sampler):
    """Writes PREFIX.1.txt, PREFIX.logZ, and PREFIX.state.npz to resume from."""

    sampler_type: str
    checkpoint_every: float

    def initialize(self) -> None:
        self.coordinates = PriorCoordinates(self.model.prior)
        self.n_terms = len(self.model.prior.external) + len(self.model.likelihood)
        """Of ln posterior, beside the plain priors."""
        self.collection: Any = None
        self.logZ = self.logZstd = float("nan")

    def evaluate(self, task: Array) -> Any:
        """What any rank does for the root."""
        raise NotImplementedError

    def terms_at(self, values: Array) -> list[float] | None:
        """External ln priors, ln likelihoods and derived parameters; None if the posterior is 0.

        Cobaya's `logposterior` would add the plain priors, which can take longer than all of these.
        """
        model, priors = self.model, []
        if model.prior.external:
            priors = model.prior.logps_external(model.parameterization.to_input(values))
            if -np.inf in priors:
                return None
        likelihoods, derived = model.loglikes(values, cached=False)
        terms = [*priors, *likelihoods.tolist()]
        if (total := sum(terms)) == -np.inf:
            return None
        if not total < np.inf:
            named = dict(zip(model.prior.params, values.tolist(), strict=True))
            raise LoggedError(
                self.log, "ln posterior is %s at %s. Return -inf there.", total, named
            )
        return terms + derived

    def with_all_ranks(self, lead: Callable[[RankPool | None], T]) -> T | None:
        """The root runs `lead`, and gets its result. The others serve it until it ends."""
        pool = RankPool(mpi.get_mpi_comm()) if mpi.more_than_one_process() else None
        _running.append(self)
        try:
            if pool and not mpi.is_main_process():
                pool.serve()
                return None
            with one_line_errors(self.log):
                result = lead(pool)
            if pool:
                pool.close()
            return result
        finally:
            _running.pop()

    def path(self, suffix: str) -> Path:
        return Path(self.output.add_suffix(suffix, separator="."))

    def state_to_resume(self) -> Path | None:
        is_resuming = self.output and self.output.is_resuming()
        return path if is_resuming and (path := self.path("state.npz")).is_file() else None

    def write_results(
        self, verdict: Mapping[str, Any], samples: tuple[Array, Array, Array] | None = None
    ) -> None:
        """`samples` are their weights, their parameters, and what `terms_at` gives for each."""
        if not self.output:
            self.collection = samples and self._collection_of(*samples)
            return
        # The evidence file marks a complete chain, so it goes first and comes back last.
        self.path("logZ").unlink(missing_ok=True)
        self.path("1.txt").unlink(missing_ok=True)
        if samples:
            with atomic(self.path("1.txt")) as scratch:
                self.collection = self._collection_of(*samples, file_name=str(scratch))
            self.collection.file_name = str(self.path("1.txt"))
        evidence = {"logZ": self.logZ, "logZstd": self.logZstd} if samples else {}
        content = {**evidence, **verdict, "format_version": EVIDENCE_FORMAT_VERSION}
        write_text(self.path("logZ"), yaml_dump(content))

    def _collection_of(
        self, weights: Array, parameters: Array, terms: Array, file_name: str | None = None
    ) -> SampleCollection:
        collection = SampleCollection(
            self.model, self.output, len(weights), "1", file_name=file_name, sample_type="nested"
        )
        prior, end = self.model.prior, self.n_terms
        plain = sum(pdf.logpdf(x) for pdf, x in zip(prior.pdf, parameters.T, strict=True))
        rows = np.column_stack([plain, terms]).tolist()
        for weight, values, row in zip(weights.tolist(), parameters.tolist(), rows, strict=True):
            posterior = LogPosterior(
                None, row[: len(prior)], row[len(prior) : 1 + end], row[1 + end :]
            )
            collection.add(values, posterior, weight=weight)
        collection.out_update()
        return collection

    def samples(self, to_getdist: bool = False, **_: Any) -> Any:
        """The weighted samples, on the root rank."""
        return self.collection.to_getdist() if to_getdist and self.collection else self.collection

    def products(self, **options: Any) -> dict[str, Any]:
        return {"sample": self.samples(**options), "logZ": self.logZ, "logZstd": self.logZstd}

    @classmethod
    def output_files_regexps(
        cls, output: Any, info: Any = None, minimal: bool = False
    ) -> list[Any]:
        ours = re.compile(output.prefix_regexp_str + r"(state\.npz|logZ)$")
        return [(output.collection_regexp(name=None), None), (ours, None)]
