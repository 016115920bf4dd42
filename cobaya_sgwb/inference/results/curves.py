"""What a figure draws a spectrum against: the noise, the foregrounds and the sensitivities."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.data.bands.free_spectrum import FreeSpectrum
from cobaya_sgwb.data.bands.lvk import combined
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.likelihood.other_bands import CrossCorrelationLikelihood
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.problems.bands import GroundBased, PulsarArray
from cobaya_sgwb.inference.problems.energy import EnergyBound
from cobaya_sgwb.inference.problems.observation import Observation
from cobaya_sgwb.spectra.extra_radiation import LIMIT, ONE_NEUTRINO
from cobaya_sgwb.spectra.model import combine

if TYPE_CHECKING:
    from cobaya_sgwb.inference.results.base import Result

_VIOLIN_CELLS = 300


def of_data(data: Dataset, noise: Callable[[Points], Array]) -> dict[str, Any]:
    """The fields of `Curves` that every figure of LISA's spectra has."""
    f = log_grid(*data.band, per_decade=50)
    shown = [name for name in data.channels if name != "EE" or "AA" not in data.channels]
    channels = {name: Points.of(data, [name])[::4] for name in shown}
    curves: dict[str, Any] = {
        "noise": {name: [points.f, noise(points)] for name, points in channels.items()},
        "power_law_sensitivity": [f, data.sensitivity().power_law_curve(f)],
    }
    if data.injected:
        curves["injected"] = [data.injected["f"], data.injected["signal"]]
    return curves


def of_fit(result: "Result", *, has_galaxy_band: bool) -> dict[str, Callable[[], Any]]:
    """What makes each of the entries that a fit or a reconstruction has in a Record's `curves`."""

    def foregrounds() -> dict[str, Any]:
        f = log_grid(*result.data.band, per_decade=100)
        return {name: [f, omega] for name, omega in result.foregrounds(f).items()}

    def curves() -> dict[str, Any]:
        drawn, hidden = of_data(result.data, partial(_fitted_noise, result)), _unseen_terms(result)
        if (galaxy := result.analysis.free_galaxy) and has_galaxy_band:
            hidden.append(galaxy.name)
            if (truth := result.data.injected_galaxy) is not None:
                drawn["injected_galaxy"] = [result.data.injected["f"], truth]
        return drawn | {"foregrounds": {n: c for n, c in foregrounds().items() if n not in hidden}}

    return {
        "curves": curves,
        "curves_from": lambda: result.method,
        "fitted_foregrounds": foregrounds,
    }


def _fitted_noise(result: "Result", points: Points) -> Array:
    spectra, _ = result.nuisance.on(points).by_term(result.best_nuisance)
    return spectra[[not term.foreground for term in result.nuisance.terms]].sum(axis=0)


def _unseen_terms(result: "Result") -> list[str]:
    """Those that may be absent, and are within 2σ of that."""
    nuisance = result.nuisance
    estimates = {name: result.parameters[name] for name in nuisance.amplitudes}
    optional = {nuisance.names[i] for i in nuisance.optional}
    faint = optional & {name for name, e in estimates.items() if e.value < 2 * e.sigma}
    return [term.name for term in nuisance.terms if term.parameters[0].name in faint]


def measured(observations: Sequence[Observation]) -> list[Observation]:
    """Those that have data at their frequencies."""
    return [one for one in observations if not isinstance(one, EnergyBound)]


def experiments_in(observations: Sequence[Observation]) -> list[str]:
    """Their names, with all spectra of LVK as one."""
    names = [one.name for one in measured(observations) if not isinstance(one, GroundBased)]
    ground = [one.data for one in observations if isinstance(one, GroundBased)]
    return [*names, f"LVK ({combined(ground).name})"] if ground else names


def of_observations(observations: Sequence[Observation], lisa: Analysis | None) -> dict[str, Any]:
    """The fields of the figure's `Observed`."""
    drawn: dict[str, Any] = {"others": {}}
    limit = next((one.limit for one in observations if isinstance(one, EnergyBound)), LIMIT)
    drawn["neff"] = [limit, limit * ONE_NEUTRINO]
    ends = [end for one in measured(observations) for end in (np.min(one.f), np.max(one.f))]
    if lisa:
        f = log_grid(*lisa.data.band, per_decade=50)
        sensitivity = lisa.data.sensitivity(foreground=combine(lisa.nuisance.foregrounds))
        drawn["lisa"] = [f, sensitivity.power_law_curve(f)]
        ends += lisa.data.band
    if ground := [one.data for one in observations if isinstance(one, GroundBased)]:
        data = combined(ground)
        f = log_grid(data.f[0], data.f[-1], per_decade=50)
        sensitivity = CrossCorrelationLikelihood(data, per_decade=200).sensitivity
        curve = sensitivity.power_law_curve(f, snr=2, steepest=8)
        drawn["lvk"] = {"name": data.name, "curve": [f, curve]}
    for one in observations:
        if isinstance(one, PulsarArray):
            drawn["pulsars"] = {"name": _title_of(one.data.name), **_violins(one.data)}
        elif not isinstance(one, GroundBased) and (own := one.sensitivity()) is not None:
            drawn["others"][one.name] = own
    return drawn | {"range_hz": [min(ends) / 2, 2 * max(ends)]}


def _title_of(array: str) -> str:
    """An array that we do not know has the name of its folder, which is seldom fit for a legend."""
    return array if " " in array else "Pulsar timing"


def _violins(data: FreeSpectrum) -> dict[str, Array]:
    """The densities on a coarser grid, which starts no lower than matters."""
    first = np.searchsorted(data.grid, max(data.truncation or -np.inf, -12.5))
    shown = np.arange(first, len(data.grid))
    cells = np.array_split(shown, min(_VIOLIN_CELLS, len(shown)))
    grid = np.array([data.grid[cell].mean() for cell in cells])
    density = np.transpose([np.exp(data.log_density[:, cell]).mean(axis=1) for cell in cells])
    omega = 10 ** (2 * grid) / data.rho_squared_per_omega[:, None]
    return {"f": data.f, "omega": omega, "density": density.round(5)}
