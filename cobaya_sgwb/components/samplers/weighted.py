"""What the samplers share: ranks, and the files of weighted samples with an evidence."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from cobaya import mpi
from cobaya.collection import SampleCollection
from cobaya.log import LoggedError
from cobaya.parameterization import is_sampled_param
from cobaya.sampler import Sampler
from cobaya.yaml import yaml_dump

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import atomic, write_text
from cobaya_sgwb.base.parameters import LogUniform, Normal, Prior, Uniform
from cobaya_sgwb.base.pool import IN_THIS_PROCESS, Pool, RankFailed
from cobaya_sgwb.components.common import one_line_errors
from cobaya_sgwb.inference.numerics.priors import Distribution, PriorCoordinates, TruncatedNormal
from cobaya_sgwb.inference.numerics.states import Columns

T = TypeVar("T")
EVIDENCE_FORMAT_VERSION = 1
Samples = tuple[Array, Array, Array]
"""Their weights, their parameters, and what `terms_at` gives for each."""


class WeightedSampler(Sampler):
    """Writes PREFIX.1.txt, PREFIX.logZ, and PREFIX.state.npz to resume from."""

    sampler_type: str
    checkpoint_every: float

    def set_instance_defaults(self) -> None:
        super().set_instance_defaults()
        # A peak across the ends of the prior is sampled as two. A class attribute is an option.
        self.supports_periodic_params = True

    def initialize(self) -> None:
        self.coordinates = PriorCoordinates([_prior_of(pdf) for pdf in self.model.prior.pdf])
        self.columns = Columns.of(self.model.prior)
        self.n_terms = len(self.model.prior.external) + len(self.model.likelihood)
        """Of ln posterior, beside the plain priors."""
        self.collection: Any = None
        self._samples: Samples | None = None
        self._is_reordered = False
        self.logZ = self.logZstd = float("nan")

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

    def with_all_ranks(self, function: Callable[[Any], Any], work: Callable[[], T]) -> T | None:
        """The root does `work`, and gets its result. All ranks apply `function` for its `pool`."""
        comm = mpi.get_mpi_comm() if mpi.more_than_one_process() else None
        self.pool = Pool(function, IN_THIS_PROCESS, comm)
        try:
            with one_line_errors(self.log):
                return self.pool.lead(work)
        except RankFailed as error:
            raise mpi.OtherProcessError(str(error)) from None

    def path(self, suffix: str) -> Path:
        return Path(self.output.add_suffix(suffix, separator="."))

    def state_to_resume(self) -> Path | None:
        is_resuming = self.output and self.output.is_resuming()
        return path if is_resuming and (path := self.path("state.npz")).is_file() else None

    @contextmanager
    def resuming(self) -> Iterator[None]:
        """Around reading, checking and saving the state again. It keeps the files consistent.

        By now Cobaya has replaced updated.yaml, from which GetDist names the chain's columns.
        """
        try:
            yield
        except InputError:
            if earlier := self.output.get_updated_info(use_cache=True):
                self.output.check_and_dump_info(None, earlier, check_compatible=False)
            raise
        if self._is_reordered:
            self._remove_results()

    def order_in(self, stored: Columns | None, size: int) -> Array:
        """Where each parameter stands among the `size` coordinates of a stored state."""
        stored = stored or Columns(self._earlier_names(size))
        if len(stored.names) != size:
            raise InputError("the stored state is of another run. Start again with --force.")
        order = self.columns.order_in(stored)
        self._is_reordered = bool(np.any(order != np.arange(size)))
        return order

    def _earlier_names(self, size: int) -> list[str]:
        """For a state that has none: those of its chain, or else of the input that made it."""
        if (chain := self.path("1.txt")).is_file():
            with chain.open(encoding="utf-8") as file:
                return file.readline().split()[3 : 3 + size]  # after "# weight minuslogpost"
        params = (self.output.get_updated_info(use_cache=True) or {}).get("params") or {}
        return [name for name, entry in params.items() if is_sampled_param(entry)]

    def _remove_results(self) -> None:
        # The evidence file marks a complete chain, so it goes first and comes back last.
        self.path("logZ").unlink(missing_ok=True)
        self.path("1.txt").unlink(missing_ok=True)

    def write_results(self, verdict: Mapping[str, Any], samples: Samples | None = None) -> None:
        self._samples = samples
        if not self.output:
            self.collection = samples and self._collection_of(*samples)
            return
        self._remove_results()
        if samples:
            with atomic(self.path("1.txt")) as scratch:
                self.collection = self._collection_of(*samples, file_name=str(scratch))
            self.collection.file_name = str(self.path("1.txt"))
        evidence = {"logZ": self.logZ, "logZstd": self.logZstd} if samples else {}
        content = {**evidence, **verdict, "format_version": EVIDENCE_FORMAT_VERSION}
        write_text(self.path("logZ"), yaml_dump(content))

    def share_results(self) -> None:
        """On every rank. `samples` then needs no other rank, so that any may call it alone."""
        self._samples, self.logZ, self.logZstd = mpi.share((self._samples, self.logZ, self.logZstd))

    def _collection_of(
        self, weights: Array, parameters: Array, terms: Array, file_name: str | None = None
    ) -> SampleCollection:
        output = self.output if file_name else None
        collection = SampleCollection(
            self.model, output, name="1", file_name=file_name, sample_type="nested"
        )
        prior = self.model.prior
        plain = sum(pdf.logpdf(x) for pdf, x in zip(prior.pdf, parameters.T, strict=True))
        log_priors, log_likelihoods, derived = np.split(
            np.vstack([plain, terms.T]), [len(prior), 1 + self.n_terms]
        )
        columns = {
            "weight": weights,
            "minuslogpost": -log_priors.sum(axis=0) - log_likelihoods.sum(axis=0),
            "minuslogprior": -log_priors.sum(axis=0),
            "chi2": -2 * log_likelihoods.sum(axis=0),
        }
        for names, values in (
            (collection.sampled_params, parameters.T),
            (collection.minuslogprior_names, -log_priors),
            (collection.chi2_names, -2 * log_likelihoods),
            (collection.derived_params, derived),
        ):
            columns.update(zip(names, values, strict=True))
        for name in collection.columns:
            collection.data[name] = columns[name]
        if output:
            collection.out_update()
        return collection

    def samples(self, to_getdist: bool = False, combined: bool = False, **_: Any) -> Any:
        """The weighted samples. As for PolyChord, ranks but the root need either option."""
        collection = self.collection
        if collection is None and self._samples and (combined or to_getdist):
            collection = self._collection_of(*self._samples)
        return collection.to_getdist() if to_getdist and collection else collection

    def products(self, **options: Any) -> dict[str, Any]:
        return {"sample": self.samples(**options), "logZ": self.logZ, "logZstd": self.logZstd}

    @classmethod
    def output_files_regexps(
        cls, output: Any, info: Any = None, minimal: bool = False
    ) -> list[Any]:
        ours = re.compile(output.prefix_regexp_str + r"(state\.npz|logZ)$")
        return [(output.collection_regexp(name=None), None), (ours, None)]


def _prior_of(pdf: Any) -> Prior | Distribution:
    """One of our own priors in place of SciPy's, where there is one."""
    family, (low, high) = pdf.dist.name, pdf.support()
    if family == "uniform":
        return Uniform(low, high)
    if family == "norm":
        return Normal(pdf.mean(), pdf.std())
    if family == "truncnorm" and not pdf.args and pdf.kwds["a"] < 5 and pdf.kwds["b"] > -1:
        shape = {"loc": 0, "scale": 1} | pdf.kwds
        return TruncatedNormal(shape["loc"], shape["scale"], shape["a"], shape["b"])
    is_logarithmic = family in ("loguniform", "reciprocal") and low > 0
    if is_logarithmic and np.isclose(pdf.median() / np.sqrt(low * high), 1):  # it is not shifted
        return LogUniform(low, high)
    return pdf
