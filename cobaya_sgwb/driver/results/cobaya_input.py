"""Write the YAML that `cobaya-run` samples, with a starting point and a proposal."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from cobaya_sgwb.base.arrays import log_grid, rounded
from cobaya_sgwb.base.files import atomic, read_text, write_text
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.base.settings import parse_yaml
from cobaya_sgwb.driver.results.folder import CHAINS, DATA, plain
from cobaya_sgwb.inference.bins.projection import ProjectedBins
from cobaya_sgwb.inference.bins.result import BinnedResult
from cobaya_sgwb.inference.likelihood.terms import Term
from cobaya_sgwb.inference.models.result import FitResult
from cobaya_sgwb.inference.numerics.estimates import Gaussian
from cobaya_sgwb.inference.numerics.optimize import invert
from cobaya_sgwb.inference.posteriors.bands import DrawnCurve
from cobaya_sgwb.inference.results.base import Result
from cobaya_sgwb.inference.smooth.result import SmoothResult
from cobaya_sgwb.inference.year.galaxy import GRID
from cobaya_sgwb.spectra.binned import bin_parameters

LISA_LIKELIHOOD = "cobaya_sgwb.AETLikelihood"
_FOREGROUND_CLASSES = {"galactic": "GalacticForeground", "extragalactic": "ExtragalacticForeground"}
_NOISE_SWITCHES = {"Q": "third_term", "B": "backlink"}


def write_inputs(scratch: Path, folder: Path, results: Sequence[Result], signal: Any) -> None:
    """Write a YAML file for each sampler into `scratch`, to be run from `folder`.

    `signal` is the definition of a fitted model. A model that is a Python object has none, and
    cannot be written down.
    """
    first = results[0]
    definitions = [model.definition for model in first.nuisance.foregrounds]
    if None in definitions or (isinstance(first, FitResult) and signal is None):
        return
    write_text(scratch / "slurm.sh", Path(__file__).with_name("slurm.sh").read_text("utf-8"))
    for result in results:
        _write_inputs_of(result, scratch, folder.resolve(), signal)


def importance_input_for(folder: Path) -> str:
    """For a folder of the first release, which has only the inputs of the other samplers."""
    source = folder / "mcmc.yaml"
    blocks = parse_yaml(read_text(source), source)
    blocks["sampler"] = _samplers(folder.resolve() / "proposal.covmat")["importance"]
    blocks["output"] = folder.resolve() / CHAINS / "importance"
    return render("importance", blocks)


def model_blocks(result: Result, signal: Any) -> tuple[dict[str, Any], Gaussian]:
    """The blocks of the posterior, but for the data's path, and its Gaussian approximation."""
    theory, parameters = _theories(result, signal)
    likelihood: dict[str, Any] = {"form": result.likelihood}
    analysis = result.analysis
    likelihood |= analysis.settings.model_dump(
        include={"channels", "fmin", "fmax"}, exclude_none=True
    )
    if analysis.whole_data.phases and not analysis.settings.use_phases:
        likelihood["use_phases"] = False
    if analysis.left_out_t:
        likelihood["channels"] = result.data.letters
    if isinstance(result, DrawnCurve) and result.nuisance.has_free_shapes:
        # Elsewhere a draw's signal is whatever the noise could hide.
        likelihood["snr_bands"] = result.measured_ranges
    joint = result.joint.marginal([parameter.name for parameter in parameters])
    params = _params(parameters, joint) | {"snr": {"latex": r"\mathrm{SNR}"}}
    return {"likelihood": {LISA_LIKELIHOOD: likelihood}, "theory": theory, "params": params}, joint


