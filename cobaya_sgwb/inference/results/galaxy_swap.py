"""The warning that a fit has put a background in the place of the Galactic foreground."""

import numpy as np

from cobaya_sgwb.base.arrays import OmegaFunction
from cobaya_sgwb.base.errors import Notice, format_hz
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.spectra.foregrounds import is_galaxy

_GALAXY_IS_LOUD_HZ = np.geomspace(5e-4, 2.2e-3, 40)
_MOST_KEPT, _IN_ITS_PLACE = 0.65, (0.3, 3.0)
"""The fitted Galaxy and the background, as shares of the expected Galaxy."""


def dropped_galaxy(
    analysis: Analysis, galaxy: OmegaFunction, background: OmegaFunction
) -> list[str]:
    """`galaxy` is the fitted one, and `background` is 0 wherever it is not measured."""
    if not analysis.has_galaxy or analysis.free_galaxy:
        return []
    (low, high), f = analysis.data.band, _GALAXY_IS_LOUD_HZ
    f = f[(f >= low) & (f <= high)]
    if not (len(f) and len(f := f[background(f) > 0])):
        return []
    expected = sum(model(f) for model in analysis.nuisance.foregrounds if is_galaxy(model))
    kept, found = (np.median(spectrum(f) / expected) for spectrum in (galaxy, background))
    if not (kept < _MOST_KEPT and _IN_ITS_PLACE[0] < found < _IN_ITS_PLACE[1]):
        return []
    remedy = "Fit" if analysis.whole_data.phases else "Make the data with --phases, and fit"
    return [
        Notice(
            f"Near {format_hz(round(np.median(f), 4))} the fit keeps {kept:.0%} of the expected "
            f"Galactic foreground, and finds a background of {found:.0%} of it in its place. That "
            f"may be a Galaxy which its template does not describe. {remedy} galactic_free, to "
            "tell the two apart by the Galaxy's annual modulation.",
            "dropped_galaxy",
        )
    ]
