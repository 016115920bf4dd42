"""The binned power law as a Cobaya Theory."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.parameters import Uniform
from cobaya_sgwb.components.labels import default_entry
from cobaya_sgwb.components.spectrum import SpectrumTheory
from cobaya_sgwb.inference.problems.contributions import Bins
from cobaya_sgwb.spectra.binned import bin_parameters, checked_edges


class BinnedPowerLaw(SpectrumTheory, Bins):
    """A background that is a separate power law in each frequency bin, as a Cobaya Theory.

    It is eq. (2.1) of the method, as in Flauger et al. 2021. Bin i has the parameters
    `log10_omega_i`, which is log10 h²Ω at its pivot, and `tilt_i`.
    """

    edges: list[float]
    prefix: str
    amplitude_prior: list[float]
    tilt_prior: list[float]

    @classmethod
    def params_for(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        priors = [_box(name, options[name]) for name in ("amplitude_prior", "tilt_prior")]
        return {
            parameter.name: default_entry(replace(parameter, prior=prior)) | {"proposal": proposal}
            for number in range(1, len(checked_edges(options["edges"])))
            for parameter, prior, proposal in zip(
                bin_parameters(number, options["prefix"]), priors, (0.002, 0.01), strict=True
            )
        }


def _box(name: str, ends: Any) -> Uniform:
    if np.shape(ends) != (2,) or not ends[0] < ends[1]:
        raise InputError(f"{name} is {ends!r}. Write it as [low, high].")
    return Uniform(*ends)
