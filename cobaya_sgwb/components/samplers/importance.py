"""Adaptive importance sampling as a Cobaya Sampler: the posterior and the evidence in seconds.

sampler:
  cobaya_sgwb.Importance: {covmat: proposal.covmat, effective_samples: 10000}
"""

import time
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from cobaya import mpi
from cobaya.log import LoggedError
from cobaya.sampler import CovmatSampler, Sampler
from scipy.special import softmax

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.pool import RankPool
from cobaya_sgwb.components.common import Credited, one_line_errors
from cobaya_sgwb.components.samplers import adaptive, peaks
from cobaya_sgwb.components.samplers.adaptive import Progress
from cobaya_sgwb.components.samplers.proposals import Blend, Proposal
from cobaya_sgwb.components.samplers.states import load_state, save_state
from cobaya_sgwb.components.samplers.weighted import (
    NEGLIGIBLE_WEIGHT,
    WeightedSampler,
    evaluate_on_this_rank,
)
from cobaya_sgwb.inference.numerics import weights
from cobaya_sgwb.inference.numerics.mixtures import Kernel, Mixture, precision_root
from cobaya_sgwb.inference.numerics.weights import Draws

FORMAT_VERSION = 1
_PARTS = ("training", "final")


class Importance(Credited, WeightedSampler, CovmatSampler):
    """Adaptive importance sampling, which checks its own weights."""

    _at_resume_prefer_new = [  # noqa: RUF012 (Cobaya's own attribute)
        *Sampler._at_resume_prefer_new,
        *("effective_samples", "max_evaluations", "checkpoint_every", "searches"),
        *("covmat", "covmat_params", "seed"),
    ]

    effective_samples: float
    covmat: Any
    searches: int | None
    max_evaluations: float

    def initialize(self) -> None:
        with one_line_errors(self.log):
            self._check_options()
        super().initialize()
        self._state = Progress()
        self._covariance = None if self.covmat is None else self._load_covmat(False)[0]

    def _check_options(self) -> None:
        if not self.model.prior.d():
            raise InputError("no parameter has a prior. Give one a prior, or use 'evaluate'.")
        for name in ("effective_samples", "max_evaluations", "checkpoint_every", "searches"):
            value = getattr(self, name)
            if name == "searches" and value is None:
                continue
            if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
                raise InputError(f"{name} is {value!r}. Give a number that is not negative.")

    def run(self) -> None:
        self.with_all_ranks(self._lead)
        refusal, self.logZ, self.logZstd = mpi.share(
            self._finish() if mpi.is_main_process() else None
        )
        if refusal:
            raise LoggedError(self.log, "%s", refusal)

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
        target = peaks.Target(partial(self._shared_out, pool), self.coordinates.is_flat)
        if path := self.state_to_resume():
            self._state = load_state(path, FORMAT_VERSION, _restored)
            self.log.info("Resuming after %d evaluations.", self._state.evaluations)
        state = self._state
        # A resumed run must not repeat the draws that it has.
        rng = np.random.default_rng([self.random_state.integers(2**63), state.evaluations])
        first = None if path else self._first_proposal(target, rng)
        saved = time.monotonic()
        for batch in adaptive.sample(target, first, state, self.effective_samples, rng):
            if state.evaluations >= self.max_evaluations:
                break
            if time.monotonic() - saved >= self.checkpoint_every:
                self._report(batch)
                self._checkpoint()
                saved = time.monotonic()
        self._checkpoint()

    def _first_proposal(self, target: peaks.Target, rng: np.random.Generator) -> Proposal:
        """Kernels on the peaks that can be found, and the user's covariance."""
        self.log.info("Looking for the peaks of the posterior.")
        reference = self._reference(rng)
        start = self.coordinates.positions(reference)
        # A search costs about 10 d² evaluations.
        searches = 12 if target.size <= 6 else 4 if target.size <= 12 else 0
        parts: list[tuple[float, Proposal]] = []
        if self._covariance is None:
            found, searches = [peaks.search(target, start, rng)], max(searches, 3)
        else:
            found = [peaks.climb(target, start, max_steps=15)]
            parts.append((1, self._given_kernel(reference, rng)))
        for x in target.from_prior(int(searches if self.searches is None else self.searches), rng):
            found.append(peaks.search(target, x, rng))
        return Blend([*parts, (1, peaks.kernels_on(target, found))])

    def _reference(self, rng: np.random.Generator) -> Array:
        """The centre of each `ref`, or a draw if the posterior vanishes there."""
        prior = self.model.prior
        centre = np.array(
            [
                ref.median() if hasattr(ref, "median") else pdf.median() if np.isnan(ref) else ref
                for ref, pdf in zip(prior.ref_pdf, prior.pdf, strict=True)
            ]
        )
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

    def _report(self, batch: Draws) -> None:
        state = self._state
        if state.final.count:
            stage = (
                f"{state.final.effective:,.0f} of {self.effective_samples:,.0f} effective samples"
            )
        else:
            stage = f"learning the proposal, now {batch.efficiency:.1%} efficient"
        self.log.info("%s evaluations: %s.", f"{state.evaluations:,}", stage)

    def _checkpoint(self) -> None:
        if self.output:
            arrays = vars(self._state).copy()
            for part in _PARTS:
                arrays |= {f"{part}_{name}": x for name, x in vars(arrays.pop(part)).items()}
            save_state(self.path("state.npz"), FORMAT_VERSION, arrays)

    def _finish(self) -> tuple[str | None, float, float]:
        """Write the results. Returns why there are none, if so, and the evidence."""
        final, evaluations = self._state.final, self._state.evaluations
        if doubt := self._state.doubt():
            refusal = (
                f"Importance sampling cannot be trusted here: after {evaluations:,} evaluations, "
                f"{doubt}. Use mcmc for the posterior, and cobaya_sgwb.Dynesty or polychord for "
                "the evidence; or raise max_evaluations and --resume."
            )
            self.write_results({"converged": False, "refusal": refusal})
            return refusal, self.logZ, self.logZstd
        self.logZ, self.logZstd = final.log_evidence.value, final.log_evidence.sigma
        verdict = {
            "converged": bool(final.effective >= self.effective_samples),
            "effective_samples": final.effective,
            "evaluations": evaluations,
            "pareto_k": weights.tail_index(final.log_weights),
        }
        self.write_results(verdict, self._samples_of(final))
        if not verdict["converged"]:
            self.log.warning("Stopped early. Raise max_evaluations, and continue with --resume.")
        self.log.info(
            "ln Z = %.3f +/- %.3f, from %s effective samples in %s evaluations.",
            *(self.logZ, self.logZstd, f"{final.effective:,.0f}", f"{evaluations:,}"),
        )
        return None, self.logZ, self.logZstd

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


def _restored(stored: Mapping[str, Any]) -> Progress:
    draws: dict[str, Any] = {
        part: Draws(*(stored[f"{part}_{field.name}"][()] for field in fields(Draws)))
        for part in _PARTS
    }
    numbers = {f.name: stored[f.name].item() for f in fields(Progress) if f.name not in _PARTS}
    return Progress(**draws, **numbers)
