"""dynesty as a Cobaya Sampler: an evidence from pip alone.

sampler:
  cobaya_sgwb.Dynesty: {nlive: 25d}
"""

import importlib
import operator
import time
from collections.abc import Callable, Iterable
from functools import partial
from importlib import metadata, util
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.log import LoggedError
from cobaya.sampler import Sampler
from cobaya.tools import NumberWithUnits
from packaging.version import Version

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.components.samplers.weighted import (
    WeightedSampler,
)
from cobaya_sgwb.inference.numerics.nested_run import NestedRun
from cobaya_sgwb.inference.numerics.quantiles import resampled
from cobaya_sgwb.inference.numerics.states import N_CHECKED, likelihood_offset
from cobaya_sgwb.inference.numerics.weights import NEGLIGIBLE_WEIGHT

MIN_VERSION = "3.0"
MISSING_DYNESTY = (
    f"dynesty {MIN_VERSION} or later is not installed. Run 'pip install --upgrade dynesty'."
)
_LOCAL_MOVES = (
    "Most new points came from short steps away from live points, and are correlated with them, so "
    "ln Z may scatter by twice its error. Compare runs with other seeds, or with "
    "cobaya_sgwb.Importance."
)
_MAX_TRIES = 1000
"""Draws from the prior for each first live point."""
# Work goes to the other ranks as a function's name, and each rank has its own model.
_running: list["Dynesty"] = []


def _evaluate_on_this_rank(cube: Array) -> float:
    return _running[-1].evaluate(cube)


