"""The entry point `fit`."""

from typing import Any

from cobaya_sgwb.base.errors import warn_all
from cobaya_sgwb.base.keywords import takes
from cobaya_sgwb.base.pool import one_thread
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.settings import OF_RECONSTRUCTIONS, AnalysisSettings
from cobaya_sgwb.inference.analysis.unused import unused_by
from cobaya_sgwb.inference.models.fit import fit_model
from cobaya_sgwb.inference.models.result import FitResult
from cobaya_sgwb.spectra.catalogue import spectrum


@takes(AnalysisSettings, but=OF_RECONSTRUCTIONS)
def fit(data: Dataset, signal: Any = "power_law", **options: Any) -> FitResult:
    """Fit a model of the background, together with the noise and the foregrounds.

    No starting point is needed.

    Parameters
    ----------
    data : Dataset
        The compressed spectra.
    signal : Model, str, callable or dict
        The model, or anything that `spectrum` takes.

    Returns
    -------
    FitResult
        The best fit, with its Fisher errors and its band.

    {keywords}

    Examples
    --------
    >>> sgwb.fit(data, "bump", foregrounds=["galactic"], fmax=0.025).parameters["f_peak"]
    """
    with one_thread():
        result = fit_model(Analysis(data, AnalysisSettings.parse(options)), spectrum(signal))
    result.warnings += unused_by([], result.analysis)
    warn_all(result.warnings)
    return result
