"""A spectrum from the user's own Python function: h²Ω = function(f, **parameters)."""

import inspect
import math
from collections.abc import Callable, Collection
from importlib import import_module, util
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.files import existing_file
from cobaya_sgwb.base.parameters import Parameter, Uniform
from cobaya_sgwb.spectra.model import Model, overall_scale


def from_function(
    function: str | Callable[..., Any],
    with_priors: Collection[str] = (),
    hertz_per_unit: float = 1.0,
) -> Model:
    """`function` is a callable, "file.py:name" or "module:name".

    Its first argument is f/`hertz_per_unit`. The others are its parameters, if they have a numeric
    default, or none, for which NaN stands until a value is given. They are held unless they get a
    prior. If none does, an overall scale is free instead.
    """
    definition = None
    if not callable(function):
        function, reference = _imported(function)
        definition = {"function": reference}
    name = getattr(function, "__name__", "function").strip("<>")
    parameters = []
    for argument in list(inspect.signature(function).parameters.values())[1:]:
        is_named = argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
        default = math.nan if argument.default is argument.empty else argument.default
        if is_named and isinstance(default, int | float) and not isinstance(default, bool):
            latex = rf"\mathrm{{{argument.name}}}".replace("_", r"\_")
            # A prior of no width marks a parameter that has none yet.
            end = 0 if math.isnan(default) else default
            parameters.append(
                Parameter(argument.name, default, Uniform(end, end), latex, free=False)
            )

    def formula(f: Array, *, log10_scale: float, **values: float) -> Array:
        try:
            omega = np.broadcast_to(
                np.asarray(function(f / hertz_per_unit, **values), dtype=float), f.shape
            )
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{name}() failed with {values}: {error!r}. It must take an array of frequencies "
                "or wavenumbers, and return the spectrum at each."
            ) from error
        return 10**log10_scale * omega

    scale = overall_scale(free=not any(p.name in with_priors for p in parameters))
    return Model(name, formula, (*parameters, scale), definition=definition)


def _imported(reference: object) -> tuple[Callable[..., Any], str]:
    """The function, and a reference to it that holds from any working directory."""
    where, _, name = str(reference).rpartition(":")
    if not where or not name:
        raise InputError(f"the function is {reference!r:.60}. Write it as file.py:name.")
    spec = None
    if where.endswith(".py"):
        where = str(existing_file(where).resolve())
        spec = util.spec_from_file_location(Path(where).stem, where)
    try:
        if spec and spec.loader:
            module = util.module_from_spec(spec)
            spec.loader.exec_module(module)
        else:
            module = import_module(where)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"importing {where} failed: {error!r}. Mend it, or check the name."
        ) from error
    if not callable(getattr(module, name, None)):
        raise unknown("function", name, [n for n, item in vars(module).items() if callable(item)])
    return getattr(module, name), f"{where}:{name}"
