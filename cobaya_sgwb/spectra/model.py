"""The Model: a function of frequency, and its parameters."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import cobaya_sgwb
from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.parameters import Parameter, Uniform
from cobaya_sgwb.base.resolution import Resolution, Span

Formula = Callable[..., Array]
_MOST_CHECKED = 101


@dataclass(frozen=True, eq=False)
class Model:
    """A spectrum h²Ω(f) together with its parameters and their priors, as `spectrum` returns it.

    Two models can be added with `+`.
    """

    name: str
    formula: Formula
    parameters: tuple[Parameter, ...]
    summary: str = ""
    source: str = ""
    definition: Any = None
    """Plain data from which `spectrum` makes this model again."""
    notes: tuple[str, ...] = ()
    """How a table was read."""
    warnings: tuple[str, ...] = ()
    shape: tuple[Parameter, ...] = ()
    """A foreground's further parameters. Each joins `parameters` once it is set or freed."""
    checks: Callable[..., list[str]] | None = None
    """Parameter values -> reasons to doubt the formula there."""
    obstacle: Callable[..., str | None] | None = None
    """Parameter values -> why there is no such source, if so. The formula still gives numbers."""
    valid_hz: tuple[float, float] = (0, math.inf)
    """Where the formula is known."""
    counted_hz: tuple[float, float] | None = None
    """The range over which ΔN_eff counts, if that is not found from the spectrum."""
    curvature: Formula | None = None
    """For induced waves, P_ζ at the frequency of each mode."""
    resolution: Callable[..., Resolution | None] | None = None
    """The `Span` of each parameter -> how finely the spectrum must be sampled, if that is known."""
    starts: tuple[Mapping[str, float], ...] = ()
    """For a foreground: other ways to imitate a background, in widths of the priors."""

    def __call__(self, f: ArrayLike, **values: float) -> Array:
        """Evaluate the spectrum.

        Parameters
        ----------
        f : array_like
            Frequencies in Hz.
        **values
            Values of any parameters, in place of the model's own.

        Returns
        -------
        ndarray
            h²Ω at each frequency.
        """
        for name, value in values.items():
            self.check(name, value)
        return self.formula(np.asarray(f, dtype=float), **(self.values | values))

    def at(self, f: Array, names: Sequence[str] | None = None) -> Callable[[Array], Array]:
        """The map from (draw, parameter) to h²Ω as (draw, f). By default of the free parameters."""
        return lambda draws: np.reshape(
            [self.formula(f, **values) for values in self._rows(draws, names)], (-1, len(f))
        )

    def are_possible(self, draws: Array, names: Sequence[str] | None = None) -> Array:
        """Whether such a source can exist, for each row of (draw, parameter)."""
        return np.array([self.is_possible(**values) for values in self._rows(draws, names)], bool)

    def _rows(self, draws: Array, names: Sequence[str] | None) -> Iterator[dict[str, float]]:
        names = [parameter.name for parameter in self.free] if names is None else names
        return (self.values | dict(zip(names, row, strict=True)) for row in draws.tolist())

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A formula is hidden behind its Model's name, so a pickle holds the definition instead."""
        if self.definition is None:
            return super().__reduce_ex__(protocol)
        return cobaya_sgwb.spectrum, (self.definition,)

    def __add__(self, other: "Model") -> "Model":
        return combine([self, other])

    @property
    def values(self) -> dict[str, float]:
        """The value of each parameter, by name."""
        return {parameter.name: parameter.default for parameter in self.parameters}

    @property
    def free(self) -> tuple[Parameter, ...]:
        return tuple(parameter for parameter in self.parameters if parameter.free)

    @property
    def held(self) -> dict[str, float]:
        return {p.name: p.default for p in self.parameters if not p.free}

    def doubts(self, **values: float) -> list[str]:
        """All warnings that go with the spectrum at these values, or else at the defaults."""
        checks = self.checks(**self.values | values) if self.checks else []
        return [*self.warnings, *filter(None, [self.obstacle_at(**values)]), *checks]

    def obstacle_at(self, **values: float) -> str | None:
        return self.obstacle(**self.values | values) if self.obstacle else None

    def is_possible(self, **values: float) -> bool:
        return self.obstacle_at(**values) is None

    def doubts_among(
        self, points: Sequence[Mapping[str, float]], whole: str, outcome: str
    ) -> list[str]:
        """Warnings about the share of `points` at which the model has no solution or is doubtful.

        The points are a sample of `whole`, such as "the prior". `outcome` says what is done where
        there is no solution.
        """
        points, found = [self.values | dict(point) for point in points], []
        if self.obstacle and (texts := [t for p in points if (t := self.obstacle(**p))]):
            share = f"{100 * len(texts) / len(points):.3g}%"
            found.append(f"{share} of {whole} is impossible. {outcome} For example: {texts[0]}")
        # Some checks take as long as the spectrum.
        some = points[:: len(points) // _MOST_CHECKED + 1]
        if self.checks and (texts := [own[0] for p in some if (own := self.checks(**p))]):
            share = f"{len(texts) / len(some):.0%}"
            found.append(f"{share} of {whole} is doubtful. For example: {texts[0]}")
        return found

    @cached_property
    def _by_name(self) -> dict[str, Parameter]:
        return {parameter.name: parameter for parameter in (*self.shape, *self.parameters)}

    def parameter(self, name: str) -> Parameter:
        if not isinstance(name, str) or name not in self._by_name:
            raise unknown(f"{self.name} parameter", name, self._by_name)
        return self._by_name[name]

    def check(self, name: str, value: Any) -> float:
        """Convert `value` to a number, and refuse it outside the parameter's valid range."""
        parameter = self.parameter(name)
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"{self.name}: {name} is {value!r:.60}. Give a number, as in 1.5e-3.")
        low, high = parameter.valid
        if not low <= number <= high:
            unit = f" {parameter.unit}" if parameter.unit else ""
            raise InputError(
                f"{self.name}: {name} = {number:g} is out of range. "
                f"Give a value from {low:g} to {high:g}{unit}."
            )
        return number

    def changed(self, name: str, **fields: Any) -> Self:
        """The model with some fields of one parameter replaced."""
        new = {p.name: p for p in self.parameters} | {name: replace(self.parameter(name), **fields)}
        return replace(self, parameters=tuple(new.values()))


