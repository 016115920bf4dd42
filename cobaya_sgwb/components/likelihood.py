"""LISA's likelihood for Cobaya. It owns the data, and sends their frequencies to every spectrum.

likelihood:
  cobaya_sgwb.AETLikelihood: {data_file: data.h5}
theory:
  cobaya_sgwb.InstrumentNoise:
  cobaya_sgwb.BinnedPowerLaw: {edges: [3e-5, 3e-3, 0.5]}
"""

import math
from functools import partial
from typing import Any

import numpy as np
from cobaya import mpi
from cobaya.theory import Theory

from cobaya_sgwb.base import launcher
from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.components.base import SpectrumLikelihood
from cobaya_sgwb.components.common import one_line_errors, prior_draws
from cobaya_sgwb.components.noise import InstrumentNoise, noise_product
from cobaya_sgwb.components.spectrum import SpectrumTheory
from cobaya_sgwb.data.dataset import Dataset, load
from cobaya_sgwb.data.settings import DataSourceSettings
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.likelihood.links import LinkWidths
from cobaya_sgwb.inference.problems.contributions import RESOLVED_SIGMAS, Ranges
from cobaya_sgwb.inference.problems.lisa import LisaLikelihood, analysis_for_any_model
from cobaya_sgwb.inference.problems.modelled import Modelled
from cobaya_sgwb.spectra.foregrounds import is_free_galaxy


class AETLikelihood(SpectrumLikelihood):
    """Cobaya's likelihood for LISA's compressed spectra.

    It is eq. (1.11) or (1.12) of the method. Its model is the sum of every `SpectrumTheory` in the
    input that LISA sees, of which one must be `InstrumentNoise`. It can provide the derived
    parameters `snr` and `delta_neff`.
    """

    data_file: str | None
    mock: dict[str, Any] | None
    channels: str | None
    fmin: float | None
    fmax: float | None
    form: str
    thin: bool
    # These have no default in the YAML file: Cobaya would not resume a chain that lacks them.
    noise_prefix: str
    use_phases: bool
    snr_bands: list[list[float]] | None

    _experiment = "lisa"
    _derived = ("snr", "delta_neff")

    def set_instance_defaults(self) -> None:
        super().set_instance_defaults()
        self.noise_prefix, self.use_phases, self.snr_bands = "", True, None

    def initialize(self) -> None:
        with one_line_errors(self.log):
            data = self._data().select(self.channels, self.fmin, self.fmax)
            self._analyse = partial(analysis_for_any_model, data, self.channels, self.use_phases)
            self._analysis = analysis = self._analyse(LinkWidths())
            self._use(LisaLikelihood(analysis, self.form, self.snr_bands))
            vetoes = _vetoes(analysis) if analysis.verdicts.has_faults else []
        for warning in filter(None, [*vetoes, launcher.mismatch(mpi.size())]):
            self.mpi_warning("%s", warning)

    def _data(self) -> Dataset:
        if (self.data_file is None) == (self.mock is None):
            raise InputError("set either data_file or mock, as in 'mock: {signal: bump}'.")
        if self.data_file is not None:
            return load(self.data_file)
        return DataSourceSettings.parse(self.mock).simulate()

    def get_requirements(self) -> dict[str, Any]:
        return {noise_product(self.noise_prefix): None} | super().get_requirements()

    def _sees(self, spectrum: SpectrumTheory) -> bool:
        if isinstance(spectrum, InstrumentNoise):
            return spectrum.prefix == self.noise_prefix
        return super()._sees(spectrum)

    def _prepare(self, model: Any) -> None:
        ours = [like for like in model.likelihood.values() if isinstance(like, AETLikelihood)]
        _refuse_unused_noise(model.theory.values(), {like.noise_prefix for like in ours})
        self._peers = [like for like in self._sharing("snr", model) if like is not self]
        for spectrum in self._spectra:
            if isinstance(spectrum, InstrumentNoise) and spectrum.link_widths:
                self._analysis = self._analyse(spectrum.link_widths)
        analysis, ranges = self._analysis, _ranges(model) if self.thin else None
        self._use(LisaLikelihood(analysis, self.form, self.snr_bands, self._spectra, ranges))

        warnings, is_free = analysis.verdicts.data_warnings(), False
        for spectrum in self._spectra:
            if isinstance(spectrum, InstrumentNoise):
                warnings += spectrum._prior_warnings(model, self.points.noise)
            elif isinstance(spectrum, Modelled) and is_free_galaxy(spectrum.model):
                is_free = True
            elif isinstance(spectrum, Modelled) and spectrum.is_galaxy and analysis.modulation:
                has_fixed_shape = len(spectrum.model.free) == 1 and not spectrum.deviations
                if has_fixed_shape:
                    warnings += analysis.modulation.formula_warnings(spectrum.model)
        has_galaxy = any(spectrum.is_galaxy for spectrum in self._spectra)
        for warning in warnings + analysis.year_warnings(is_free=is_free, has_galaxy=has_galaxy):
            self.mpi_warning("%s", warning)

    def _derive(self, derived: dict[str, float], signal: Array | None) -> None:
        super()._derive(derived, signal)
        if "snr" in self._required:
            squares = self._observation.snr_squared(signal)
            for peer in self._peers:
                squares += peer._observation.snr_squared(peer._sum(is_signal=True))
            derived[f"{self.prefix}snr"] = squares**0.5


def _ranges(model: Any) -> Ranges:
    """Of all parameters. One that another Theory computes has no values."""
    draws, parameters = prior_draws(model), model.parameterization
    names = [*parameters.input_params(), *parameters.derived_params()]
    ranges = {name: [draw[name] for draw in draws if name in draw] for name in names}
    mass = math.erf(RESOLVED_SIGMAS / math.sqrt(2))
    for name, pdf in zip(model.prior.params, model.prior.pdf, strict=True):
        ranges[name] = pdf.support() if np.isfinite(pdf.support()).all() else pdf.interval(mass)
    return ranges


def _vetoes(loosest: Analysis) -> list[str]:
    """Those that a fit gives with its default foregrounds, if a mock's can be rebuilt."""
    try:
        given = loosest.settings.model_dump(include={"channels", "use_phases", "realistic"})
        settings = AnalysisSettings.parse(given)
        analysis = Analysis(loosest.whole_data, settings)
    except InputError:
        analysis = loosest
    return [f"No detection can be claimed. {text}" for text in analysis.detection.vetoes]


def _refuse_unused_noise(theories: list[Theory], used: set[str]) -> None:
    for theory in theories:
        if isinstance(theory, InstrumentNoise) and theory.prefix not in used:
            raise InputError(
                f"no likelihood uses the noise {theory.get_name()}. Give one the option "
                f"'noise_prefix: \"{theory.prefix}\"', or remove it."
            )