class Dynesty(WeightedSampler):
    """A Cobaya Sampler that runs nested sampling with dynesty (Speagle 2020, arXiv:1904.02180).

    Attributes
    ----------
    logZ, logZstd : float
        After a run, the natural logarithm of the evidence, and its standard error.
    """

    _at_resume_prefer_new = [  # noqa: RUF012 (Cobaya's own attribute)
        *Sampler._at_resume_prefer_new,
        *("dlogz", "checkpoint_every", "max_iterations"),
    ]

    nlive: int | str
    dlogz: float
    sample: str
    bound: str
    steps: int | None
    max_iterations: float

    def initialize(self) -> None:
        if not self.is_installed():
            raise LoggedError(self.log, MISSING_DYNESTY)
        self._dimension = self.model.prior.d()
        self._n_live = int(NumberWithUnits(self.nlive, "d", scale=self._dimension, dtype=int).value)
        if self._n_live <= 2 * self._dimension:
            raise LoggedError(self.log, "nlive is %s, too few. Use 3d or more.", self.nlive)
        self._has_local_moves = False
        super().initialize()

    def evaluate(self, task: Array) -> float:
        """ln L on the unit cube, with any external priors folded in, as for PolyChord."""
        terms = self.terms_at(self._parameters(task))
        return sum(terms[: self.n_terms]) if terms else -np.inf

    def _parameters(self, cube: Array) -> Array:
        return self.coordinates.parameters(self.coordinates.from_unit_cube(cube))

    def run(self) -> None:
        _running.append(self)
        try:
            state = self.with_all_ranks(operator.call, self._explore)
        finally:
            _running.pop()
        if state:
            self._finish(state)
        self.share_results()

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """With this, the sampler is dynesty's pool."""
        return self.pool.map(partial(function, item) for item in items)

    def _resumed(self, path: Path) -> NestedRun:
        with self.resuming():
            state, columns = NestedRun.load(path)
            state = state.reordered(self.order_in(columns, state.live.shape[1]))
            # Draws of the posterior so far, and the best few, since one may have all the weight.
            chosen = np.append(resampled(state.integrate()[1], N_CHECKED), [-3, -2, -1])
            points = state.all_points()[chosen]
            fresh = np.array([self.evaluate(point) for point in points[:, 2:]])
            state.shift(likelihood_offset(points[:, 0], fresh))
            # A stored value above the likelihood's maximum could never be replaced.
            state.live_log_l = np.array([self.evaluate(point) for point in state.live])
            self._checkpoint(state)
        self.log.info("Resuming after %d iterations.", len(state.dead))
        return state

    def _explore(self) -> NestedRun:
        path = self.state_to_resume()
        state = self._resumed(path) if path else self._first_points()
        if not self._finished(state):
            sampler = self._sampler_from(state)
            offset, saved = state.log_volume, time.monotonic()
            for step in sampler.sample(dlogz=0, save_bounds=False):
                state.retire(step.ustar, step.loglstar, offset + step.logvol)
                state.live, state.live_log_l = sampler.live_u, sampler.live_logl
                if self._finished(state):
                    break
                if time.monotonic() - saved > self.checkpoint_every:
                    self._checkpoint(state)
                    saved = time.monotonic()
            self._has_local_moves = _has_local_moves(sampler.internal_sampler)
        self._checkpoint(state)
        return state

    def _first_points(self) -> NestedRun:
        """Live points where the posterior is not zero, and the share of the prior that this is."""
        n = self._n_live
        cube, log_l = np.empty((0, self._dimension)), np.empty(0)
        for attempt in range(1, _MAX_TRIES + 1):
            fresh = self.random_state.random((n, self._dimension))
            values = np.array(self.map(_evaluate_on_this_rank, fresh))
            possible = values > -np.inf
            cube, log_l = np.vstack([cube, fresh[possible]]), np.append(log_l, values[possible])
            if len(cube) >= n:
                log_volume = float(np.log(len(cube) / (attempt * n)))
                return NestedRun(cube[:n], log_l[:n], first_log_volume=log_volume)
        raise InputError(
            f"the posterior is zero in all but {len(cube)} of {_MAX_TRIES * n:,} draws from the "
            "prior. Narrow the priors to where it is not."
        )

    def _sampler_from(self, state: NestedRun) -> Any:
        import dynesty

        from cobaya_sgwb.components.samplers.jumps import ENLARGEMENT, JumpingSlices

        options: dict[str, Any] = {"sample": self.sample}
        if self.sample == "rslice" and self.bound in ("multi", "single"):
            slices = JumpingSlices(slices=self.steps or 3 + self._dimension)
            options = {"sample": slices, "enlarge": ENLARGEMENT}
        elif self.steps:
            options["walks" if self.sample == "rwalk" else "slices"] = self.steps
        sampler = dynesty.NestedSampler(
            _evaluate_on_this_rank,
            np.copy,
            self._dimension,
            nlive=self._n_live,
            bound=self.bound,
            rstate=self.random_state,
            pool=self if self.pool.size > 1 else None,
            queue_size=max(self.pool.size, 1),
            live_points=[state.live.copy(), state.live.copy(), state.live_log_l.copy()],
            **options,
        )
        if state.log_volume < -2:
            # Otherwise the first new point is drawn from the whole prior, which can take for ever.
            sampler.update_bound_if_needed(-np.inf, force=True)
        return sampler

    def _has_converged(self, state: NestedRun) -> bool:
        return state.is_on_plateau or state.remaining < self.dlogz

    def _finished(self, state: NestedRun) -> bool:
        return self._has_converged(state) or len(state.dead) >= self.max_iterations

    def _checkpoint(self, state: NestedRun) -> None:
        self.log.info(
            "%d iterations, ln volume %.1f; ln Z may still rise by %.3g (stops at %g).",
            *(len(state.dead), state.log_volume, state.remaining, self.dlogz),
        )
        if self.output:
            state.save(self.path("state.npz"), self.columns)

    def _finish(self, state: NestedRun) -> None:
        cube, weights, evidence = state.integrate()
        self.logZ, self.logZstd = evidence.value, evidence.sigma
        kept = weights > NEGLIGIBLE_WEIGHT * weights.max()
        parameters = self._parameters(cube[kept])
        terms = np.array([self.terms_at(values) for values in parameters])
        converged = self._has_converged(state)
        verdict: dict[str, Any] = {"converged": converged}
        if self._has_local_moves:
            verdict["doubt"] = _LOCAL_MOVES
            self.log.warning(_LOCAL_MOVES)
        self.write_results(verdict, (weights[kept], parameters, terms))
        if state.is_on_plateau:
            self.log.warning(
                "The likelihood is the same at every live point, so the run ends here. A peak in "
                "under 1/%d of that plateau would be missed: raise nlive to look for one.",
                self._n_live,
            )
        if not converged:
            self.log.warning("Stopped before convergence. Continue with --resume.")
        self.log.info("ln Z = %.2f +/- %.2f", self.logZ, self.logZstd)

    def get_version(self) -> str | None:
        return _installed_version()

    @classmethod
    def is_installed(cls, **_: Any) -> bool:
        return Version(_installed_version() or "0") >= Version(MIN_VERSION)

    @classmethod
    def install(cls, code: bool = True, **_: Any) -> bool:
        """For `cobaya-install`."""
        from cobaya.install import pip_install

        failed = code and pip_install(f"dynesty>={MIN_VERSION}")
        importlib.invalidate_caches()
        return not failed


def _has_local_moves(moves: Any) -> bool:
    """Whether most new points started from a live one. Only those moves have steps."""
    if hasattr(moves, "landed"):
        return 2 * sum(moves.landed) < len(moves.landed)
    return bool({"slices", "walks"} & set(moves.sampler_kwargs))


def _installed_version() -> str | None:
    return metadata.version("dynesty") if util.find_spec("dynesty") else None
