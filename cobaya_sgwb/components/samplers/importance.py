"""Adaptive importance sampling as a Cobaya Sampler: the posterior and the evidence in seconds.

sampler:
  cobaya_sgwb.Importance: {covmat: proposal.covmat, effective_samples: 10000}
"""

import time
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import mpi
from cobaya.log import LoggedError
from cobaya.sampler import CovmatSampler, Sampler

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.components.bands.starts import reference_centres
from cobaya_sgwb.components.batched import batched_terms
from cobaya_sgwb.components.common import Credited, one_line_errors
from cobaya_sgwb.components.samplers.weighted import WeightedSampler
from cobaya_sgwb.components.spectrum import SpectrumTheory
from cobaya_sgwb.inference.numerics import weights
from cobaya_sgwb.inference.numerics.importance.run import BATCH, ImportanceRun, batches_of
from cobaya_sgwb.inference.numerics.importance.state import ImportanceState

_CONTINUE = "Raise max_evaluations, and continue with --resume."


class Importance(Credited, WeightedSampler, CovmatSampler):
    """A Cobaya Sampler that gives the posterior and the evidence by adaptive importance sampling.

    It is meant for up to about 30 parameters, and declines to give a result if its weights cannot
    be trusted. See eq. (9.6) of the method.

    Attributes
    ----------
    logZ, logZstd : float
        After a run, the natural logarithm of the evidence, and its standard error.
    """

    _at_resume_prefer_new = [  # noqa: RUF012 (Cobaya's own attribute)
        *Sampler._at_resume_prefer_new,
        *("effective_samples", "max_evaluations", "checkpoint_every", "searches"),
        *("covmat", "covmat_params", "peaks", "survey_points", "seed"),
    ]

    effective_samples: float
    covmat: Any
    searches: int | None
    max_evaluations: float
    # These have no default in the YAML file: Cobaya would not resume a chain that lacks them.
    survey_points: float | None
    peaks: list[dict[str, float]] | None

    def set_instance_defaults(self) -> None:
        super().set_instance_defaults()
        self.peaks = self.survey_points = None

    def initialize(self) -> None:
        with one_line_errors(self.log):
            self._check_options()
            self._batched = batched_terms(self.model)
        super().initialize()
        self._run = ImportanceRun(
            self._shared_out,
            self.columns.names,
            self.coordinates,
            _periods(self.model),
            self.effective_samples,
            n_derived=len(self.model.derived_params),
            covariance=None if self.covmat is None else self._load_covmat(False)[0],
            peaks=self.peaks or (),
            searches=self.searches,
            survey_points=self.survey_points,
            max_evaluations=self.max_evaluations,
        )

    def _check_options(self) -> None:
        if not self.model.prior.d():
            raise InputError("no parameter has a prior. Give one a prior, or use 'evaluate'.")
        optional = ("searches", "survey_points")
        for name in ("effective_samples", "max_evaluations", "checkpoint_every", *optional):
            value = getattr(self, name)
            if name in optional and value is None:
                continue
            if name in optional and value == np.inf:
                raise InputError(f"{name} is infinite. Give a finite number.")
            if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
                raise InputError(f"{name} is {value!r}. Give a number that is not negative.")
        points = self.peaks or []
        if not isinstance(points, list) or not all(
            isinstance(point, Mapping) and all(map(_is_finite, point.values())) for point in points
        ):
            raise InputError("write peaks as a list of points, as in [{x: 1.5, y: 2}, {x: -3}].")
        # A user may have changed the model since the driver wrote these.
        if others := {name for point in points for name in point} - set(self.model.prior.params):
            names = ", ".join(sorted(map(str, others)))
            self.mpi_warning(
                "`peaks` has values of %s, which are not sampled and are ignored.", names
            )

    def run(self) -> None:
        self.with_all_ranks(self.evaluate, self._lead)
        if refusal := mpi.share(self._finish() if mpi.is_main_process() else None):
            raise LoggedError(self.log, "%s", refusal)
        self.share_results()

    def evaluate(self, task: Array) -> Array:
        """For each row of parameters: ln L with any external priors, and then `terms_at`."""
        rows = np.full((len(task), 1 + self.n_terms + len(self.model.derived_params)), -np.inf)
        if self._batched:
            rows[:, 1:] = self._batched(task)
        else:
            for row, values in zip(rows, task, strict=True):
                row[1:] = self.terms_at(values) or -np.inf
        rows[:, 0] = rows[:, 1 : 1 + self.n_terms].sum(axis=1)
        return rows

    def _shared_out(self, values: Array) -> Array:
        # A loop gets short tasks, which are dealt out in turn, since cheap draws come together.
        most = BATCH if self._batched else 1 + len(values) // (1 + 8 * self.pool.size)
        return np.vstack(self.pool.map(batches_of(values, most)))

    def _lead(self) -> None:
        if path := self.state_to_resume():
            self._resume(path)
        else:
            self.log.info("Looking for the peaks of the posterior.")
        reference, saved = reference_centres(self.model.prior), time.monotonic()
        for stage in self._run.stages(reference, self.random_state.integers(2**63)):
            if time.monotonic() - saved >= self.checkpoint_every:
                self.log.info("%s evaluations: %s.", f"{self._run.state.evaluations:,}", stage)
                self._checkpoint()
                saved = time.monotonic()
        self._checkpoint()

    def _resume(self, path: Path) -> None:
        with self.resuming():
            state, columns = ImportanceState.load(path)
            draws = state.final if state.final.count else state.training
            size = draws.positions.shape[1] if draws.count else len((columns or self.columns).names)
            state = state.reordered(self.order_in(columns, size))
            state.verify(self._run.target)
            self._run.state = state
            self._checkpoint()
        self.log.info("Resuming after %d evaluations.", state.evaluations)

    def _checkpoint(self) -> None:
        if self.output:
            self._run.state.save(self.path("state.npz"), self.columns)

    def _finish(self) -> str | None:
        """Write the results. Returns why there are none, if so."""
        run, search = self._run, self._run.state.search
        if refusal := run.refusal():
            longer = "" if run.has_collapsed else "; or raise max_evaluations and --resume"
            refusal += (
                " Use mcmc for the posterior, and cobaya_sgwb.Dynesty or polychord for the "
                f"evidence{longer}."
            )
            self.write_results({"converged": False, "refusal": refusal})
            return refusal
        draws = run.draws()
        self.logZ, self.logZstd = draws.log_evidence.value, draws.log_evidence.sigma
        verdict: dict[str, Any] = {
            "converged": bool(draws.effective >= self.effective_samples),
            "effective_samples": draws.effective,
            "evaluations": draws.evaluations,
            "pareto_k": weights.tail_index(run.state.final.log_weights),
            "searches": search.searches,
            "survey_points": search.surveyed,
        }
        for doubt in draws.doubts:
            self.log.warning("%s %s", doubt, _CONTINUE)
            if doubt.code == "search_cut_short":
                verdict["doubt"] = f"{doubt} {_CONTINUE}"
        if search.searches and "doubt" not in verdict and not run.knows_its_peaks:
            self.log.info(
                "The search found no further peak. A narrow one can escape it: if you expect one, "
                "give its position in `peaks`, or raise `survey_points`."
            )
        self.write_results(verdict, (draws.weights, draws.values, draws.rows[:, 1:]))
        self.log.info(
            "ln Z = %.3f +/- %.3f, from %s effective samples in %s evaluations.",
            *(self.logZ, self.logZstd, f"{draws.effective:,.0f}", f"{draws.evaluations:,}"),
        )
        return None


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))


def _periods(model: Any) -> dict[int, float]:
    """Of the parameters that are marked `periodic`, and of those that a Theory knows to be so."""
    known: dict[str, float] = {}
    for theory in model.theory.values():
        known |= theory.periods() if isinstance(theory, SpectrumTheory) else {}
    entries, widths = model.parameterization.sampled_params_info(), np.ptp(model.prior.bounds(), 1)
    return {
        i: known.get(name, widths[i])
        for i, name in enumerate(model.prior.params)
        if name in known or entries[name].get("periodic")
    }
