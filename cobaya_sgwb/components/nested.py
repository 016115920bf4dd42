"""dynesty as a Cobaya Sampler: an evidence from pip alone.

sampler:
  cobaya_sgwb.Dynesty: {nlive: 25d}
"""

import re
import time
from importlib import metadata, util
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import mpi
from cobaya.collection import SampleCollection
from cobaya.log import LoggedError
from cobaya.sampler import Sampler
from cobaya.tools import NumberWithUnits
from cobaya.yaml import yaml_dump
from scipy.special import ndtri

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.files import write_text
from cobaya_sgwb.base.pool import RankPool
from cobaya_sgwb.components.common import one_line_errors
from cobaya_sgwb.components.nested_run import NestedRun

MISSING_DYNESTY = "dynesty is not installed. Run 'pip install dynesty'."


class _UnitCubeLikelihood:
    """ln L on the unit cube, with any external priors folded in, as Cobaya does for PolyChord."""

    def __init__(self, model: Any) -> None:
        self._model = model
        pdfs = model.prior.pdf
        self._normal = np.array([pdf.dist.name == "norm" for pdf in pdfs])
        # SciPy's ppf takes as long as our whole likelihood, so the common priors bypass it.
        self._others = {i: p for i, p in enumerate(pdfs) if p.dist.name not in ("norm", "uniform")}
        self._centre = np.array([pdf.median() for pdf in pdfs])
        self._width = np.array([pdf.std() for pdf in pdfs]) * np.where(self._normal, 1, np.sqrt(12))

    def parameters(self, cube: Array) -> Array:
        values = self._centre + self._width * np.where(self._normal, ndtri(cube), cube - 0.5)
        for i, pdf in self._others.items():
            values[i] = pdf.ppf(cube[i])
        return values

    def __call__(self, cube: Array) -> float:
        posterior = self._model.logposterior(self.parameters(cube), return_derived=False)
        if posterior.logpost == -np.inf:
            return -np.inf
        return float(sum(posterior.loglikes) + sum(posterior.logpriors[1:]))


# dynesty sends its functions to the other ranks by name, and each rank has its own model.
_likelihoods: list[_UnitCubeLikelihood] = []


def _log_likelihood(cube: Array) -> float:
    return _likelihoods[-1](cube)


