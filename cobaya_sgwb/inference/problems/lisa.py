"""LISA as an Observation: its noise and foregrounds, and its thinned, marginalized likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid, rounded
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.base.resolution import Resolution
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.likelihood.forms import Likelihood
from cobaya_sgwb.inference.likelihood.links import LinkWidths
from cobaya_sgwb.inference.likelihood.marginal import MarginalLikelihood
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.thinning import thinned
from cobaya_sgwb.inference.problems.contributions import Contribution, Noise, Ranges
from cobaya_sgwb.inference.problems.modelled import Modelled
from cobaya_sgwb.inference.problems.observation import Observation
from cobaya_sgwb.inference.year.galaxy import GRID, FreeGalaxy

DATA = Path("data.h5")
_FOREGROUND_CLASSES = {"galactic": "GalacticForeground", "extragalactic": "ExtragalacticForeground"}
_NOISE_SWITCHES = {"Q": "third_term", "B": "backlink"}


def analysis_for_any_model(
    data: Dataset, channels: str | None, use_phases: bool, links: LinkWidths
) -> Analysis:
    """Channel T is judged by the loosest shapes of the noise, but only by the model's own `links`.

    Otherwise a model of equal links would keep a T that it cannot describe.
    """
    settings = {
        "channels": channels,
        "foregrounds": "none",
        "realistic": True,
        **links.as_settings(),
    }
    return Analysis(data, AnalysisSettings.parse(settings | {"use_phases": use_phases}))


class LisaLikelihood(Observation):
    """ln L of the total h²Ω, with the linear modes of the `spectra` integrated out.

    Given the `ranges` of their parameters, it has only as many points as those spectra need.
    """

    name = "LISA"

    def __init__(
        self,
        analysis: Analysis,
        form: str,
        snr_bands: Any,
        spectra: Sequence[Contribution] = (),
        ranges: Ranges | None = None,
    ) -> None:
        def deviations_at(points: Points) -> Array | None:
            for spectrum in spectra:
                spectrum._use_modulation(analysis.modulation, points)
            modes = [m for s in spectra if (m := s.linear_modes(points)) is not None]
            return np.vstack(modes) if modes else None

        points = analysis.points
        deviations = deviations_at(points)
        if ranges is not None and (
            needed := Resolution.finest(s._resolution(ranges) for s in spectra)
        ):
            points = thinned(points, needed.breaks, features=needed, deviations=deviations)
            deviations = deviations_at(points)
        self.points, self.f = points, points.f
        self._snr_weight = points.modes / points.nominal**2 * _within(snr_bands, points.f)
        plain = Likelihood(points, form)
        self._likelihood: Callable[[Array], Array] = plain
        if deviations is not None:
            # Weights that followed each node's own data would bias ln L.
            level = analysis.points.smoothed_at(points)
            self._likelihood = MarginalLikelihood(plain, deviations, level)

    @property
    def _points(self) -> Points:
        return self.points

    def log_likelihood(self, omega: Array, **nuisance: Array) -> Array:
        return self._likelihood(omega)

    def snr_squared(self, signal: Array | None) -> Any:
        return 0.0 if signal is None else (signal * signal).dot(self._snr_weight)


def _within(bands: Any, f: Array) -> Array | bool:
    if bands is None:
        return True
    try:
        low, high = np.array(bands, dtype=float).reshape(len(bands), 2).T
    except (TypeError, ValueError):
        raise InputError("write snr_bands in Hz, as in [[2e-3, 5e-3], [8e-3, 0.02]].") from None
    return np.any((low[:, None] <= f) & (f < high[:, None]), axis=0)


class Lisa(Observation):
    """The data and the nuisance model of an `analysis`.

    Deviations of the shapes are fractions of the spectra at `best_nuisance`, from the fast fit.
    Only the frequencies in `snr_bands` count towards Cobaya's derived SNR.
    """

    name, component = "LISA", "AETLikelihood"

    def __init__(
        self, analysis: Analysis, best_nuisance: Array, form: str = "whittle", snr_bands: Any = None
    ) -> None:
        self.analysis, self.form, self.snr_bands = analysis, form, snr_bands
        self.f, nuisance = analysis.points.f, analysis.nuisance
        self._noise, self._foregrounds = _nuisance_options(analysis, best_nuisance)
        self.backgrounds = [
            Noise(**self._noise),
            *(Modelled(m, False, **self._foregrounds[m.name]) for m in nuisance.foregrounds),
        ]
        # The deviations of `flexible_noise` are sampled, and all others are integrated out.
        sampled = ("z_A_", "z_P_") if "flexible_noise" in self._noise else ()
        self.parameters = [
            p for p in nuisance.parameters if p in nuisance.reported or p.name.startswith(sampled)
        ]

    @cached_property
    def _options(self) -> dict[str, Any]:
        """Those of AETLikelihood."""
        analysis = self.analysis
        options = {"data_file": DATA, "form": self.form} | analysis.settings.model_dump(
            include={"channels", "fmin", "fmax"}, exclude_none=True
        )
        if analysis.whole_data.phases and not analysis.settings.use_phases:
            options["use_phases"] = False
        if analysis.left_out_t:
            options["channels"] = analysis.data.letters
        return options | ({} if self.snr_bands is None else {"snr_bands": self.snr_bands})

    def _meeting(self, spectra: Sequence[Contribution], ranges: Ranges | None) -> LisaLikelihood:
        analysis = self.analysis
        if analysis.left_out_t and analysis.modulation:
            # Cobaya measures the modulation without T, since it never sees that channel.
            letters, settings = analysis.data.letters, analysis.settings
            data = analysis.whole_data.select(letters, settings.fmin, settings.fmax)
            analysis = analysis_for_any_model(data, letters, True, Noise(**self._noise).link_widths)
        return LisaLikelihood(analysis, self.form, self.snr_bands, spectra, ranges)

    def log_likelihood(self, omega: Array, **nuisance: Array) -> Array:
        """Of the total h²Ω, with noise and foregrounds, at all the points. A Problem is faster."""
        return self._meeting(self.backgrounds, None).log_likelihood(omega)

    def _likelihood_entry(self) -> tuple[str, dict[str, Any]]:
        return f"cobaya_sgwb.{self.component}", self._options

    def _theories(self) -> dict[str, Any]:
        theory: dict[str, Any] = {"cobaya_sgwb.InstrumentNoise": self._noise or None}
        for model in self.analysis.nuisance.foregrounds:
            options = self._foregrounds[model.name]
            if model.name in _FOREGROUND_CLASSES and model.definition == {"model": model.name}:
                theory[f"cobaya_sgwb.{_FOREGROUND_CLASSES[model.name]}"] = options or None
            else:
                options = {"signal": model.definition or model, "is_signal": False} | options
                theory[model.name] = {"class": "cobaya_sgwb.SignalModel", **options}
        return theory


def _nuisance_options(
    analysis: Analysis, best: Array
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The options of the noise, and those of each foreground."""
    noise: dict[str, Any] = {}
    foregrounds: dict[str, dict[str, Any]] = {}
    for term, (own, modes) in zip(analysis.nuisance.terms, analysis.nuisance.slices, strict=True):
        options = foregrounds.setdefault(term.name, {}) if term.foreground else noise
        names = [parameter.name for parameter in term.parameters]
        fitted = dict(zip(names, rounded(best[own], 5).tolist(), strict=True))
        if switch := _NOISE_SWITCHES.get(term.name):
            options[switch] = True
        if term.shape_is_unknown:
            f = rounded(log_grid(GRID[0], GRID[-1], per_decade=40), 4)
            omega = rounded(term.spectrum(f, best[own], best[modes]), 5)
            options |= {"reference": fitted, "reference_spectrum": [f, omega]}
        if isinstance(term, FreeGalaxy) and term.fine_width:
            options["fine_structure"] = term.fine_width
        if (departures := term.deviations) is None:
            continue
        if departures.smooth.is_sampled:
            options["flexible_noise"] = departures.smooth.width
            continue
        options["deviations"] = departures.smooth.width
        options["reference"] = options.get("reference", {}) | fitted
        if departures.links:
            options["links"] = asdict(departures.links.widths)
        if departures.fine:
            options["fine_structure"] = departures.fine.width
    return noise, foregrounds
