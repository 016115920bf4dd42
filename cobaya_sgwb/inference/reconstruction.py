"""The entry point `reconstruct`, which estimates h²Ω(f) without a model of its shape."""

from collections.abc import Callable, Sequence
from typing import Any

from cobaya_sgwb.base.errors import unknown
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.base.options.declaring import Work
from cobaya_sgwb.base.options.keywords import takes
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.unused import unused_by
from cobaya_sgwb.inference.bins.algorithm import fit_bins
from cobaya_sgwb.inference.bins.projection import project_onto_bins
from cobaya_sgwb.inference.bins.result import BinnedResult
from cobaya_sgwb.inference.curvature.result import CurvatureResult, reconstruct_curvature
from cobaya_sgwb.inference.records.provenance import entry_point
from cobaya_sgwb.inference.results.base import Result
from cobaya_sgwb.inference.smooth.result import SmoothResult, reconstruct_smooth


def smooth(analysis: Analysis) -> SmoothResult:
    return analysis.once(reconstruct_smooth)


def bins(analysis: Analysis, *, beside_smooth: bool = False) -> BinnedResult:
    """The binned reconstruction: the paper's algorithm, or with free shapes a projection.

    The bins use only the yearly mean, unless they summarize a smooth fit that needs the phases.
    """
    if not (analysis.nuisance.has_free_shapes and (beside_smooth or analysis.averaged.free_galaxy)):
        analysis = analysis.averaged
    if analysis.nuisance.has_free_shapes:
        return project_onto_bins(smooth(analysis))
    return fit_bins(analysis)


def curvature(analysis: Analysis) -> CurvatureResult:
    return reconstruct_curvature(analysis, smooth(analysis))


METHODS: dict[str, Callable[[Analysis], Result]] = {
    "bins": bins,
    "smooth": smooth,
    "curvature": curvature,
}


@takes(Work.BINS | Work.SMOOTH)
@entry_point
def reconstruct(
    data: Dataset,
    initial_bins: int | Sequence[int] | None = None,
    method: str = "bins",
    **options: Any,
) -> Result:
    """Reconstruct the background's spectrum h²Ω(f), without a model of its shape.

    Parameters
    ----------
    data : Dataset
        The compressed spectra.
    initial_bins : int or list of int, optional
        For the bins, the numbers of bins from which the merging starts. By default 10, 20 and 30.
    method : {"bins", "smooth", "curvature"}
        With "bins", it runs the algorithm of Flauger et al. With "smooth", it fits a spline, whose
        bands are better calibrated and are the ones to quote. With "curvature", it takes the waves
        to be induced by curvature perturbations, and reconstructs their spectrum P_ζ(k).

    Returns
    -------
    Result
        A BinnedResult, a SmoothResult or a CurvatureResult, according to the method.

    {keywords}

    Examples
    --------
    >>> result = sgwb.reconstruct(data, method="smooth", realistic=True)
    >>> lower, upper = result.band([1e-3, 3e-3])
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if initial_bins is not None:
        options["initial_bins"] = initial_bins
    analysis = Analysis(data, AnalysisSettings.parse(options))
    result = METHODS[method](analysis)
    result.warnings += unused_by([method], analysis)
    return result
