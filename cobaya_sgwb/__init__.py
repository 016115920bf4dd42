"""Reconstruct a stochastic gravitational-wave background from LISA data.

An independent implementation of Flauger et al., arXiv:2009.11845, for the Cobaya sampler.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use: `--help` should not wait for SciPy, nor a fit for Cobaya.
_HOMES = {
    "DoubtfulResult": "base.errors",
    "InputError": "base.errors",
    "LISA": "instrument.lisa",
    "NoiseModel": "instrument.noise",
    "power_law_sensitivity": "instrument.sensitivity",
    "snr": "instrument.sensitivity",
    "spectrum": "spectra.catalogue",
    "Dataset": "data.dataset",
    "load": "data.dataset",
    "compress": "data.psd",
    "compress_file": "data.inputs",
    "compress_time_series": "data.inputs",
    "simulate": "data.simulation",
    "compare": "inference.comparison",
    "forecast": "inference.forecast",
    "fit": "inference.fit",
    "reconstruct": "inference.reconstruction",
    "AETLikelihood": "components.likelihood",
    "BinnedPowerLaw": "components.binned",
    "Dynesty": "components.nested",
    "ExtragalacticForeground": "components.foregrounds",
    "GalacticForeground": "components.foregrounds",
    "InstrumentNoise": "components.noise",
    "SignalModel": "components.model",
    "SmoothSpectrum": "components.smooth",
    "SpectrumTheory": "components.spectrum",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
