"""From a name, or a block of settings, to a Model."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.parameters import LogUniform, Normal, Prior, Uniform
from cobaya_sgwb.spectra import foregrounds, shapes
from cobaya_sgwb.spectra.model import Model, add, models_in

SIGNALS = models_in(vars(shapes))
FOREGROUNDS = models_in(vars(foregrounds))
MODELS = SIGNALS | FOREGROUNDS


def spectrum(definition: Any, /, **values: float) -> Model:
    """The model that `definition` names, with `values` in place of its defaults.

    A definition is a name, a sum of names ("power_law+bump"), a list of definitions, None for no
    signal, or a mapping with these keys:

        model: broken_power_law
        n1: 6                    # any parameter
        fixed: [n2]              # held in fits
        free: [smoothness]       # varied in fits
        priors: {n1: [0, 8], log10_omega: {mean: -9, sigma: 0.5}}
    """
    if isinstance(definition, Model):
        model = definition
    elif definition is None or (isinstance(definition, str) and definition == "none"):
        model = add([])
    elif isinstance(definition, str):
        model = add([_named(name.strip()) for name in definition.split("+")])
    elif isinstance(definition, Mapping):
        model = _from_mapping(dict(definition))
    elif isinstance(definition, Sequence):
        model = add([spectrum(term) for term in definition])
    else:
        raise InputError(f"{definition!r:.60} is not a spectrum. Name one of: {', '.join(MODELS)}.")
    return _adjusted(model, values)


def foreground_models(definitions: Any) -> list[Model]:
    """One model for each of a list of definitions, or of "name,name"."""
    if definitions is None or definitions == "none":
        return []
    if isinstance(definitions, str):
        definitions = re.split("[,+]", definitions)
    models = [
        spectrum(d)
        for d in (definitions if isinstance(definitions, list | tuple) else [definitions])
    ]
    for model in models:
        free = model.free
        if len(free) != 1 or not (free[0].is_amplitude and isinstance(free[0].prior, Normal)):
            raise InputError(
                f"the foreground {model.name} must have one free parameter, an amplitude with a "
                f"{{mean: …, sigma: …}} prior. These do: {', '.join(FOREGROUNDS)}."
            )
    if len({model.free[0].name for model in models}) < len(models):
        raise InputError("a foreground is listed twice. Remove one.")
    return models


def without_code(definition: Any, setting: str) -> Any:
    """A definition that was read from a stored result, which must not make us run anything."""
    if '"function"' in json.dumps(definition):
        raise InputError(
            f"the stored model names a Python function, which is not run unasked. Set {setting}."
        )
    return definition


def _named(name: str) -> Model:
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    return MODELS[name]


def _from_mapping(options: dict[str, Any]) -> Model:
    if options.get("model") is None:
        raise InputError("a spectrum needs a model. Add a line such as 'model: power_law'.")
    return _adjusted(spectrum(options.pop("model")), options)


def _adjusted(model: Model, options: Mapping[str, Any]) -> Model:
    if not options:
        return model
    recorded: dict[str, Any] = {}
    for key, value in options.items():
        if key in ("fixed", "free"):
            recorded[key] = list(value) if isinstance(value, list | tuple) else [value]
            for name in recorded[key]:
                model = model.changed(name, free=key == "free")
        elif key == "priors":
            if not isinstance(value, Mapping):
                raise InputError("write priors as in 'priors: {tilt: [-1, 1]}'.")
            recorded[key] = dict(value)
            for name, prior in value.items():
                model = model.changed(name, prior=_prior(model, name, prior))
        else:
            recorded[key] = model.check(key, value)
            model = model.changed(key, default=recorded[key])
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
        if isinstance(prior["sigma"], int | float) and 0 < prior["sigma"] < 1e100:
            return Normal(model.check(name, prior["mean"]), float(prior["sigma"]))
    elif isinstance(prior, list | tuple) and len(prior) == 2:
        low, high = (model.check(name, end) for end in prior)
        if low < high:
            return (LogUniform if isinstance(old, LogUniform) and low > 0 else Uniform)(low, high)
    raise InputError(
        f"the prior on {name} is {prior!r:.60}. Write [low, high] or {{mean: …, sigma: …}}."
    )
