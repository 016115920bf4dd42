"""From a name, a file or a block of settings to a Model."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.parameters import LogUniform, Normal, Prior, Uniform
from cobaya_sgwb.spectra import cosmic_strings, foregrounds, oscillations, phase_transitions, shapes
from cobaya_sgwb.spectra.model import Model, combine, models_in
from cobaya_sgwb.spectra.tabulated import TableOptions, from_arrays, tabulated
from cobaya_sgwb.spectra.user_function import from_function

SIGNALS = models_in(vars(shapes) | vars(phase_transitions) | vars(cosmic_strings))
FOREGROUNDS = models_in(vars(foregrounds))
OSCILLATIONS = models_in(vars(oscillations))
MODELS = SIGNALS | FOREGROUNDS


def spectrum(definition: Any, /, **values: Any) -> Model:
    """The model that `definition` names, with `values` in place of its defaults.

    A definition is a name; a sum or product ("bump+power_law*log_oscillation"); the path of a
    table; a pair of arrays (f, h²Ω); a function or "file.py:name"; a list, which is summed;
    None for no signal; or a mapping:

        model: broken_power_law  # or  table: spectrum.csv  or  function: mine.py:omega
        n1: 6                    # any parameter
        fixed: [n2]              # held in fits
        free: [smoothness]       # varied in fits
        priors: {n1: [0, 8], log10_omega: {mean: -9, sigma: 0.5}}

    `cobaya-sgwb models` lists the models, with their parameters and units.

    Example:
        sgwb.spectrum("bump", f_peak=2e-3)([1e-3, 2e-3])  # h²Ω at two frequencies in Hz
    """
    is_mapping = isinstance(definition, Mapping)
    options = (dict(definition) if is_mapping else {"model": definition}) | values
    if is_mapping and not any(
        options.get(key) for key in ("model", "table", "function", "product")
    ):
        raise InputError("a spectrum needs a model. Add a line such as 'model: power_law'.")
    if isinstance(source := options.get("model"), str | Path) and (kind := _kind_of_file(source)):
        options[kind] = str(options.pop("model"))
    elif callable(source) and not isinstance(source, Model):
        options["function"] = options.pop("model")
    if "table" in options:
        own = {key: options.pop(key) for key in TableOptions.model_fields if key in options}
        model = tabulated(TableOptions.parse(own | {"table": str(own["table"])}))
    elif "function" in options:
        priors = options.get("priors")
        model = from_function(
            options.pop("function"), priors if isinstance(priors, Mapping) else ()
        )
    elif "product" in options:
        model = _product(options.pop("product"))
    else:
        model = _plain(options.pop("model"))
    return _adjusted(model, options)


def _kind_of_file(source: str | Path) -> str | None:
    """Whether a name in place of a model's is that of a function or of a table."""
    text = str(source)
    if re.fullmatch(r"[^+]+\w:[A-Za-z_]\w*", text):
        return "function"
    try:
        is_file = text not in MODELS and Path(text).is_file()
    except (OSError, ValueError):
        is_file = False
    return "table" if is_file or re.fullmatch(r"[^+*]*[./][^+*]*", text) else None


def _plain(definition: Any) -> Model:
    if isinstance(definition, Model):
        return definition
    if definition is None or (isinstance(definition, str) and definition == "none"):
        return combine([])
    if isinstance(definition, Mapping):
        return spectrum(definition)
    if isinstance(definition, str):
        if "+" in definition:
            return combine([spectrum(term.strip()) for term in definition.split("+")])
        if "*" in definition:
            return _product([factor.strip() for factor in definition.split("*")])
        if definition in OSCILLATIONS:
            raise InputError(f"{definition} needs an envelope. Write power_law*{definition}.")
        if definition not in MODELS:
            raise unknown("model", definition, MODELS)
        return MODELS[definition]
    if isinstance(definition, tuple) and [np.ndim(part) for part in definition] == [1, 1]:
        return from_arrays(*definition)
    if isinstance(definition, list | tuple):
        return combine([spectrum(term) for term in definition])
    raise InputError(f"{definition!r:.60} is not a spectrum. 'cobaya-sgwb models' lists them.")


def _product(factors: Any) -> Model:
    if not isinstance(factors, list) or len(factors) < 2:
        raise InputError("write a product as an envelope and an oscillation: bump*log_oscillation.")
    waves = []
    for factor in factors[1:]:
        options = dict(factor) if isinstance(factor, Mapping) else {"model": factor}
        if (name := str(options.pop("model", None))) not in OSCILLATIONS:
            raise unknown("oscillation", name, OSCILLATIONS)
        waves.append(_adjusted(OSCILLATIONS[name], options))
    return combine([spectrum(factors[0]), *waves], "*")