class Dynesty(Sampler):
    """Nested sampling with dynesty (Speagle 2020, arXiv:1904.02180)."""

    _at_resume_prefer_new = [  # noqa: RUF012 (Cobaya's own attribute)
        *Sampler._at_resume_prefer_new,
        *("dlogz", "checkpoint_every", "max_iterations"),
    ]

    sampler_type: str
    nlive: int | str
    dlogz: float
    sample: str
    bound: str
    steps: int | None
    checkpoint_every: float
    max_iterations: float

    def initialize(self) -> None:
        if not util.find_spec("dynesty"):
            raise LoggedError(self.log, MISSING_DYNESTY)
        self._dimension = self.model.prior.d()
        self._n_live = int(NumberWithUnits(self.nlive, "d", scale=self._dimension, dtype=int).value)
        if self._n_live <= 2 * self._dimension:
            raise LoggedError(self.log, "nlive is %s, too few. Use 3d or more.", self.nlive)
        self._likelihood = _UnitCubeLikelihood(self.model)
        self.collection: Any = None
        self.logZ = self.logZstd = float("nan")

    def run(self) -> None:
        _likelihoods.append(self._likelihood)
        pool = RankPool(mpi.get_mpi_comm()) if mpi.more_than_one_process() else None
        try:
            if pool and not mpi.is_main_process():
                pool.serve()
                return
            with one_line_errors(self.log):
                state = self._explore(pool)
            if pool:
                pool.close()
            self._write_results(state)
        finally:
            _likelihoods.pop()

    def _explore(self, pool: RankPool | None) -> NestedRun:
        import dynesty

        state = None
        options: dict[str, Any] = {}
        if self.output and self.output.is_resuming() and self._path(".state.npz").is_file():
            state = NestedRun.load(self._path(".state.npz"))
            self.log.info("Resuming after %d iterations.", len(state.dead))
            options["live_points"] = [state.live.copy(), state.live.copy(), state.live_log_l.copy()]
        if self.steps:
            options["walks" if self.sample == "rwalk" else "slices"] = self.steps
        sampler = dynesty.NestedSampler(
            _log_likelihood,
            np.copy,
            self._dimension,
            nlive=self._n_live,
            bound=self.bound,
            sample=self.sample,
            rstate=self.random_state,
            pool=pool,
            queue_size=pool.size if pool else 1,
            # The live points of a resumed run fill a tiny part of the prior: bound them at once.
            first_update={"min_ncall": 0, "min_eff": np.inf} if state else None,
            **options,
        )
        state = state or NestedRun(sampler.live_u, sampler.live_logl)
        offset, saved = state.log_volume, time.monotonic()
        if not self._finished(state):
            for step in sampler.sample(dlogz=0, save_bounds=False):
                state.retire(step.ustar, step.loglstar, offset + step.logvol)
                state.live, state.live_log_l = sampler.live_u, sampler.live_logl
                if self._finished(state):
                    break
                if time.monotonic() - saved > self.checkpoint_every:
                    self._checkpoint(state)
                    saved = time.monotonic()
        self._checkpoint(state)
        return state

    def _finished(self, state: NestedRun) -> bool:
        return state.remaining < self.dlogz or len(state.dead) >= self.max_iterations

    def _checkpoint(self, state: NestedRun) -> None:
        self.log.info(
            "%d iterations, ln volume %.1f; ln Z may still rise by %.3g (stops at %g).",
            *(len(state.dead), state.log_volume, state.remaining, self.dlogz),
        )
        if self.output:
            state.save(self._path(".state.npz"))

    def _write_results(self, state: NestedRun) -> None:
        from dynesty.utils import compute_integrals

        points = state.all_points()
        log_weights, log_z, _, information = compute_integrals(
            logl=points[:, 0], logvol=points[:, 1]
        )
        self.logZ = float(log_z[-1])
        self.logZstd = float(np.sqrt(max(information[-1], 0) / self._n_live))
        weights = np.exp(log_weights - self.logZ)
        if self.output:
            # The evidence file marks a complete chain, so it goes first and comes back last.
            self._path(".logZ").unlink(missing_ok=True)
            self._path(".1.txt").unlink(missing_ok=True)
        self.collection = SampleCollection(self.model, self.output, name="1", sample_type="nested")
        for row in np.flatnonzero(weights > 1e-9 * weights.max()):
            values = self._likelihood.parameters(points[row, 2:])
            self.collection.add(values, self.model.logposterior(values), weight=weights[row])
        self.collection.out_update()
        converged = state.remaining < self.dlogz
        if self.output:
            evidence = {"logZ": self.logZ, "logZstd": self.logZstd, "converged": converged}
            write_text(self._path(".logZ"), yaml_dump(evidence | {"format_version": 1}))
        if not converged:
            self.log.warning("Stopped before convergence. Continue with --resume.")
        self.log.info("ln Z = %.2f +/- %.2f", self.logZ, self.logZstd)

    def _path(self, suffix: str) -> Path:
        return Path(self.output.add_suffix(suffix.removeprefix("."), separator="."))

    def samples(self, to_getdist: bool = False, **_: Any) -> Any:
        """The weighted samples, on the root rank."""
        return self.collection.to_getdist() if to_getdist and self.collection else self.collection

    def products(self, **options: Any) -> dict[str, Any]:
        return {"sample": self.samples(**options), "logZ": self.logZ, "logZstd": self.logZstd}

    def get_version(self) -> str | None:
        return metadata.version("dynesty") if util.find_spec("dynesty") else None

    @classmethod
    def output_files_regexps(
        cls, output: Any, info: Any = None, minimal: bool = False
    ) -> list[Any]:
        ours = re.compile(output.prefix_regexp_str + r"(state\.npz|logZ)$")
        return [(output.collection_regexp(name=None), None), (ours, None)]
