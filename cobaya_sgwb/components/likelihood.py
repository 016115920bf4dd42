"""The Cobaya Likelihood. It owns the data, and sends their frequencies to every spectrum.

likelihood:
  cobaya_sgwb.AETLikelihood: {data_file: data.h5}
theory:
  cobaya_sgwb.InstrumentNoise:
  cobaya_sgwb.BinnedPowerLaw: {edges: [3e-5, 3e-3, 0.5]}
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from cobaya import mpi
from cobaya.likelihood import Likelihood as CobayaLikelihood

from cobaya_sgwb.base import launcher
from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.components.common import Credited, one_line_errors
from cobaya_sgwb.components.noise import NOISE_PRODUCT
from cobaya_sgwb.components.spectrum import SpectrumTheory
from cobaya_sgwb.data.dataset import Dataset, load
from cobaya_sgwb.data.settings import DataSourceSettings
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.settings import AnalysisSettings
from cobaya_sgwb.inference.likelihood.forms import Likelihood
from cobaya_sgwb.inference.likelihood.marginal import MarginalLikelihood
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.thinning import thinned


class AETLikelihood(Credited, CobayaLikelihood):
    """Compressed LISA spectra, modelled as the sum of all listed spectra (Flauger et al. 2021)."""

    data_file: str | None
    mock: dict[str, Any] | None
    channels: str | None
    fmin: float | None
    fmax: float | None
    form: str
    thin: bool

    def initialize(self) -> None:
        with one_line_errors(self.log):
            data = self._data().select(self.channels, self.fmin, self.fmax)
            # The theories are not known yet, so T is judged by the loosest noise model.
            settings = {"channels": self.channels, "foregrounds": "none", "realistic": True}
            analysis = Analysis(data, AnalysisSettings.parse(settings))
            self._use(analysis.points)
        for warning in filter(
            None, [*analysis.verdicts.data_warnings(), launcher.mismatch(mpi.size())]
        ):
            self.mpi_warning("%s", warning)
        self.spectra: list[SpectrumTheory] = []

    def _use(self, points: Points) -> None:
        self.points = points
        self._likelihood: Callable[[Array], Array] = Likelihood(points, self.form)
        self._snr_weight = points.modes / points.nominal**2

    def _data(self) -> Dataset:
        if (self.data_file is None) == (self.mock is None):
            raise InputError("set either data_file or mock, as in 'mock: {signal: bump}'.")
        if self.data_file is not None:
            return load(self.data_file)
        return DataSourceSettings.parse(self.mock).simulate()

    def get_requirements(self) -> dict[str, Any]:
        request = {"likelihood": self.get_name(), "points": self.points}
        return dict.fromkeys([NOISE_PRODUCT, *(s.product for s in self.spectra)], request)

    def get_can_provide_params(self) -> list[str]:
        return ["snr"]

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        if self.spectra:
            return
        # Only now can the other components be seen. Have Cobaya ask for the requirements again.
        self.spectra = [t for t in provider.model.theory.values() if isinstance(t, SpectrumTheory)]
        breaks = [spectrum.breaks() for spectrum in self.spectra]
        if self.thin and None not in breaks:
            self._use(thinned(self.points, np.array([f for own in breaks for f in own or ()])))
        modes = [m for s in self.spectra if (m := s.linear_modes(self.points)) is not None]
        if modes:
            plain = Likelihood(self.points, self.form)
            self._likelihood = MarginalLikelihood(plain, np.vstack(modes), self.points.smoothed)
        provider.model.add_requirements({})
        names = " + ".join(spectrum.get_name() for spectrum in self.spectra)
        self.mpi_info("Model: %s, at %d points", names, len(self.points))
        counts = Counter(name for spectrum in self.spectra for name in spectrum.input_params)
        if shared := [name for name, count in counts.items() if count > 1]:
            self.mpi_warning(
                "Several spectra share %s. If they should not, give one a `prefix`.",
                ", ".join(shared),
            )

    def logp(self, _derived: dict[str, float] | None = None, **_: float) -> float:
        name = self.get_name()
        signal: Any = None
        rest: Any = None
        for spectrum in self.spectra:
            omega = spectrum.current_state["omega"][name]
            if spectrum.is_signal:
                signal = omega if signal is None else signal + omega
            else:
                rest = omega if rest is None else rest + omega
        if _derived is not None and "snr" in self.output_params:
            _derived["snr"] = (
                0.0 if signal is None else (signal * signal).dot(self._snr_weight) ** 0.5
            )
        return float(self._likelihood(rest if signal is None else signal + rest))
