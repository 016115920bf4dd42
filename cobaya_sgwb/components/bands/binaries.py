"""The astrophysical backgrounds of pulsar timing and of LVK, as Cobaya Theories."""

from collections.abc import Mapping
from typing import Any, ClassVar

from cobaya_sgwb.components.spectrum import SpectrumTheory
from cobaya_sgwb.inference.problems.bands import Binaries


class BinariesTheory(SpectrumTheory, Binaries):
    _binaries: ClassVar[str]

    @classmethod
    def params_for(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        return {p.name: p.as_cobaya() for p in Binaries(cls._binaries).model.parameters}

    def set_instance_defaults(self) -> None:
        super().set_instance_defaults()
        self.signal = self._binaries

    @property
    def is_galaxy(self) -> bool:
        return False


class SupermassiveBinaries(BinariesTheory):
    """The background of supermassive black hole binaries in pulsar timing, as a Cobaya Theory.

    It is eq. (11.5) of the method, with the parameters `log10_A_smbhb` and `gamma_smbhb`.
    """

    _binaries = "SupermassiveBinaries"


class CompactBinaries(BinariesTheory):
    """The background of black hole and neutron star binaries in LVK's band, as a Cobaya Theory.

    It is eq. (11.6) of the method, with the parameter `log10_mergers`.
    """

    _binaries = "CompactBinaries"
