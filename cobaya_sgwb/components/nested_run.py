"""The state of a nested-sampling run, kept as plain arrays so that resuming unpickles nothing."""

import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import atomic

FORMAT_VERSION = 1


@dataclass
class NestedRun:
    """Points are in the unit cube. Each row of `dead` is ln L, ln volume, and the point."""

    live: Array
    live_log_l: Array
    dead: list[Array] = field(default_factory=list)
    log_z: float = -np.inf
    """From the dead points so far."""

    @property
    def log_volume(self) -> float:
        return float(self.dead[-1][1]) if self.dead else 0.0

    @property
    def remaining(self) -> float:
        """The most that the live points could add to ln Z."""
        return float(np.logaddexp(0, self.live_log_l.max() + self.log_volume - self.log_z))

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

    def save(self, path: Path) -> None:
        with atomic(path) as scratch, scratch.open("wb") as file:
            np.savez(file, format_version=FORMAT_VERSION, **vars(self))

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with np.load(path, allow_pickle=False) as stored:
                version = stored["format_version"]
                run = cls(
                    stored["live"],
                    stored["live_log_l"],
                    list(stored["dead"]),
                    float(stored["log_z"]),
                )
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{path} is damaged. Start again with --force.") from None
        if version > FORMAT_VERSION:
            raise InputError(f"{path} is from a later release. Upgrade cobaya_sgwb.")
        return run
