"""LISA's likelihood for Cobaya. It owns the data, and sends their frequencies to every spectrum.

likelihood:
  cobaya_sgwb.AETLikelihood: {data_file: data.h5}
theory:
  cobaya_sgwb.InstrumentNoise:
  cobaya_sgwb.BinnedPowerLaw: {edges: [3e-5, 3e-3, 0.5]}
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from cobaya import mpi
from cobaya.theory import Theory

from cobaya_sgwb.base import launcher
from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.resolution import Resolution
from cobaya_sgwb.components.base import SpectrumLikelihood
from cobaya_sgwb.components.common import one_line_errors
from cobaya_sgwb.components.noise import InstrumentNoise, noise_product
from cobaya_sgwb.components.spectrum import SpectrumTheory
from cobaya_sgwb.data.dataset import Dataset, load
from cobaya_sgwb.data.settings import DataSourceSettings
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.settings import AnalysisSettings
from cobaya_sgwb.inference.likelihood.forms import Likelihood
from cobaya_sgwb.inference.likelihood.marginal import MarginalLikelihood
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.thinning import thinned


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
            # The theories are not known yet, so T is judged by the loosest noise model.
            settings = {"channels": self.channels, "foregrounds": "none", "realistic": True}
            settings["use_phases"] = self.use_phases
            self._analysis = analysis = Analysis(data, AnalysisSettings.parse(settings))
            self._all_points = analysis.points
            self._use(analysis.points)
            vetoes = []
            if analysis.verdicts.has_faults:
                vetoes = _vetoes(data, settings)
        doubts = [*analysis.verdicts.data_warnings(), *vetoes, launcher.mismatch(mpi.size())]
        for warning in filter(None, doubts):
            self.mpi_warning("%s", warning)

    def _use(self, points: Points) -> None:
        self.points = points
        self._likelihood: Callable[[Array], Array] = Likelihood(points, self.form)
        self._snr_weight = points.modes / points.nominal**2 * _within(self.snr_bands, points.f)

    def _data(self) -> Dataset:
        if (self.data_file is None) == (self.mock is None):
            raise InputError("set either data_file or mock, as in 'mock: {signal: bump}'.")
        if self.data_file is not None:
            return load(self.data_file)
        return DataSourceSettings.parse(self.mock).simulate()

    def get_requirements(self) -> dict[str, Any]:
        return {noise_product(self.noise_prefix): None} | super().get_requirements()

    def _uses(self, spectrum: SpectrumTheory) -> bool:
        if isinstance(spectrum, InstrumentNoise):
            return spectrum.prefix == self.noise_prefix
        return super()._uses(spectrum)

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        self._peers = self._providers_of("snr")
        model = provider.model
        ours = [like for like in model.likelihood.values() if isinstance(like, AETLikelihood)]
        with one_line_errors(self.log):
            _refuse_unused_noise(model.theory.values(), {like.noise_prefix for like in ours})

    def _prepare(self, model: Any) -> None:
        points = self._all_points
        deviations = self._deviations_at(points)
        if self.thin and (needed := Resolution.finest(s._resolution(model) for s in self.spectra)):
            points = thinned(points, needed.breaks, features=needed, deviations=deviations)
            deviations = self._deviations_at(points)
        self._use(points)
        modulation = self._analysis.modulation
        is_free = any(getattr(spectrum, "is_free_galaxy", False) for spectrum in self.spectra)
        has_galaxy = any(spectrum.is_galaxy for spectrum in self.spectra)
        noises = (spectrum for spectrum in self.spectra if isinstance(spectrum, InstrumentNoise))
        for warning in [
            *(text for noise in noises for text in noise._prior_warnings(model, points.noise)),
            *(text for spectrum in self.spectra for text in spectrum._year_warnings(modulation)),
            *self._analysis.year_warnings(is_free=is_free, has_galaxy=has_galaxy),
        ]:
            self.mpi_warning("%s", warning)
        if deviations is not None:
            plain = Likelihood(self.points, self.form)
            # Weights that followed each node's own data would bias ln L.
            level = self._all_points.smoothed_at(points)
            self._likelihood = MarginalLikelihood(plain, deviations, level)

    def _deviations_at(self, points: Points) -> Array | None:
        """Those of all spectra, as (mode, point)."""
        for spectrum in self.spectra:
            spectrum._set_modulation(points, self._analysis.modulation)
        modes = [m for s in self.spectra if (m := s.linear_modes(points)) is not None]
        return np.vstack(modes) if modes else None

    def log_likelihood(self, omega: Array) -> float:
        return float(self._likelihood(omega))

    def _derive(self, derived: dict[str, float], signal: Array | None) -> None:
        super()._derive(derived, signal)
        if "snr" in self._required:
            squares = self._snr_squared(signal)
            for peer in self._peers[1:]:
                squares += peer._snr_squared(peer._sum(is_signal=True))
            derived[f"{self.prefix}snr"] = squares**0.5

    def _snr_squared(self, signal: Array | None) -> float:
        return 0.0 if signal is None else (signal * signal).dot(self._snr_weight)


def _vetoes(data: Dataset, settings: dict[str, Any]) -> list[str]:
    """Those that a fit gives with its default foregrounds, if a mock's can be rebuilt."""
    try:
        analysis = Analysis(data, AnalysisSettings.parse(settings | {"foregrounds": None}))
    except InputError:
        analysis = Analysis(data, AnalysisSettings.parse(settings))
    return [f"No detection can be claimed. {text}" for text in analysis.detection.vetoes]


def _within(bands: Any, f: Array) -> Array | bool:
    if bands is None:
        return True
    try:
        low, high = np.array(bands, dtype=float).reshape(len(bands), 2).T
    except (TypeError, ValueError):
        raise InputError("write snr_bands in Hz, as in [[2e-3, 5e-3], [8e-3, 0.02]].") from None
    return np.any((low[:, None] <= f) & (f < high[:, None]), axis=0)


def _refuse_unused_noise(theories: list[Theory], used: set[str]) -> None:
    for theory in theories:
        if isinstance(theory, InstrumentNoise) and theory.prefix not in used:
            raise InputError(
                f"no likelihood uses the noise {theory.get_name()}. Give one the option "
                f"'noise_prefix: \"{theory.prefix}\"', or remove it."
            )
