"""Adaptive importance sampling as a Cobaya Sampler: the posterior and the evidence in seconds.

sampler:
  cobaya_sgwb.Importance: {covmat: proposal.covmat, effective_samples: 10000}
"""

import time
from collections.abc import Mapping
from functools import cached_property, partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import mpi
from cobaya.log import LoggedError
from cobaya.sampler import CovmatSampler, Sampler
from scipy.special import softmax

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.pool import RankPool
from cobaya_sgwb.components.bands.starts import reference_centres
from cobaya_sgwb.components.common import Credited, one_line_errors
from cobaya_sgwb.components.samplers.weighted import (
    NEGLIGIBLE_WEIGHT,
    WeightedSampler,
    evaluate_on_this_rank,
)
from cobaya_sgwb.components.spectrum import SpectrumTheory
from cobaya_sgwb.inference.numerics import weights
from cobaya_sgwb.inference.numerics.importance import adaptive
from cobaya_sgwb.inference.numerics.importance.peaks import Target, ascents, climb, coordinate_scan
from cobaya_sgwb.inference.numerics.importance.proposals import Blend, Proposal
from cobaya_sgwb.inference.numerics.importance.search import SearchBudget
from cobaya_sgwb.inference.numerics.importance.state import ImportanceState
from cobaya_sgwb.inference.numerics.mixtures import Kernel, Mixture, precision_root
from cobaya_sgwb.inference.numerics.weights import Draws