def _adjusted(model: Model, options: Mapping[str, Any]) -> Model:
    if not options:
        return model
    recorded: dict[str, Any] = {}
    # A prior frees its parameter, unless `fixed` says otherwise.
    for key, value in sorted(options.items(), key=lambda item: item[0] != "priors"):
        if key in ("fixed", "free"):
            recorded[key] = (
                list(value) if isinstance(value, list | tuple) else str(value).split(",")
            )
            for name in recorded[key]:
                model = model.changed(name, free=key == "free")
        elif key == "priors":
            if not isinstance(value, Mapping):
                raise InputError("write priors as in 'priors: {tilt: [-1, 1]}'.")
            recorded[key] = dict(value)
            for name, prior in value.items():
                model = model.changed(name, prior=_prior(model, name, prior), free=True)
        elif key in TableOptions.model_fields and key not in model.values:
            raise InputError(
                f"{key} is an option for tables, and {model.name} is not one. Drop it."
            )
        else:
            recorded[key] = model.check(key, value)
            model = model.changed(key, default=recorded[key])
    if both := [name for name in recorded.get("fixed", ()) if name in recorded.get("free", ())]:
        raise InputError(f"{both[0]} is both fixed and free. Choose one.")
    for parameter in model.free:
        if isinstance(parameter.prior, Uniform) and parameter.prior.low == parameter.prior.high:
            raise InputError(
                f"{parameter.name} has no prior. Add 'priors: {{{parameter.name}: [low, high]}}'."
            )
    return replace(model, definition=_extended(model.definition, recorded))


def _extended(definition: Any, options: dict[str, Any]) -> Any:
    if definition is None:
        return None
    if isinstance(definition, dict) and not {"fixed", "free", "priors"} & set(definition):
        return definition | options
    return {"model": definition} | options


def _prior(model: Model, name: str, prior: Any) -> Prior:
    old = model.parameter(name).prior
    if isinstance(prior, Mapping) and set(prior) == {"mean", "sigma"}:
        if isinstance(prior["sigma"], int | float) and 1e-100 < prior["sigma"] < 1e100:
            return Normal(model.check(name, prior["mean"]), float(prior["sigma"]))
    elif isinstance(prior, list | tuple) and len(prior) == 2:
        low, high = (model.check(name, end) for end in prior)
        if low < high:
            return (LogUniform if isinstance(old, LogUniform) and low > 0 else Uniform)(low, high)
    raise InputError(
        f"the prior on {name} is {prior!r:.60}. Write [low, high] or {{mean: …, sigma: …}}."
    )


def foreground_models(definitions: Any) -> list[Model]:
    """One model for each of a list of definitions, or of "name,name"."""
    if definitions is None or definitions in ("none", ["none"]):
        return []
    if isinstance(definitions, str):
        definitions = [name.strip() for name in re.split("[,+]", definitions)]
    listed = definitions if isinstance(definitions, Sequence) else [definitions]
    models = [spectrum(definition) for definition in listed]
    for model in models:
        free = model.free
        has_amplitude = any(p.is_amplitude or p.name == "galactic_scale" for p in free)
        if not (has_amplitude and all(isinstance(p.prior, Normal) for p in free)):
            raise InputError(
                f"the foreground {model.name} must have one free amplitude, and a "
                "{mean: …, sigma: …} prior on all that is free. For a table, write {table: FILE, "
                "priors: {log10_scale: {mean: 0, sigma: 0.2}}} under analysis.foregrounds. Or use "
                f"one of: {', '.join(FOREGROUNDS)}."
            )
    names = [parameter.name for model in models for parameter in model.free]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{repeated[0]} is among the foregrounds twice. Remove one.")
    return models


def names_a_function(definition: Any) -> bool:
    """Whether building this would run the user's code, which a stored file must never cause."""
    return bool(re.search(r'"function"|\w:[A-Za-z_]\w*\s*["+*,]', json.dumps(definition)))


def with_paths(definition: Any, change: Callable[[Path], Path]) -> Any:
    """The definition with `change` applied to the path of each table and Python file."""
    if isinstance(definition, list):
        return [with_paths(term, change) for term in definition]
    if isinstance(definition, dict):
        inner = ("model", "table", "function", "product")
        return {k: with_paths(v, change) if k in inner else v for k, v in definition.items()}
    if not isinstance(definition, str) or not (kind := _kind_of_file(definition)):
        return definition
    if kind == "table":
        return str(change(Path(definition)))
    where, _, name = definition.rpartition(":")
    return f"{change(Path(where))}:{name}" if where.endswith(".py") else definition
