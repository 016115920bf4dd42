"""Evaluate a Cobaya model for many draws at once, with the code that a Problem uses."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.components.base import SpectrumLikelihood
from cobaya_sgwb.components.spectrum import SpectrumTheory
from cobaya_sgwb.inference.problems.contributions import Values
from cobaya_sgwb.inference.problems.modelled import Modelled
from cobaya_sgwb.inference.problems.problem import Stacks


def batched_terms(model: Any) -> Callable[[Array], Array] | None:
    """The map from (draw, sampled parameter) to rows of each ln L and the derived parameters.

    A row is −inf where the posterior is zero. There is no such map if the model has any component
    but ours, an external prior, or a parameter that is a function. Bad input raises `InputError`.
    """
    parameters, likes = model.parameterization, list(model.likelihood.values())
    sampled, held = list(parameters.sampled_params()), parameters.constant_params()
    are_ours = all(
        isinstance(one, SpectrumLikelihood | SpectrumTheory)
        and type(one).__module__.startswith("cobaya_sgwb.")
        for one in model.components
    )
    are_plain = set(parameters.input_params()) <= {*sampled, *held}
    if model.prior.external or not (are_ours and are_plain):
        return None
    offered: dict[str, Callable[..., Array]] = {}
    for like in likes:
        if "snr" in like._required:
            peers = {likes.index(peer): peer._observation for peer in like._sharing("snr", model)}
            offered[f"{like.prefix}snr"] = partial(_snr, peers)
        if "delta_neff" in like._required and all(isinstance(s, Modelled) for s in like._counted):
            offered[f"{like.prefix}delta_neff"] = partial(_delta_neff, list(like._counted))
    if not set(parameters.derived_params()) <= set(offered):
        return None
    likelihoods = [
        (like._observation, {s: s._evaluators[like.get_name()] for s in like._spectra})
        for like in likes
    ]
    stacks = Stacks(sampled, held, likelihoods, [offered[n] for n in parameters.derived_params()])

    def terms(values: Array) -> Array:
        rows = stacks(values)
        rows[np.isneginf(rows).any(axis=1)] = -np.inf
        return rows

    return terms


def _snr(peers: dict[int, Any], params: Values, signals: list[Array | None]) -> Array:
    return np.sqrt(sum(lisa.snr_squared(signals[i]) for i, lisa in peers.items()))


def _delta_neff(spectra: list[Modelled], params: Values, signals: list[Array | None]) -> Array:
    return np.asarray(sum(spectrum.delta_neff(params) for spectrum in spectra))
