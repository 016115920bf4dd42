"""The entry point `fit`."""

from typing import Any

from cobaya_sgwb.base.options.declaring import Work
from cobaya_sgwb.base.options.keywords import takes
from cobaya_sgwb.inference.analysis.unused import unused_by
from cobaya_sgwb.inference.models.observed import Observed
from cobaya_sgwb.inference.records.provenance import entry_point
from cobaya_sgwb.spectra.catalogue import spectrum


@takes(Work.FIT | Work.OTHER_BANDS)
@entry_point
def fit(data: Any = None, signal: Any = "power_law", **options: Any) -> Any:
    """Fit a model of the background to LISA's data, pulsar timing and LVK, alone or together.

    LISA's noise and foregrounds are fitted with it. No starting point is needed.

    Parameters
    ----------
    data : Dataset, Observation, list or None
        LISA's compressed spectra, an experiment of your own, or a list of both. It may be None if
        `pta` or `lvk` is given.
    signal : Model, str, callable or dict
        The model, or anything that `spectrum` takes.

    Returns
    -------
    FitResult or Constraints
        For LISA's data alone, the best fit with its Fisher errors. With any other data, the sampled
        posterior. Both have `parameters`, `log_evidence` and a `band`.

    {keywords}

    Examples
    --------
    >>> sgwb.fit(data, "bump", foregrounds=["galactic"], fmax=0.025).parameters["f_peak"]
    >>> sgwb.fit(None, "domain_walls", pta="NANOGrav15_v2").log_evidence
    """
    observed = Observed.of_keywords(data, options)
    result = observed.fit_free(spectrum(signal))
    if observed.analysis:
        result.warnings += unused_by([], observed.analysis)
    return result
