"""The likelihood of LVK's cross-correlation spectrum, and the published one."""

from pathlib import Path
from typing import ClassVar

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.components.bands.base import BandLikelihood
from cobaya_sgwb.components.common import one_line_errors
from cobaya_sgwb.data.bands.lvk import read_cross_correlation
from cobaya_sgwb.data.bands.published import LVK_FILE, LVK_URL
from cobaya_sgwb.inference.problems.bands import GroundBased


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
            path = self.data_file or self.installed_folder(self.packages_path) / LVK_FILE
            self._use(GroundBased(str(path), self.calibration, self.hubble, self.points_per_decade))
        self.data = self._observation.data


class LVK_O3(LVK):
    """The spectrum from the first three observing runs of LIGO and Virgo."""

    install_options: ClassVar = {"download_url": LVK_URL, "data_path": "LVK_O3"}
