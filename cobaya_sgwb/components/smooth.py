"""The smooth reconstruction's model as a Cobaya Theory."""

from collections.abc import Mapping
from typing import Any

from cobaya_sgwb.components.common import one_line_errors
from cobaya_sgwb.components.spectrum import SpectrumTheory
from cobaya_sgwb.inference.problems.contributions import Smooth
from cobaya_sgwb.spectra.binned import checked_edges
from cobaya_sgwb.spectra.smooth import BroadTerm, SmoothModel
from cobaya_sgwb.spectra.spline import whitened_parameters


class SmoothSpectrum(SpectrumTheory, Smooth):
    """The spline of the smooth reconstruction, as a Cobaya Theory.

    It is eq. (3.1) of the method under the prior of eq. (3.3), with the broad term of eq. (4.6) if
    the option `broad` is given. Its parameters `z_1`, `z_2` and so on have standard normal priors.
    """

    knots: list[float]
    roughness: float | list[float]
    anchor: float | list[float]
    prefix: str
    # This has no default in the YAML file: Cobaya would not resume a chain that lacks it.
    broad: dict[str, Any]

    @classmethod
    def params_for(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        size = len(checked_edges(options["knots"])) + 2
        size += BroadTerm.from_definition(options.get("broad")).size
        return {p.name: p.as_cobaya() for p in whitened_parameters(size, options["prefix"])}

    def initialize(self) -> None:
        with one_line_errors(self.log):
            self.model = SmoothModel.from_definition(vars(self))
