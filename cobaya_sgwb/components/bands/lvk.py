"""The likelihood of LVK's cross-correlation spectrum, and the published one."""

from numbers import Real
from pathlib import Path
from typing import Any, ClassVar

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.components.bands.base import BandLikelihood
from cobaya_sgwb.components.base import Frequencies
from cobaya_sgwb.components.common import one_line_errors
from cobaya_sgwb.data.bands.lvk import read_cross_correlation
from cobaya_sgwb.data.bands.published import LVK_FILE, LVK_URL
from cobaya_sgwb.inference.likelihood.other_bands import CrossCorrelationLikelihood


class LVK(BandLikelihood):
    """Cobaya's likelihood for the isotropic cross-correlation spectrum of LIGO, Virgo and KAGRA.

    It is eq. (11.3) of the method. Its model is the sum of every signal in the input, and of
    `CompactBinaries` if that is there. It can provide the derived parameter `delta_neff`.
    """

    data_file: str | None
    calibration: float
    hubble: float
    points_per_decade: float | None

    _experiment = "lvk"
    _files = (LVK_FILE,)
    _papers = ("KAGRA:2021kbb",)

    @classmethod
    def _check_files(cls, folder: Path) -> None:
        read_cross_correlation(folder / LVK_FILE)

    def initialize(self) -> None:
        with one_line_errors(self.log):
            if not (self.data_file or self.install_options):
                raise InputError("set data_file, or use the named data set cobaya_sgwb.LVK_O3.")
            _check("calibration", self.calibration, 0, 0.5)
            _check("hubble", self.hubble, 0.4, 1)
            if self.points_per_decade is not None:
                _check("points_per_decade", self.points_per_decade, 10, 1e6)
            path = self.data_file or self.installed_folder(self.packages_path) / LVK_FILE
            self.data = read_cross_correlation(str(path), self.hubble)
        self._likelihood = CrossCorrelationLikelihood(
            self.data, self.calibration, self.points_per_decade
        )
        self.points = Frequencies(self._likelihood.f)
        for warning in self.data.warnings:
            self.mpi_warning("%s", warning)

    def log_likelihood(self, omega: Array) -> float:
        return float(self._likelihood(omega))


class LVK_O3(LVK):
    """The spectrum from the first three observing runs of LIGO and Virgo."""

    install_options: ClassVar = {"download_url": LVK_URL, "data_path": "LVK_O3"}


def _check(name: str, value: Any, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} is {value!r:.60}. Give a number from {low:g} to {high:g}.")
