"""The tables, the inputs for Cobaya and the figure's data of a joint forecast."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import write_text
from cobaya_sgwb.data.bands.pulsar_timing import FreeSpectrum
from cobaya_sgwb.driver.results import folder
from cobaya_sgwb.driver.results.cobaya_input import render, with_lisa_data
from cobaya_sgwb.driver.results.points import write_points
from cobaya_sgwb.inference.forecasts.joint import Constraints, JointForecast
from cobaya_sgwb.inference.forecasts.quick import total_of
from cobaya_sgwb.inference.likelihood.other_bands import CrossCorrelationLikelihood
from cobaya_sgwb.inference.posteriors.bands import TABLE_COLUMNS, TABLE_QUANTILES
from cobaya_sgwb.instrument.sensitivity import evaluate_spectrum

_SHOWN_HZ = (1e-9, 2e3)
_VIOLIN_CELLS = 300
_COMMENTS = {
    "likelihood": "The data. Add any other likelihood of Cobaya's here. For Planck's bound on the\n"
    "# waves' energy, N_eff = 2.99 ± 0.17 where the Standard Model gives 3.044, add:\n"
    "#   extra_radiation:\n"
    "#     external: \"lambda _self: -0.5 * ((3.044 + _self.provider.get_param('delta_neff') - "
    '2.99) / 0.17)**2"\n'
    "#     requires: [delta_neff]",
    "theory": "Each likelihood sums the spectra that its experiment sees.",
    "params": "For the waves' ΔN_eff in the chain, add `delta_neff:`.",
}


def write_joint(
    scratch: Path, output: Path, result: JointForecast, signal: Any, bands: Mapping[str, Array]
) -> None:
    """`signal` is the model's definition for Cobaya, and the `bands` are from `joint_figure`."""
    for name, stage in result.stages.items():
        folder.write_csv(scratch / f"{name}_samples.csv", *_columns(stage))
    for name, table in bands.items():
        folder.write_csv(scratch / f"{name}_bands.csv", TABLE_COLUMNS, table)
    if result.forecasts is not None:
        write_points(scratch / folder.POINTS, result.forecasts)
    if "with_lisa" in result.inputs:
        result.lisa.whole_data.save(scratch / folder.DATA)
    if signal is None or None in [model.definition for model in result.lisa.nuisance.foregrounds]:
        return  # a Python object cannot be written down
    for name, blocks in result.inputs.items():
        blocks = with_lisa_data(blocks, output / folder.DATA)
        if result.model.parameters:
            blocks["theory"] = blocks["theory"] | {"cobaya_sgwb.SignalModel": {"signal": signal}}
        blocks["output"] = output / folder.CHAINS / name
        write_text(scratch / f"{name}.yaml", render(name, blocks, _COMMENTS))


def _columns(stage: Constraints) -> tuple[list[str], Array]:
    return list(stage.samples), np.array(list(stage.samples.values()))


def joint_figure(result: JointForecast) -> dict[str, Any]:
    """The fields of `ThreeBands`."""
    f, data = _shown_frequencies(result.today), result.lisa.data
    band, foregrounds = log_grid(*data.band, per_decade=50), result.lisa.nuisance.foregrounds
    total = partial(total_of, foregrounds)
    drawn: dict[str, Any] = {
        "name": result.model.name,
        "bands": {
            name: np.vstack([f, stage.quantiles(f, TABLE_QUANTILES)])
            for name, stage in result.stages.items()
            if result.model.parameters
        },
        "lisa": [band, data.sensitivity(foreground=total).power_law_curve(band)],
    }
    if result.pulsars:
        drawn["pulsars"] = {"name": result.pulsars.name, **_violins(result.pulsars)}
    if result.lvk:
        f = log_grid(result.lvk.f[0], result.lvk.f[-1], per_decade=50)
        sensitivity = CrossCorrelationLikelihood(result.lvk, per_decade=200).sensitivity
        curve = sensitivity.power_law_curve(f, snr=2, steepest=8)
        drawn["lvk"] = {"name": result.lvk.name, "curve": [f, curve]}
    return drawn


def _shown_frequencies(today: Constraints) -> Array:
    """A user's function need not hold between the bands, or beyond them."""
    low, high = np.clip(_SHOWN_HZ, *today.model.valid_hz)
    f = log_grid(low, high, per_decade=20)
    (draw,) = today.spectra(1)

    def holds(f: Array) -> bool:
        with suppress(InputError), np.errstate(all="ignore"):
            evaluate_spectrum(draw, f)
            return True
        return False

    return f if holds(f) else f[[holds(one) for one in f[:, None]]]


def _violins(data: FreeSpectrum) -> dict[str, Array]:
    """The densities on a coarser grid, which starts no lower than matters."""
    first = np.searchsorted(data.grid, max(data.truncation or -np.inf, -12.5))
    shown = np.arange(first, len(data.grid))
    cells = np.array_split(shown, min(_VIOLIN_CELLS, len(shown)))
    grid = np.array([data.grid[cell].mean() for cell in cells])
    density = np.transpose([np.exp(data.log_density[:, cell]).mean(axis=1) for cell in cells])
    omega = 10 ** (2 * grid) / data.rho_squared_per_omega[:, None]
    return {"f": data.f, "omega": omega, "density": density.round(5)}
