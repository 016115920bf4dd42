"""The inputs for Cobaya of a joint forecast: today's experiments, and those with a LISA mock."""

from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

import cobaya_sgwb
from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.data.bands.lvk import read_cross_correlation
from cobaya_sgwb.data.bands.published import ARRAYS, LVK_FILE
from cobaya_sgwb.driver.results.cobaya_input import model_blocks
from cobaya_sgwb.inference.forecasts.joint import Constraints
from cobaya_sgwb.inference.models.result import FitResult
from cobaya_sgwb.inference.numerics.optimize import invert
from cobaya_sgwb.inference.numerics.quantiles import evenly_spaced
from cobaya_sgwb.spectra.model import Model
from cobaya_sgwb.spectra.sources.binaries import merging_binaries, supermassive_binaries

Blocks = dict[str, Any]
Entry = tuple[str, dict[str, Any]]
"""The class of a likelihood, and its options."""
SAMPLER = "cobaya_sgwb.Importance"
_OPTIONS = {"effective_samples": 3000, "seed": 1}
_LOUD = 100.0
"""An SNR in LISA that its foregrounds cannot hide."""


def distinct_spectra(lvk: Any) -> tuple[list[Entry], list[str]]:
    """The likelihoods of one or several spectra of LVK, and a warning for each that is repeated."""
    listed = lvk if isinstance(lvk, list | tuple) else [] if lvk is None else [lvk]
    entries, estimates, warnings = [], list[Array](), []
    for given in listed:
        name, options = _likelihood(given, ["LVK_O3"], "LVK", "data_file")
        if len(listed) > 1:
            path = options.get("data_file") or cobaya_sgwb.LVK_O3.installed_folder() / LVK_FILE
            estimate = read_cross_correlation(path).omega
            if any(np.array_equal(estimate, other) for other in estimates):
                warnings.append(f"LVK's spectrum {given} is given twice, and is counted once.")
                continue
            estimates.append(estimate)
        entries.append((name, options))
    return entries, warnings


def today(
    model: Model,
    pta: Any,
    lvk: Sequence[Entry],
    *,
    bins: int | None,
    calibration: float,
    binaries: bool,
) -> tuple[Blocks, list[Parameter]]:
    """The blocks, and the parameters that they sample. `lvk` is from `distinct_spectra`."""
    if pta is None and not lvk:
        raise InputError(
            "there are no data to fit. Give --pta, --lvk or both, as in --pta NANOGrav15_v2."
        )
    blocks: Blocks = {"likelihood": {}, "theory": {}}
    parameters = list(model.free)
    if model.parameters:
        blocks["theory"]["cobaya_sgwb.SignalModel"] = {"signal": model.definition or model}
    if pta is not None:
        name, options = _likelihood(pta, list(ARRAYS), "PulsarTiming", "data_folder")
        blocks["likelihood"][name] = options | ({} if bins is None else {"bins": bins})
        if binaries:
            blocks["theory"]["cobaya_sgwb.SupermassiveBinaries"] = None
            parameters += supermassive_binaries.free
    elif bins is not None:
        raise InputError("the number of bins is for pulsar timing. Give --pta, or drop it.")
    if lvk:
        for number, (name, options) in enumerate(lvk, 1):
            if len(lvk) > 1:  # a class can be listed only once under its own name
                name, options = f"LVK_{number}", {"class": name} | options
            blocks["likelihood"][name] = options | {"calibration": calibration}
        if binaries:
            blocks["theory"]["cobaya_sgwb.CompactBinaries"] = None
            parameters += merging_binaries.free
    elif calibration:
        raise InputError("the calibration is for LVK. Give --lvk, or drop it.")
    if not parameters:
        raise InputError("there is nothing to fit. Give a signal with a free parameter.")
    blocks["params"] = {parameter.name: parameter.as_cobaya() for parameter in parameters}
    blocks["sampler"] = {SAMPLER: dict(_OPTIONS)}
    if len(parameters) <= 3:  # these posteriors are far broader than LISA's
        blocks["sampler"][SAMPLER]["survey_points"] = 1000 * len(parameters)
    return blocks, parameters


def _likelihood(given: Any, names: list[str], general: str, key: str) -> Entry:
    """For the name of a published data set, or for a path."""
    if (path := Path(str(given))).exists():
        return f"cobaya_sgwb.{general}", {key: str(path.resolve())}
    for name in names:
        if name.lower() == str(given).lower():
            getattr(cobaya_sgwb, name).installed_folder()
            return f"cobaya_sgwb.{name}", {}
    raise InputError(f"{given} does not exist. Give a path, or one of: {', '.join(names)}.")


def with_starts(blocks: Blocks, found: Constraints) -> Blocks:
    """With a `ref` and a `proposal` from the posterior, which `minimize` and `mcmc` need."""
    params = deepcopy(blocks["params"])
    for name, values in found.samples.items():
        # Not the standard deviation, which a long tail or a second peak would inflate.
        width = float(f"{np.median(np.abs(values - np.median(values))) or values.std():.2g}")
        best = round(found.best_fit[name], 3 - int(np.log10(width)))
        params[name] |= {"ref": Normal(best, float(f"{width / 5:.2g}")).as_cobaya()}
        params[name] |= {"proposal": width}
    return blocks | {"params": params}


def with_lisa(earlier: Blocks, found: Constraints, truth: FitResult) -> Blocks:
    """`truth` is LISA's own fit to a mock of the best fit in `found`."""
    lisa, joint = model_blocks(truth, None)
    blocks = deepcopy({key: earlier[key] for key in ("likelihood", "params")})
    names = list(dict.fromkeys([*found.samples, *joint.names]))
    peak = dict(zip(joint.names, joint.mean.tolist(), strict=True)) | found.best_fit
    # The two posteriors multiply, so their precisions add.
    precision = np.zeros((len(names), len(names)))
    covariance = np.atleast_2d(np.cov(list(found.samples.values())))
    for own, matrix in ((joint.names, joint.covariance), (found.samples, covariance)):
        rows = [names.index(name) for name in own]
        precision[np.ix_(rows, rows)] += invert(matrix)
    peaks = [peak]
    if max(truth.snr.values()) < _LOUD:  # other peaks of today's posterior may then survive
        draws = np.transpose([evenly_spaced(x, 4) for x in found.samples.values()]).tolist()
        peaks += [peak | dict(zip(found.samples, draw, strict=True)) for draw in draws]
    start = {"covmat": invert(precision).tolist(), "covmat_params": names, "peaks": peaks}
    params = lisa["params"] | blocks["params"]
    for name, value in found.best_fit.items():
        width = precision[names.index(name), names.index(name)] ** -0.5
        params[name] |= {"ref": value, "proposal": float(f"{width:.2g}")}
    return {
        "likelihood": lisa["likelihood"] | blocks["likelihood"],
        "theory": lisa["theory"] | earlier["theory"],
        "params": params,
        "sampler": {SAMPLER: _OPTIONS | start},
    }
