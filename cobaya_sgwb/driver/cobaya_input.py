"""Write the YAML that `cobaya-run` samples, with a starting point and a proposal."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from cobaya_sgwb.base.files import atomic, write_text
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.driver.folder import CHAINS, DATA, plain
from cobaya_sgwb.driver.settings import AnalysisSettings
from cobaya_sgwb.inference.binned import BinnedResult
from cobaya_sgwb.inference.fit import FitResult
from cobaya_sgwb.inference.optimize import invert
from cobaya_sgwb.inference.results import Gaussian, Result
from cobaya_sgwb.spectra.binned import bin_parameters

SAMPLERS = ("mcmc", "polychord")


def write_inputs(scratch: Path, folder: Path, result: Result, analysis: AnalysisSettings) -> None:
    """Write a YAML file for each sampler into `scratch`, to be run from `folder`."""
    folder = folder.resolve()
    theory, parameters = _theories(result)
    likelihood = {"data_file": folder / DATA, "form": result.likelihood}
    likelihood |= analysis.model_dump(include={"channels", "fmin", "fmax"}, exclude_none=True)
    joint = result.joint
    with atomic(scratch / "proposal.covmat") as path:
        np.savetxt(path, joint.covariance, "%.17g", header=" ".join(joint.names))
    for name, sampler in _samplers(folder).items():
        blocks = {
            "likelihood": {"cobaya_sgwb.AETLikelihood": likelihood},
            "theory": theory,
            "params": _params(parameters, joint) | {"snr": {"latex": r"\mathrm{SNR}"}},
            "sampler": sampler,
            "output": folder / CHAINS / name,
        }
        write_text(scratch / f"{name}.yaml", _render(name, blocks))


def _theories(result: Result) -> tuple[dict[str, Any], list[Parameter]]:
    theory: dict[str, Any] = {}
    parameters: list[Parameter] = []
    if isinstance(result, BinnedResult):
        theory["cobaya_sgwb.BinnedPowerLaw"] = {"edges": result.edges}
        parameters += [p for i in range(len(result.bins)) for p in bin_parameters(i + 1)]
    elif isinstance(result, FitResult) and result.model.parameters:
        theory["cobaya_sgwb.SignalModel"] = {"signal": result.model.definition}
        parameters += result.model.free
    theory["cobaya_sgwb.InstrumentNoise"] = None
    return theory, [*parameters, *result.nuisance.parameters]


def _params(parameters: list[Parameter], joint: Gaussian) -> dict[str, Any]:
    # Starts are drawn one parameter at a time, so they take the width at fixed other parameters.
    widths = invert(joint.covariance).diagonal() ** -0.5
    block = {}
    for parameter in parameters:
        i = joint.names.index(parameter.name)
        width = float(f"{widths[i] / 2:.2g}")
        start = Normal(round(float(joint.mean[i]), 2 - int(np.log10(width))), width)
        block[parameter.name] = parameter.as_cobaya() | {"ref": start.as_cobaya()}
    return block


def _samplers(folder: Path) -> dict[str, dict[str, Any]]:
    mcmc = {
        "covmat": folder / "proposal.covmat",
        "Rminus1_stop": 0.02,
        "Rminus1_cl_stop": 0.3,
        "learn_every": "200d",
        "max_tries": "1000d",
        "output_every": "10s",
        "measure_speeds": False,
        "oversample_power": 0,
    }
    polychord = {"nlive": "25d", "measure_speeds": False, "oversample_power": 0}
    return {"mcmc": {"mcmc": mcmc}, "polychord": {"polychord": polychord}}


_COMMENTS = {
    "likelihood": "The data. `cobaya-doc cobaya_sgwb.AETLikelihood` lists the options.",
    "theory": "The model is the sum of these spectra.",
    "params": "`ref` is the starting point, from the fast fit.",
    "sampler": "All components cost about the same, so there is no fast/slow split.",
    "output": "Paths are absolute, so this file runs from any working directory.",
}


def _render(name: str, blocks: Mapping[str, Any]) -> str:
    parts = [f"# Written by cobaya-sgwb. Sample it with:  cobaya-run {name}.yaml\n"]
    for key, block in blocks.items():
        inline = None if key in ("theory", "params") else False
        text = yaml.safe_dump(
            {key: plain(block)}, sort_keys=False, default_flow_style=inline, width=1000
        )
        parts.append(f"# {_COMMENTS[key]}\n{text}")
    return "\n".join(parts)