_SURVEY_POINTS = 15_000
_UNSATURATED = (
    "The search for other peaks was cut short, so ln Z may be too low and the samples may lack a "
    "part of the posterior. Raise max_evaluations, and continue with --resume."
)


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
        self._has_collapsed = False

    def initialize(self) -> None:
        with one_line_errors(self.log):
            self._check_options()
        super().initialize()
        self._state = ImportanceState()
        self._covariance = None if self.covmat is None else self._load_covmat(False)[0]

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

    @property
    def _knows_its_peaks(self) -> bool:
        """Whether `peaks` is of this very model."""
        return any(set(point) == set(self.columns.names) for point in self.peaks or ())

    def run(self) -> None:
        self.with_all_ranks(self._lead)
        if refusal := mpi.share(self._finish() if mpi.is_main_process() else None):
            raise LoggedError(self.log, "%s", refusal)
        self.share_results()

    def evaluate(self, task: Array) -> Array:
        """For each position: ln L with any external priors, and then `terms_at`."""
        rows = np.full((len(task), 1 + self.n_terms + len(self.model.derived_params)), -np.inf)
        parameters = self.coordinates.parameters(task)
        # Far enough into a prior's tail, its quantile is infinite.
        for i in np.flatnonzero(np.isfinite(parameters).all(axis=1)):
            rows[i, 1:] = self.terms_at(parameters[i]) or -np.inf
        rows[:, 0] = rows[:, 1 : 1 + self.n_terms].sum(axis=1)
        return rows

    def _shared_out(self, pool: RankPool | None, positions: Array) -> Array:
        self._state.evaluations += len(positions)
        if pool is None:
            return self.evaluate(positions)
        # Every rank takes each n-th draw, since the cheap ones come together.
        shares = pool.map(
            evaluate_on_this_rank, (positions[i :: pool.size] for i in range(pool.size))
        )
        rows = np.empty((len(positions), shares[0].shape[1]))
        for i, share in enumerate(shares):
            rows[i :: pool.size] = share
        return rows

    def _lead(self, pool: RankPool | None) -> None:
        periods = self.coordinates.periods(_periods(self.model))
        evaluate = partial(self._shared_out, pool)
        target = Target(evaluate, self.coordinates.is_flat, periods=periods)
        if path := self.state_to_resume():
            self._resume(path, target)
        # A resumed run must not repeat the draws that it has.
        rng = np.random.default_rng([self.random_state.integers(2**63), self._state.evaluations])
        first = None if self._state.training.count else self._first_proposal(target, rng)
        wanted, saved = self.effective_samples, time.monotonic()
        stages = adaptive.sample_all_peaks(target, first, self._state, wanted, self._budget, rng)
        try:
            for stage in stages:
                if self._state.evaluations >= self.max_evaluations:
                    break
                if time.monotonic() - saved >= self.checkpoint_every:
                    self.log.info("%s evaluations: %s.", f"{self._state.evaluations:,}", stage)
                    self._checkpoint()
                    saved = time.monotonic()
        except np.linalg.LinAlgError:
            self._has_collapsed = True
        self._checkpoint()

    @cached_property
    def _budget(self) -> SearchBudget:
        size, searches, points = self.model.prior.d(), self.searches, self.survey_points
        if searches is None:  # each costs about 10 d² evaluations
            searches = 12 if size <= 6 else 0 if self._knows_its_peaks else 4 if size <= 12 else 3
        if points is None:
            # Users who have lowered max_evaluations have a slow likelihood.
            is_useful = size <= 6 and searches and not self._knows_its_peaks
            points = min(self.max_evaluations / 10, _SURVEY_POINTS) if is_useful else 0
        return SearchBudget(int(searches), int(points), until_saturated=self.searches != 0)

    def _resume(self, path: Path, target: Target) -> None:
        with self.resuming():
            state, columns = ImportanceState.load(path)
            draws = state.final if state.final.count else state.training
            size = draws.positions.shape[1] if draws.count else len((columns or self.columns).names)
            self._state = state = state.reordered(self.order_in(columns, size))
            evaluations = state.evaluations
            state.verify(target)
            state.evaluations = evaluations
            self._checkpoint()
        self.log.info("Resuming after %d evaluations.", evaluations)

    def _first_proposal(self, target: Target, rng: np.random.Generator) -> Proposal:
        """Kernels on the peaks that can be found, and the user's covariance."""
        self.log.info("Looking for the peaks of the posterior.")
        reference, search = self._reference(rng), self._state.search
        start = self.coordinates.positions(reference)
        parts: list[tuple[float, Proposal]] = []
        if self._covariance is None:
            search.add(target, ascents(target, coordinate_scan(target, start, rng)[0], rng))
        else:
            parts.append((1, self._given_kernel(reference, rng)))
        for values in [reference, *self._given_peaks(reference)]:
            found = climb(target, self.coordinates.positions(values), max_steps=15)
            search.add(target, [found])
        while search.searches < self._budget.searches:
            search.search_once(target, rng)
        return Blend([*parts, (1, search.mixture())])

    def _given_peaks(self, reference: Array) -> list[Array]:
        defaults = dict(zip(self.columns.names, reference, strict=True))
        return [
            np.array([peak.get(name, value) for name, value in defaults.items()], dtype=float)
            for peak in self.peaks or ()
        ]

    def _reference(self, rng: np.random.Generator) -> Array:
        """The centre of each `ref`, or a draw if the posterior vanishes there."""
        prior = self.model.prior
        centre = reference_centres(prior)
        if self.model.logpost(centre) > -np.inf:
            return centre
        return self.model.get_valid_point(1000 * prior.d(), random_state=rng)[0]

    def _given_kernel(self, reference: Array, rng: np.random.Generator) -> Mixture:
        assert self._covariance is not None
        sigma = np.sqrt(np.abs(self._covariance.diagonal()))
        ends = np.array([reference - sigma, reference + sigma]).clip(
            *np.transpose(self.model.prior.bounds())
        )
        with np.errstate(all="ignore"):
            stretch = np.ptp(self.coordinates.positions(ends), axis=0) / np.ptp(ends, axis=0)
        try:
            root = precision_root(self._covariance * stretch * stretch[:, None])
        except np.linalg.LinAlgError:
            root = np.full(1, np.nan)
        if not np.isfinite(root).all():
            raise InputError("covmat is not positive definite. Correct it, or remove it.")
        return Mixture.evenly([Kernel(self.coordinates.positions(reference), root)])

    def _checkpoint(self) -> None:
        if self.output:
            self._state.save(self.path("state.npz"), self.columns)

    def _finish(self) -> str | None:
        """Write the results. Returns why there are none, if so."""
        final, evaluations, search = self._state.final, self._state.evaluations, self._state.search
        doubt = self._state.doubt()
        if self._has_collapsed:
            doubt = "the posterior is far narrower in some places than in others, as in a funnel"
        elif doubt and search.discoveries > 1 and not search.is_done(self._budget):
            doubt = f"it has found {len(search.centres)} peaks, and new ones still appear"
        if doubt:
            longer = "" if self._has_collapsed else "; or raise max_evaluations and --resume"
            refusal = (
                f"Importance sampling cannot be trusted here: after {evaluations:,} evaluations, "
                f"{doubt}. Use mcmc for the posterior, and cobaya_sgwb.Dynesty or polychord for "
                f"the evidence{longer}."
            )
            self.write_results({"converged": False, "refusal": refusal})
            return refusal
        self.logZ, self.logZstd = final.log_evidence.value, final.log_evidence.sigma
        verdict: dict[str, Any] = {
            "converged": bool(final.effective >= self.effective_samples),
            "effective_samples": final.effective,
            "evaluations": evaluations,
            "pareto_k": weights.tail_index(final.log_weights),
            "searches": search.searches,
            "survey_points": search.surveyed,
        }
        if not search.is_done(self._budget):
            verdict["doubt"] = _UNSATURATED
            self.log.warning(_UNSATURATED)
        elif search.searches and not self._knows_its_peaks:
            self.log.info(
                "The search found no further peak. A narrow one can escape it: if you expect one, "
                "give its position in `peaks`, or raise `survey_points`."
            )
        self.write_results(verdict, self._samples_of(final))
        if not verdict["converged"]:
            self.log.warning("Stopped early. Raise max_evaluations, and continue with --resume.")
        self.log.info(
            "ln Z = %.3f +/- %.3f, from %s effective samples in %s evaluations.",
            *(self.logZ, self.logZstd, f"{final.effective:,.0f}", f"{evaluations:,}"),
        )
        return None

    def _samples_of(self, draws: Draws) -> tuple[Array, Array, Array]:
        shares = softmax(draws.log_weights) * draws.effective
        # Shuffled, so that any part of the chain is a fair sample.
        kept = np.flatnonzero(shares > NEGLIGIBLE_WEIGHT * shares.max())
        kept = np.random.default_rng(0).permutation(kept)
        return (
            shares[kept],
            self.coordinates.parameters(draws.positions[kept]),
            draws.rows[kept, 1:],
        )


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
