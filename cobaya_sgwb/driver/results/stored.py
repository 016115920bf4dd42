"""`load_results`: a folder of results, read back."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import PathLike
from cobaya_sgwb.data.dataset import Dataset, load
from cobaya_sgwb.driver.results import folder, posterior_file
from cobaya_sgwb.driver.results.contents import (
    BANDS,
    CURVATURE_BANDS,
    GALAXY_BANDS,
    SMOOTH_BANDS,
    Contents,
)
from cobaya_sgwb.driver.results.tabulated import TabulatedPosterior
from cobaya_sgwb.inference.checks.detection import Detection
from cobaya_sgwb.inference.checks.goodness import ChannelFit, Goodness
from cobaya_sgwb.inference.curvature.wavenumbers import OfWavenumbers
from cobaya_sgwb.inference.numerics.estimates import Estimate
from cobaya_sgwb.inference.posteriors.samples import ParameterDraws
from cobaya_sgwb.inference.records.description import Described


class StoredResults(Described, OfWavenumbers):
    """A folder of results, as `load_results` returns it. It prints as the command did.

    Its methods `band`, `median` and `quantiles` are those of `Result`. They give the smooth
    reconstruction if the folder has one, and otherwise the bins or the fitted model. A
    reconstruction of P_ζ also has `curvature_band`. Asking for something that the folder lacks
    raises `InputError`.

    The attributes `parameters`, `detection`, `goodness_of_fit`, `warnings`, `snr`, `delta_neff`,
    `data` and `year` are those of the result that was saved. The attributes `smooth`, `bins`,
    `galaxy` and `curvature` each have their own `band` and `median`, as functions of f in Hz.

    Attributes
    ----------
    summary : dict
        All of summary.json.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.summary = folder.read_json(path / folder.SUMMARY)
        """All of summary.json."""

    def report(self) -> dict[str, Any]:
        return self.summary

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    @property
    def parameters(self) -> dict[str, Estimate]:
        return {name: Estimate(**entry) for name, entry in self._entry("parameters").items()}

    @property
    def snr(self) -> dict[str, float]:
        return dict(self._entry("snr"))

    @property
    def delta_neff(self) -> float:
        return float(self.summary.get("smooth", {}).get("delta_neff", self._entry("delta_neff")))

    @property
    def detection(self) -> Detection:
        """What an earlier release did not work out is None."""
        stored: Any = {"vetoes": [], **self._entry("detection")}
        return Detection(**{f.name: stored.get(f.name) for f in fields(Detection)})

    @property
    def goodness_of_fit(self) -> Goodness:
        stored = self._entry("goodness_of_fit")
        channels = {name: ChannelFit(**entry) for name, entry in stored["channels"].items()}
        return Goodness(**stored | {"channels": channels})

    @cached_property
    def data(self) -> Dataset:
        return load(self.path / folder.DATA)

    @property
    def smooth(self) -> TabulatedPosterior:
        return self._posterior("smooth bands", SMOOTH_BANDS)

    @property
    def curvature(self) -> TabulatedPosterior:
        return self._posterior("curvature spectrum", CURVATURE_BANDS)

    @property
    def galaxy(self) -> TabulatedPosterior:
        return self._posterior("band of the Galaxy", GALAXY_BANDS)

    @property
    def year(self) -> dict[str, Any] | None:
        return self.summary.get("year")

    @property
    def bins(self) -> TabulatedPosterior:
        self._entry("bins")
        return self._posterior("bins", BANDS)

    @property
    def frequency_range(self) -> tuple[float, float]:
        return self._quoted.frequency_range

    def band(
        self, f: ArrayLike, level: float = 0.95, simultaneous: bool = False
    ) -> tuple[Array, Array]:
        """Lower and upper ends in h²Ω at `f` [Hz], interpolated between 100 points a decade."""
        return self._quoted.band(f, level, simultaneous)

    def median(self, f: ArrayLike) -> Array:
        return self._quoted.median(f)

    def quantiles(self, f: ArrayLike, quantiles: Sequence[float]) -> Array:
        return self._quoted.quantiles(f, quantiles)

    @cached_property
    def contents(self) -> Contents:
        if self.summary["kind"] in ("campaign", "data set"):
            return Contents(self.summary)
        figure_data = folder.read_json(self.path / folder.FIGURE_DATA)
        paths = {
            name: self.path / f"{name}.csv"
            for name in (BANDS, SMOOTH_BANDS, CURVATURE_BANDS, GALAXY_BANDS)
        }
        tables = {name: TabulatedPosterior.from_csv(p) for name, p in paths.items() if p.is_file()}
        return Contents(self.summary, figure_data, tables | self._posterior_file[0])

    @property
    def draws(self) -> ParameterDraws | None:
        """Of the parameters, unless an earlier release wrote the folder."""
        return self._posterior_file[1]

    @cached_property
    def _posterior_file(self) -> tuple[dict[str, TabulatedPosterior], ParameterDraws | None]:
        path = self.path / folder.POSTERIOR
        return posterior_file.read(path) if path.is_file() else ({}, None)

    @property
    def _quoted(self) -> TabulatedPosterior:
        return self._posterior("bands", SMOOTH_BANDS, BANDS)

    def _posterior(self, what: str, *names: str) -> TabulatedPosterior:
        for name in names:
            if name in self.contents.posteriors:
                return self.contents.posteriors[name]
        raise self._lacks(what)

    def _entry(self, key: str) -> Any:
        if key not in self.summary:
            raise self._lacks(key)
        return self.summary[key]

    def _lacks(self, what: str) -> InputError:
        return InputError(
            f"the {self.summary['kind']} in {self.path} has no {what}. See its `summary` for all "
            "that it holds."
        )


def load_results(path: PathLike) -> StoredResults:
    """Open a folder of results from this release or from an earlier one.

    Parameters
    ----------
    path : str or path
        A folder that `save` or any command has written.

    Returns
    -------
    StoredResults
        Its numbers and bands. The functions `plot` and `to_getdist` take it too.

    Examples
    --------
    >>> lower, upper = sgwb.load_results("out").band([1e-3, 3e-3])
    """
    return StoredResults(Path(path))
