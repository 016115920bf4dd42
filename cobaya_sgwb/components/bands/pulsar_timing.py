"""The likelihood of a pulsar timing array's free spectrum, and the published ones."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.components.bands.base import BandLikelihood
from cobaya_sgwb.components.bands.starts import set_starts
from cobaya_sgwb.components.common import one_line_errors
from cobaya_sgwb.data.bands.published import ARRAYS, CEFFYL_FILES
from cobaya_sgwb.data.bands.pulsar_timing import read_free_spectrum
from cobaya_sgwb.inference.problems.bands import PulsarArray


class PulsarTiming(BandLikelihood):
    """Cobaya's likelihood for the free spectrum of a pulsar timing array.

    It is eq. (11.2) of the method. Its model is the sum of every signal in the input, and of
    `SupermassiveBinaries` if that is there. It can provide the derived parameter `delta_neff`.
    """

    data_folder: str | None
    bins: int | None
    clip: bool
    # These have no default in the YAML file: Cobaya would not resume a chain that lacks them.
    span: float | None
    quantity: str | None

    _experiment = "pulsar_timing"
    _files = CEFFYL_FILES
    _papers: ClassVar[Sequence[str]] = ("Lamb:2023jls",)

    @classmethod
    def _check_files(cls, folder: Path) -> None:
        read_free_spectrum(folder)

    def set_instance_defaults(self) -> None:
        super().set_instance_defaults()
        self.span, self.quantity = None, None

    def initialize(self) -> None:
        with one_line_errors(self.log):
            if not (self.data_folder or self.install_options):
                raise InputError(
                    "set data_folder, or use a named data set, such as cobaya_sgwb.NANOGrav15_v2."
                )
            folder = self.data_folder or self.installed_folder(self.packages_path)
            self._use(PulsarArray(str(folder), self.bins, self.clip, self.span, self.quantity))
        self.data = self._observation.data
        if self.clip and (lowest := self.data.truncation) is not None:
            self.mpi_info("The densities end early, so log10 rho is clipped at %g.", lowest)

    def _prepare(self, model: Any) -> None:
        super()._prepare(model)
        arrays = [like for like in model.likelihood.values() if isinstance(like, PulsarTiming)]
        if self in arrays[1:2]:
            self.mpi_warning(
                "The arrays time many of the same pulsars, so the product of their likelihoods "
                "counts data twice, and its errors are too small. Fit one array at a time."
            )
        # A spectrum that needs another Theory cannot be surveyed on its own.
        if not any(s.get_requirements() or getattr(s, "requires", None) for s in self._spectra):
            inputs = [name for spectrum in self._spectra for name in spectrum.input_params]
            set_starts(model, inputs, self._log_likelihood_at)

    def _log_likelihood_at(self, params: Mapping[str, float]) -> float:
        """Without the rest of the model, which may be as slow as a Boltzmann code."""
        omega: Any = 0
        for spectrum in self._spectra:
            state, own = dict[str, Any](), {name: params[name] for name in spectrum.input_params}
            if spectrum.calculate(state, False, **own) is False:
                return -math.inf
            omega = omega + state["omega"][self.get_name()]
        return self.log_likelihood(omega)


def _install_options(name: str) -> dict[str, str]:
    return {"download_url": ARRAYS[name].url, "data_path": name}


class NANOGrav15_v2(PulsarTiming):
    """NANOGrav's 15-year free spectrum with Hellings-Downs correlations, in 14 bins.

    This is the corrected release, v2.0.0.
    """

    install_options = _install_options("NANOGrav15_v2")
    _member = ARRAYS["NANOGrav15_v2"].member
    _papers = ("NANOGrav:2023gor", "NANOGrav:KDEv2", *PulsarTiming._papers)

    @classmethod
    def _check_files(cls, folder: Path) -> None:
        if read_free_spectrum(folder).name == ARRAYS["NANOGrav15"].label:
            raise InputError(
                f"{folder} holds the superseded release. Install {cls.__name__} again."
            )


class NANOGrav15(PulsarTiming):
    """The superseded release of NANOGrav's 15-year free spectrum. It gives a warning."""

    install_options = _install_options("NANOGrav15")
    _member = ARRAYS["NANOGrav15"].member
    _papers = ("NANOGrav:2023gor", *PulsarTiming._papers)


class EPTA_DR2(PulsarTiming):
    """The European array's free spectrum DR2new with Hellings-Downs correlations, in 9 bins."""

    install_options = _install_options("EPTA_DR2")
    _papers = ("EPTA:2023fyk", *PulsarTiming._papers)


class PPTA_DR3(PulsarTiming):
    """The Parkes array's free spectrum DR3 with Hellings-Downs correlations, in 10 bins."""

    install_options = _install_options("PPTA_DR3")
    _papers = ("Reardon:2023gzh", *PulsarTiming._papers)


class IPTA_DR2(PulsarTiming):
    """The International array's free spectrum DR2 of a common process, in 13 bins."""

    install_options = _install_options("IPTA_DR2")
    _papers = ("Antoniadis:2022pcn", "IPTA:DR2chains", *PulsarTiming._papers)
