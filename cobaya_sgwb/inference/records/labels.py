"""The symbol and the unit of each parameter in a summary."""

import warnings
from collections.abc import Iterable

from cobaya_sgwb.base.constants import NOISE_AMPLITUDES
from cobaya_sgwb.base.errors import DoubtfulResult, InputError
from cobaya_sgwb.base.parameters import Parameter
from cobaya_sgwb.inference.records.tables import Summary
from cobaya_sgwb.spectra.binned import bin_parameters
from cobaya_sgwb.spectra.catalogue import FOREGROUNDS, names_a_function, spectrum
from cobaya_sgwb.spectra.model import overall_scale

Labels = dict[str, dict[str, str]]


def labels_of(parameters: Iterable[Parameter]) -> Labels:
    """The entry `labels` of a summary."""
    return {p.name: {"latex": p.latex, "unit": p.unit} for p in parameters}


def labels_in(summary: Summary) -> Labels:
    """The stored labels, and the catalogue's for the other names and for earlier releases."""
    known = [p for model in FOREGROUNDS.values() for p in (*model.parameters, *model.shape)]
    known += [p for i in range(len(summary.get("bins", ()))) for p in bin_parameters(i + 1)]
    labels = labels_of([*known, overall_scale()]) | {"snr": {"latex": r"\mathrm{SNR}", "unit": ""}}
    labels |= {name: {"latex": n.latex, "unit": n.unit} for name, n in NOISE_AMPLITUDES.items()}
    return labels | (summary.get("labels") or labels_of(_of_the_signal(summary)))


def _of_the_signal(summary: Summary) -> tuple[Parameter, ...]:
    definition = summary.get("signal", summary.get("preferred"))
    if names_a_function(definition):
        return ()
    try:
        with warnings.catch_warnings(action="ignore", category=DoubtfulResult):
            return spectrum(definition).parameters
    except InputError:  # such as a table that has moved
        return ()