def with_lisa_data(blocks: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """With `path` as the data of LISA's likelihood, if the `blocks` have that."""
    likelihood = dict(blocks["likelihood"])
    if LISA_LIKELIHOOD in likelihood:
        likelihood[LISA_LIKELIHOOD] = {"data_file": str(path)} | likelihood[LISA_LIKELIHOOD]
    return {**blocks, "likelihood": likelihood}


def _write_inputs_of(result: Result, scratch: Path, folder: Path, signal: Any) -> None:
    model, joint = model_blocks(result, signal)
    model = with_lisa_data(model, folder / DATA)
    is_smooth = isinstance(result, SmoothResult)
    covmat = "smooth.covmat" if is_smooth else "proposal.covmat"
    with atomic(scratch / covmat) as path:
        np.savetxt(path, joint.covariance, "%.17g", header=" ".join(joint.names))
    peaks = (
        result.peak_parameters
        if isinstance(result, FitResult)
        else [dict(zip(joint.names, joint.mean, strict=True))]
    )
    samplers = _samplers(
        folder / covmat, [{n: _short(peak[n]) for n in joint.names} for peak in peaks]
    )
    if is_smooth:
        # The proposal comes from thousands of draws; a random walk needs far longer to match it.
        stop = {"Rminus1_stop": 0.05, "learn_proposal": False}
        samplers = {"smooth": {"mcmc": samplers["mcmc"]["mcmc"] | stop}}
    for name, sampler in samplers.items():
        blocks = model | {"sampler": sampler, "output": folder / CHAINS / name}
        write_text(scratch / f"{name}.yaml", render(name, blocks))


def _theories(result: Result, signal: Any) -> tuple[dict[str, Any], list[Parameter]]:
    theory: dict[str, Any] = {}
    parameters: list[Parameter] = []
    if isinstance(result, BinnedResult):
        theory["cobaya_sgwb.BinnedPowerLaw"] = {"edges": result.edges}
        own = [p for i in range(len(result.bins)) for p in bin_parameters(i + 1)]
        parameters += result.sampled if isinstance(result, ProjectedBins) else own
    elif isinstance(result, SmoothResult):
        theory["cobaya_sgwb.SmoothSpectrum"] = result.model.definition
        parameters += result.model.parameters
    elif isinstance(result, FitResult) and result.model.parameters:
        theory["cobaya_sgwb.SignalModel"] = {"signal": signal}
        parameters += result.model.free
    noise, foregrounds = _nuisance_options(result)
    theory["cobaya_sgwb.InstrumentNoise"] = noise or None
    for model in result.nuisance.foregrounds:
        options = foregrounds[model.name]
        if model.name in _FOREGROUND_CLASSES and model.definition == {"model": model.name}:
            theory[f"cobaya_sgwb.{_FOREGROUND_CLASSES[model.name]}"] = options or None
        else:
            options = {"signal": model.definition, "is_signal": False} | options
            theory[model.name] = {"class": "cobaya_sgwb.SignalModel", **options}
    # Cobaya samples the deviations of `flexible_noise`, and integrates out all others.
    sampled = ("z_A_", "z_P_") if "flexible_noise" in noise else ()
    parameters += [
        parameter
        for parameter in result.nuisance.parameters
        if parameter.name in result.nuisance.amplitudes or parameter.name.startswith(sampled)
    ]
    return theory, parameters


def _nuisance_options(result: Result) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Of the noise, and of each foreground."""
    noise: dict[str, Any] = {}
    foregrounds: dict[str, dict[str, Any]] = {}
    for term in result.nuisance.terms:
        options = foregrounds.setdefault(term.name, {}) if term.foreground else noise
        if switch := _NOISE_SWITCHES.get(term.name):
            options[switch] = True
        if term.shape_is_unknown:
            f = rounded(log_grid(GRID[0], GRID[-1], per_decade=40), 4)
            options["reference"] = _fitted(result, term)
            options["reference_spectrum"] = [f, rounded(result.foregrounds(f)[term.name], 5)]
        if term.deviations is None:
            continue
        if not (term.foreground or result.analysis.settings.realistic):
            options["flexible_noise"] = term.deviations.width
        else:
            options["deviations"] = term.deviations.width
            options["reference"] = options.get("reference", {}) | _fitted(result, term)
    return noise, foregrounds


def _fitted(result: Result, term: Term) -> dict[str, float]:
    best = dict(zip(result.nuisance.names, result.best_nuisance, strict=True))
    return {p.name: float(f"{best[p.name]:.5g}") for p in term.parameters}


def _short(value: float) -> float:
    return float(f"{value:.7g}")


def _params(parameters: list[Parameter], joint: Gaussian) -> dict[str, Any]:
    # Starts are drawn one parameter at a time, so they take the width at fixed other parameters.
    widths = invert(joint.covariance).diagonal() ** -0.5
    block = {}
    for parameter in parameters:
        i = joint.names.index(parameter.name)
        width = float(f"{widths[i] / 2:.2g}")
        start = Normal(round(float(joint.mean[i]), 2 - int(np.log10(width))), width)
        block[parameter.name] = parameter.as_cobaya() | {"ref": start.as_cobaya()}
        if parameter.has_one_period:
            block[parameter.name]["periodic"] = True
    return block


def _samplers(covmat: Path, peaks: Sequence[dict[str, float]] = ()) -> dict[str, dict[str, Any]]:
    mcmc = {
        "covmat": covmat,
        "Rminus1_stop": 0.02,
        "Rminus1_cl_stop": 0.3,
        "learn_every": "200d",
        "max_tries": "1000d",
        "output_every": "10s",
        "measure_speeds": False,
        "oversample_power": 0,
    }
    # PolyChord's authors advise 5d repeats for an evidence; Cobaya's default is 2d.
    polychord = {
        "nlive": "25d",
        "num_repeats": "5d",
        # On a single peak, clustering only adds to the scatter of ln Z.
        "do_clustering": len(peaks) > 1,
        "measure_speeds": False,
        "oversample_power": 0,
    }
    importance: dict[str, Any] = {"covmat": covmat, "effective_samples": 15_000}
    return {
        "importance": {"cobaya_sgwb.Importance": importance | ({"peaks": peaks} if peaks else {})},
        "mcmc": {"mcmc": mcmc},
        "polychord": {"polychord": polychord},
        "dynesty": {"cobaya_sgwb.Dynesty": {"nlive": "25d"}},
    }


_COMMENTS = {
    "likelihood": "The data. `cobaya-doc cobaya_sgwb.AETLikelihood` lists the options.",
    "theory": "The model is the sum of these spectra.",
    "params": "`ref` is the starting point, from the fast fit.",
    "sampler": "`cobaya-doc` followed by the sampler's name lists its options.",
    "output": "Paths are absolute. After moving the folder, run `cobaya-sgwb relocate` on it.",
}


class _Dumper(yaml.SafeDumper):
    """One setting a line, but priors and lists of numbers inline."""

    def represent_dict(self, data: Any) -> yaml.MappingNode:
        inline = "dist" in data or "min" in data
        return self.represent_mapping("tag:yaml.org,2002:map", data, flow_style=inline)

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        inline = not any(isinstance(item, dict) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=inline)


_Dumper.add_representer(dict, _Dumper.represent_dict)
_Dumper.add_representer(list, _Dumper.represent_list)


def render(name: str, blocks: Mapping[str, Any], comments: Mapping[str, str] | None = None) -> str:
    """The text of an input. `comments` replace the usual ones above its blocks."""
    comments = {**_COMMENTS, **(comments or {})}
    parts = [f"# Written by cobaya-sgwb. Sample it with:  cobaya-run {name}.yaml\n"]
    if name == "polychord":
        parts[0] += (
            "# PolyChord is installed separately. importance.yaml gives an evidence without it.\n"
        )
    for key, block in blocks.items():
        text = yaml.dump({key: plain(block)}, Dumper=_Dumper, sort_keys=False, width=10_000)
        parts.append(f"# {comments[key]}\n{text}" if key in comments else text)
    return "\n".join(parts)
