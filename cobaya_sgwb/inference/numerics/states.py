"""A sampler's state as plain arrays, so that resuming unpickles nothing.

A state holds positions relative to the priors. So it also says which parameters and priors those
were, and it resumes with no others.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import check_version, write_arrays
from cobaya_sgwb.base.tables.containers import DAMAGED_ARCHIVE

T = TypeVar("T")
N_CHECKED = 20
"""Stored points at which a resumed run evaluates the likelihood again."""
_QUANTILES = (0, 0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999, 1)
_REMEDY = "Undo that change, or start again with --force or with another output."


@dataclass(frozen=True, eq=False)
class Columns:
    """The sampled parameters, in the order of a position's coordinates."""

    names: Sequence[str]
    priors: Array | None = None
    """(parameter, quantile). The states of earlier releases have none."""

    @classmethod
    def of(cls, prior: Any) -> Self:
        return cls(list(prior.params), np.array([pdf.ppf(_QUANTILES) for pdf in prior.pdf]))

    def order_in(self, stored: "Columns") -> Array:
        """Where each of these stands among the `stored` ones, which must be the same."""
        if changed := sorted(set(self.names) ^ set(stored.names)):
            raise InputError(
                f"cannot resume: only one of the stored run and this one samples {changed[0]}. "
                f"{_REMEDY}"
            )
        order = np.array([stored.names.index(name) for name in self.names])
        if self.priors is not None and stored.priors is not None:
            for name, new, old in zip(self.names, self.priors, stored.priors[order], strict=True):
                if not np.allclose(new, old, rtol=0, atol=1e-9 * np.ptp(new[1:-1])):
                    raise InputError(f"cannot resume: the prior on {name} has changed. {_REMEDY}")
        return order


def likelihood_offset(stored: Array, fresh: Array) -> float:
    """What to add to stored values of ln L, given both at the same points.

    Releases differ in how they thin the data, which moves ln L by nearly a constant.
    """
    offset, slack = float(np.median(fresh - stored)), 0.05 * np.ptp(stored)
    if not (abs(offset) <= 3 + slack and np.all(np.abs(fresh - stored - offset) <= 0.2 + slack)):
        raise InputError(
            "cannot resume: the likelihood at the stored points is no longer what it was, so the "
            f"data, the model, a prior or the order of params has changed. {_REMEDY}"
        )
    return offset if slack < 1 else 0.0  # far from the peak, it cannot be measured


def save_state(path: Path, version: int, columns: Columns, arrays: Mapping[str, Any]) -> None:
    header = {"format_version": version, "names": columns.names, "priors": columns.priors}
    write_arrays(path, {**header, **arrays})


def load_state(
    path: Path, version: int, build: Callable[[Mapping[str, Any]], T]
) -> tuple[T, Columns | None]:
    """`version` is the latest that `build` can read."""
    try:
        with np.load(path, allow_pickle=False) as file:
            stored = dict(file)
        check_version(path, int(stored["format_version"]), version)
        columns = Columns(stored["names"].tolist(), stored["priors"]) if "names" in stored else None
        return build(stored), columns
    except InputError:
        raise
    except (*DAMAGED_ARCHIVE, KeyError) as error:
        raise InputError(f"{path} cannot be read ({error}). Start again with --force.") from None