def combine(models: Sequence[Model], sign: str = "+") -> Model:
    """The sum, or for "*" the product.

    A parameter name that occurs in several terms gets the term's number, as in tilt_2.
    """
    if len(models) == 1:
        return models[0]
    counts = Counter(name for model in models for name in model.values)
    parameters, aliases = [], []
    for number, model in enumerate(models, 1):
        aliases.append({n: f"{n}_{number}" if counts[n] > 1 else n for n in model.values})
        for parameter in model.parameters:
            name = aliases[-1][parameter.name]
            mark = "" if name == parameter.name else rf"\,[{number}]"
            parameters.append(replace(parameter, name=name, latex=parameter.latex + mark))

    def shared_out(values: Mapping[str, Any]) -> Iterator[tuple[Model, dict[str, Any]]]:
        for model, alias in zip(models, aliases, strict=True):
            yield model, {name: values[alias[name]] for name in alias}

    def checks(**values: float) -> list[str]:
        return [text for m, own in shared_out(values) if m.checks for text in m.checks(**own)]

    def obstacle(**values: float) -> str | None:
        found = (m.obstacle(**own) for m, own in shared_out(values) if m.obstacle)
        return next(filter(None, found), None)

    def resolution(**spans: Span) -> Resolution | None:
        parts = (m.resolution(**own) if m.resolution else None for m, own in shared_out(spans))
        return Resolution.finest(parts)

    def formula(f: Array, **values: float) -> Array:
        terms = (model.formula(f, **own) for model, own in shared_out(values))
        return (
            math.prod(terms, start=np.ones(f.shape))
            if sign == "*"
            else sum(terms, np.zeros(f.shape))
        )

    warnings = [warning for model in models for warning in model.warnings]
    if sum(model.curvature is not None for model in models) > 1:
        warnings.append(
            "Induced waves are quadratic in P_ζ, so a sum of them lacks the cross terms between "
            "the curvature spectra. To sum the P_ζ instead, list them under 'curvature:'."
        )
    definitions = [model.definition for model in models]
    definition = {"product": definitions} if sign == "*" else definitions
    lows, highs = zip(Model.valid_hz, *(model.valid_hz for model in models), strict=True)
    return Model(
        sign.join(model.name for model in models) or "none",
        formula,
        tuple(parameters),
        definition=None if None in definitions else definition,
        notes=tuple(note for model in models for note in model.notes),
        warnings=tuple(warnings),
        checks=checks,
        resolution=resolution,
        obstacle=obstacle if any(model.obstacle for model in models) else None,
        valid_hz=(max(lows), min(highs)),
        counted_hz=models[0].counted_hz if len({m.counted_hz for m in models}) == 1 else None,
    )


def define(*parameters: Parameter, source: str, **fields: Any) -> Callable[[Formula], Model]:
    """Decorator that makes a Model of a formula. Its docstring's first line is the summary."""

    def decorate(formula: Formula) -> Model:
        summary = (formula.__doc__ or "").partition("\n")[0]
        name = formula.__name__
        return Model(name, formula, parameters, summary, source, {"model": name}, **fields)

    return decorate


def amplitude(default: float, meaning: str) -> Parameter:
    return Parameter(
        "log10_omega",
        default,
        Uniform(-18, -4),
        r"\log_{10} h^2\Omega_*",
        f"log10 h²Ω {meaning}",
        valid=(-100, 0),
        is_amplitude=True,
    )


def overall_scale(*, free: bool = True) -> Parameter:
    """The free amplitude of a spectrum that the user brings."""
    meaning = "log10 of a factor on the whole spectrum"
    return Parameter(
        "log10_scale", 0, Uniform(-6, 6), r"\log_{10} s", meaning, "", (-50, 50), free, True
    )


def models_in(namespace: Mapping[str, Any]) -> dict[str, Model]:
    return {model.name: model for model in namespace.values() if isinstance(model, Model)}
