"""The base of every experiment's data, and how one is written down for Cobaya and made again."""

import inspect
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.parameters import Parameter
from cobaya_sgwb.inference.problems.contributions import Contribution, Ranges
from cobaya_sgwb.spectra.user_function import imported


@dataclass(frozen=True, eq=False)
class Frequencies:
    """All that a signal needs to know of a likelihood's data."""

    f: Array
    is_far: bool = False
    """Whether they reach where a formula may overflow. Its NaN then counts as 0."""


class Observation:
    """The base class of an experiment's data, which `fit` and `compare` take.

    A subclass sets `name` and `f`, and defines `log_likelihood`. For Cobaya it is made again from
    its file, so keep each argument of its constructor in an attribute of the same name, as a
    dataclass does. They may be numbers, strings, paths, arrays, and lists or dicts of those.

    Attributes
    ----------
    name : str
        What reports call the experiment.
    f : ndarray
        The frequencies in Hz at which the likelihood needs the spectrum.
    parameters : sequence of Parameter
        The experiment's own nuisance parameters, with their priors. By default there are none.
        Observations that hold the same Parameter object share that parameter.
    warnings : sequence of str
        Any reasons to doubt the data.
    files : sequence of path
        The files that were read.

    Examples
    --------
    >>> class Decihertz(sgwb.Observation):
    ...     name, f = "decihertz", np.array([0.1, 1.0])
    ...     def log_likelihood(self, omega):
    ...         return -0.5 * np.sum((omega / 1e-12) ** 2, axis=-1)
    >>> sgwb.fit(Decihertz(), "power_law")
    """

    name: str
    f: Array
    parameters: Sequence[Parameter] = ()
    warnings: Sequence[str] = ()
    files: Sequence[Path] = ()
    backgrounds: Sequence[Contribution] = ()
    """What the experiment sees beside the signal. Their parameters are among `parameters`."""
    component: ClassVar[str] = "Experiment"
    """The class of its likelihood for Cobaya."""
    _notes: Sequence[str] = ()
    """Sentences for the report, on how the data were read."""

    def log_likelihood(self, omega: Array, **nuisance: Array) -> Array:
        """Evaluate ln L for a stack of spectra. A subclass must define this.

        Parameters
        ----------
        omega : ndarray
            h²Ω as (draw, frequency), at the frequencies `f`.
        **nuisance
            One value for each draw, of each of the `parameters`.

        Returns
        -------
        ndarray
            ln L for each draw, which is −inf for a spectrum that the data exclude.
        """
        raise InputError(f"{type(self).__name__} must define log_likelihood(self, omega).")

    def sensitivity(self) -> tuple[Array, Array] | None:
        """Optionally, give a curve for the figure.

        Returns
        -------
        tuple of ndarray, or None
            Frequencies in Hz, and the h²Ω that the experiment could just detect at each.
        """
        return None

    def doubts(self, best_log_likelihood: float) -> list[str]:
        """Optionally, judge a fit by the ln L that its best draw has in this experiment.

        Returns
        -------
        list of str
            Warnings for the result.
        """
        return []

    @property
    def _points(self) -> Any:
        """What a spectrum is evaluated on."""
        return Frequencies(np.asarray(self.f, dtype=float))

    def _meeting(self, spectra: Sequence[Contribution], ranges: Ranges) -> "Observation":
        """The observation to evaluate for these `spectra`, which may need fewer frequencies."""
        return self

    def _check(self) -> None:
        f, label = np.asarray(getattr(self, "f", ())), type(self).__name__
        if not isinstance(getattr(self, "name", None), str):
            raise InputError(f"{label} has no name. Give it one, as in name = 'my experiment'.")
        if (
            f.dtype.kind not in "fi"
            or f.ndim != 1
            or not (f.size and np.all((f > 0) & (f < np.inf)))
        ):
            raise InputError(f"{label} has no valid f. Give it a list of frequencies in Hz.")
        if not all(isinstance(parameter, Parameter) for parameter in self.parameters):
            raise InputError(f"each of {label}'s parameters must be a base.parameters.Parameter.")

    def _check_reach(self, name: str, spectrum: Contribution, remedy: str = "") -> None:
        (low, high), first, last = spectrum.valid_hz, np.min(self.f), np.max(self.f)
        if first < low or last > high:
            raise InputError(
                f"{name} is defined only from {low:.3g} to {high:.3g} Hz, and {self.name} runs "
                f"from {first:.3g} to {last:.3g} Hz. Use a spectrum that reaches so far{remedy}."
            )

    def _log_likelihoods(self, omega: Array, params: Mapping[str, Any]) -> Array:
        """`log_likelihood` of a stack, checked, with its parameters picked from `params`."""
        own = {p.name: np.ravel(params.get(p.name, p.default)) for p in self.parameters}
        own = {name: np.broadcast_to(values, len(omega)) for name, values in own.items()}
        log_l = np.asarray(self.log_likelihood(omega, **own), dtype=float)
        if log_l.shape != (len(omega),):
            raise InputError(
                f"the log_likelihood of {self.name} returned the shape {log_l.shape} for "
                f"{len(omega)} spectra. Return one number for each, as np.sum(…, axis=-1) does."
            )
        if not log_l.max() < np.inf:
            wrong = np.argmin(log_l < np.inf)
            raise InputError(
                f"ln L of {self.name} is {log_l[wrong]} for a spectrum that reaches h²Ω = "
                f"{omega[wrong].max():.3g}. Return a number or -inf there."
            )
        return log_l

    def _likelihood_entry(self) -> tuple[str, dict[str, Any]]:
        """Its class in Cobaya and the options. An InputError says why there are none."""
        options = {}
        for name in inspect.signature(type(self)).parameters:
            if not hasattr(self, name):
                raise InputError(
                    f"{self.name} does not keep its argument as self.{name}. Add that."
                )
            options[name] = self._written(getattr(self, name))
        entry = {"observation": self._reference()} | ({"options": options} if options else {})
        return f"cobaya_sgwb.{self.component}", entry

    def _theories(self) -> dict[str, Any]:
        """The entries of Cobaya's `theory` block for the `backgrounds`."""
        return {}

    def _reference(self) -> str:
        """Its class, as "module:Class" or "file.py:Class"."""
        cls, module = type(self), sys.modules.get(type(self).__module__)
        scope = vars(module) if module else {}
        if scope.get(cls.__name__) is not cls:  # its file may have been run without an import
            scope = getattr(cls.log_likelihood, "__globals__", {})
        path = Path(scope.get("__file__") or "")
        is_global = scope.get(cls.__name__) is cls
        if is_global and cls.__module__ != "__main__" and scope.get("__package__"):
            return f"{cls.__module__}:{cls.__name__}"
        if not (is_global and path.suffix == ".py" and path.is_file()):
            raise InputError(
                f"{cls.__name__} is not at the top level of a .py file. Move it there."
            )
        if cls.__module__ == "__main__" and not re.search(
            r"^if __name__ == .__main__.", path.read_text("utf-8"), re.MULTILINE
        ):
            raise InputError(
                f"importing {cls.__name__} would run all of {path.name} again. Put the rest of "
                "that script under `if __name__ == '__main__':`."
            )
        return f"{path.resolve()}:{cls.__name__}"

    def _written(self, value: Any) -> Any:
        """As plain values for YAML, which `rebuilt` turns back."""
        if isinstance(value, np.ndarray) and value.dtype.kind in "fib":
            return {"_array": self._written(value.tolist())}
        if isinstance(value, Path):
            return {"_path": str(value.resolve())}
        if isinstance(value, float) and not np.isfinite(value):
            return {"_float": str(value)}
        if isinstance(value, str) and Path(value) in map(Path, self.files):
            return str(Path(value).resolve())
        if isinstance(value, list | tuple):
            return [self._written(item) for item in value]
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            return {key: self._written(item) for key, item in value.items()}
        if isinstance(value, str | int | float | np.integer | np.floating | np.bool_ | None):
            return value
        raise InputError(f"{self.name} holds a {type(value).__name__}. Give it plain arguments.")


_KINDS: dict[str, Any] = {"_array": np.array, "_path": Path, "_float": float}


def _read(value: Any) -> Any:
    if isinstance(value, list):
        return [_read(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    items = {key: _read(item) for key, item in value.items()}
    return next((kind(items[key]) for key, kind in _KINDS.items() if key in items), items)


def rebuilt(observation: Any, options: Mapping[str, Any] | None) -> Observation:
    """From "file.py:Class" or "module:Class", and the arguments of its constructor."""
    cls = imported(observation)[0]
    if not (isinstance(cls, type) and issubclass(cls, Observation)):
        raise InputError(
            f"{observation} is not a subclass of cobaya_sgwb.Observation. Make it one."
        )
    try:
        made = cls(**_read(options or {}))
    except TypeError as error:
        raise InputError(f"{observation} does not take these options: {error}") from None
    made._check()
    return made
