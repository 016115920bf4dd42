"""The state of a run of importance sampling."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.numerics import weights
from cobaya_sgwb.inference.numerics.importance.peaks import Target
from cobaya_sgwb.inference.numerics.importance.search import PeakSearch
from cobaya_sgwb.inference.numerics.states import (
    N_CHECKED,
    Columns,
    likelihood_offset,
    load_state,
    save_state,
)
from cobaya_sgwb.inference.numerics.weights import Draws

FORMAT_VERSION = 2
MIN_EFFECTIVE = 1000
"""Fewer effective draws say too little about their own weights."""
_MAX_TAIL_INDEX = 0.7
_PARTS = ("training", "final", "search")
_NUMBERS = {
    "evaluations": "evaluations",
    "rounds": "rounds",
    "was_tempered": "was_heated",
    "inverse_temperature": "coldness",
}
"""The key of each other field in a stored state."""


@dataclass
class ImportanceState:
    """All that a resumed run needs."""

    training: Draws = field(default_factory=Draws)
    final: Draws = field(default_factory=Draws)
    evaluations: int = 0
    rounds: int = 0
    """The number of times that the proposal has been learned."""
    was_tempered: bool = False
    inverse_temperature: float = 1.0
    """The power of the likelihood in the weights of `training`."""
    search: PeakSearch = field(default_factory=PeakSearch)

    def reordered(self, order: Array) -> "ImportanceState":
        def moved(draws: Draws) -> Draws:
            return replace(draws, positions=draws.positions[:, order]) if draws.count else draws

        search = replace(
            self.search,
            centres=[centre[order] for centre in self.search.centres],
            roots=[root[order] for root in self.search.roots],
        )
        return replace(self, training=moved(self.training), final=moved(self.final), search=search)

    def doubt(self) -> str | None:
        """Why the final draws cannot be trusted, if so."""
        if self.final.effective < MIN_EFFECTIVE:
            return "the proposal has not learned the shape of the posterior"
        if (index := weights.tail_index(self.final.log_weights)) > _MAX_TAIL_INDEX:
            return f"a few draws carry too much of the weight (Pareto k = {index:.2f})"
        ours, earlier = self.final.log_evidence, self.training.log_evidence
        if earlier.value - ours.value > 0.02 + 4 * np.hypot(ours.sigma, earlier.sigma):
            return "the final draws miss a part of the posterior that earlier ones found"
        return None

    def verify(self, target: Target) -> None:
        """Refuse stored draws that are of another likelihood, and bring the others up to date."""
        draws = self.final if self.final.count else self.training
        if not draws.count:
            return
        some = draws[np.argsort(-draws.log_weights)[:N_CHECKED]]
        fresh = target.evaluate(some.positions)
        offset = likelihood_offset(some.rows[:, 0], fresh[:, 0])
        self.training.rows = self.training.rows + offset
        self.training.log_weights = self.training.log_weights + self.inverse_temperature * offset
        is_same = fresh.shape == some.rows.shape and np.allclose(fresh, some.rows, 1e-9, 0, True)
        if draws is self.final and not is_same:
            # Derived parameters and likelihoods may have been added to, or reordered.
            rows = target.evaluate(draws.positions)
            log_weights = draws.log_weights + rows[:, 0] - draws.rows[:, 0]
            self.final = replace(draws, rows=rows, log_weights=log_weights)[log_weights > -np.inf]

    def save(self, path: Path, columns: Columns) -> None:
        arrays = {key: getattr(self, name) for name, key in _NUMBERS.items()}
        for part in _PARTS:
            arrays |= {f"{part}_{name}": x for name, x in vars(getattr(self, part)).items()}
        save_state(path, FORMAT_VERSION, columns, arrays)

    @classmethod
    def load(cls, path: Path) -> tuple["ImportanceState", Columns | None]:
        def build(stored: Mapping[str, Any]) -> "ImportanceState":
            parts: dict[str, Any] = {
                part: Draws(*(stored[f"{part}_{one.name}"][()] for one in fields(Draws)))
                for part in ("training", "final")
            }
            if stored["format_version"] > 1:  # before, the peaks were not kept
                found = (stored[f"search_{one.name}"] for one in fields(PeakSearch))
                arguments: list[Any] = [list(x) if x.ndim else x.item() for x in found]
                parts["search"] = PeakSearch(*arguments)
            numbers = {name: stored[key].item() for name, key in _NUMBERS.items()}
            return cls(**parts, **numbers)

        return load_state(path, FORMAT_VERSION, build)
