"""The state of a nested-sampling run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import logsumexp

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.numerics.estimates import Estimate
from cobaya_sgwb.inference.numerics.states import Columns, load_state, save_state

FORMAT_VERSION = 3


@dataclass
class NestedRun:
    """Points are in the unit cube. Each row of `dead` is ln L, ln volume, and the point."""

    live: Array
    live_log_l: Array
    dead: list[Array] = field(default_factory=list)
    log_z: float = -np.inf
    """From the dead points so far."""
    first_log_volume: float = 0.0
    """Under 0 if the first live points were drawn from a part of the prior only."""

    @property
    def log_volume(self) -> float:
        return float(self.dead[-1][1]) if self.dead else self.first_log_volume

    @property
    def remaining(self) -> float:
        """The most that the live points could add to ln Z."""
        return float(np.logaddexp(0, self.live_log_l.max() + self.log_volume - self.log_z))

    @property
    def is_on_plateau(self) -> bool:
        """Then the live points' share of the evidence is known exactly, and the run is over."""
        return bool(np.ptp(self.live_log_l) == 0)

    def retire(self, point: Array, log_l: float, log_volume: float) -> None:
        shell = self.log_volume + np.log(-np.expm1(log_volume - self.log_volume))
        self.log_z = float(np.logaddexp(self.log_z, log_l + shell))
        self.dead.append(np.concatenate([[log_l, log_volume], point]))

    def all_points(self) -> Array:
        """The rows of `dead`, followed by the live points, which share the volume that is left."""
        order, n = np.argsort(self.live_log_l), len(self.live)
        log_volumes = self.log_volume + np.log1p(-np.arange(1, n + 1) / (n + 1))
        last = np.column_stack([self.live_log_l[order], log_volumes, self.live[order]])
        return np.vstack([*self.dead, last])

    def integrate(self) -> tuple[Array, Array, Estimate]:
        """The points in the unit cube, their shares of the evidence, and ln Z."""
        points, n = self.all_points(), len(self.live)
        log_l, log_volumes = points[:, 0], points[:, 1]
        # Each point has the shell out to the one before it. The live ones have equal parts.
        outer = np.append(self.first_log_volume, log_volumes[:-1])
        log_shells = outer + np.log(-np.expm1(log_volumes - outer))
        log_shells[-n:] = self.log_volume - np.log(n)
        log_z = float(logsumexp(log_l + log_shells))
        shares = np.exp(log_l + log_shells - log_z)
        # Each step in ln volume is exponential, so its error is its size. It scales the evidence
        # inside. With no plateau, the variances add up to about Skilling's H/n.
        steps = (outer - log_volumes)[:-n]
        inside = np.cumsum(shares[::-1])[::-1][1 : len(steps) + 1]
        lever = inside - np.exp(log_l + log_volumes - log_z)[:-n]
        variance = np.sum((lever * steps) ** 2)
        # The first volume is a count of the draws that fell inside it.
        variance -= np.expm1(self.first_log_volume) / n
        return points[:, 2:], shares, Estimate(log_z, float(np.sqrt(variance)))

    def reordered(self, order: Array) -> "NestedRun":
        dead = [np.concatenate([row[:2], row[2:][order]]) for row in self.dead]
        return replace(self, live=self.live[:, order], dead=dead)

    def shift(self, offset: float) -> None:
        """Add a constant to ln L."""
        self.live_log_l, self.log_z = self.live_log_l + offset, self.log_z + offset
        for row in self.dead:
            row[0] += offset

    def save(self, path: Path, columns: Columns) -> None:
        save_state(path, FORMAT_VERSION, columns, vars(self))

    @classmethod
    def load(cls, path: Path) -> tuple["NestedRun", Columns | None]:
        def build(stored: Mapping[str, Any]) -> "NestedRun":
            # Version 1 has no first volume.
            numbers = float(stored["log_z"]), float(stored.get("first_log_volume", 0))
            return cls(stored["live"], stored["live_log_l"], list(stored["dead"]), *numbers)

        return load_state(path, FORMAT_VERSION, build)
