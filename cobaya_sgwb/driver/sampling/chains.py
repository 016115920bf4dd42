"""Read a folder's chains with GetDist, and add what they say to its results."""

import contextlib
import io
import logging
import re
from collections.abc import Mapping
from functools import partial
from itertools import combinations, islice
from pathlib import Path
from typing import Any

import getdist
import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, failure_as_warning
from cobaya_sgwb.driver.results import figures, folder
from cobaya_sgwb.driver.results.claims import amended
from cobaya_sgwb.driver.results.contents import BANDS, SMOOTH_BANDS
from cobaya_sgwb.driver.results.tabulated import TabulatedPosterior
from cobaya_sgwb.inference.bins.bin_fit import BinDraws
from cobaya_sgwb.inference.bins.result import binned_quantiles
from cobaya_sgwb.inference.models.result import model_quantiles
from cobaya_sgwb.inference.numerics.quantiles import resampled
from cobaya_sgwb.inference.posteriors.bands import TABLE_COLUMNS, TABLE_QUANTILES, DrawnCurve
from cobaya_sgwb.inference.records.tables import unmeasured_parameters
from cobaya_sgwb.inference.smooth.grid import sensitivity_of
from cobaya_sgwb.spectra.binned import bin_parameters
from cobaya_sgwb.spectra.catalogue import names_a_function, spectrum, with_paths
from cobaya_sgwb.spectra.smooth import SmoothModel

BURN_IN = 0.3
MAX_DRAWS = 20_000
MAX_TRIANGLE = 8
_MIN_ROWS = 50
_OF_WEIGHTED = ("effective_samples", "pareto_k", "doubt")
_CHAIN_WARNING = "Chain: "
_SPLINE_ALONE = (
    "an earlier release wrote this smooth.yaml, whose model leaves no room for a broad background "
    "that resembles the noise. So its bands can be too narrow. Reconstruct the data again."
)
_BINS_ALONE = (
    "the bins' chain samples power laws alone, which leave no room for a broad background that "
    "resembles the noise. So its errors can be too small, and its limits are the smooth fit's. "
    "Quote the smooth fit, or the chain of smooth.yaml."
)


def samplers_in(output: Path) -> list[str]:
    chains = output / folder.CHAINS
    return [name for name in folder.SAMPLERS if (chains / f"{name}.1.txt").is_file()]


def add_chains(
    output: Path, suffix: str, preferred: str | None = None
) -> tuple[dict[str, Any], list[str]]:
    """Write bands, a triangle plot and an entry in the summary for the folder's chains.

    It returns the summary, and a warning for each figure that failed.
    """
    summary = folder.read_json(output / folder.SUMMARY)
    present = samplers_in(output)
    if preferred and preferred not in present:
        raise InputError(
            folder.refusal_of(output, preferred)
            or f"{output} has no {preferred} chain. Run 'cobaya-run {output / preferred}.yaml'."
        )
    chains = {name: load(output / folder.CHAINS / name, summary) for name in present}
    warnings = [text for text in summary["warnings"] if not text.startswith(_CHAIN_WARNING)]
    refusals = filter(None, (folder.refusal_of(output, name) for name in folder.SAMPLERS))
    warnings += [_CHAIN_WARNING + refusal for refusal in refusals]
    summary["chains"], tables = {}, {}
    summary.pop("log_evidence", None)
    for name, samples in chains.items():
        summary["chains"][name] = entry = _describe(output, name, samples, summary)
        best = summary.get("log_evidence", {"sigma": np.inf})
        if entry.get("log_evidence", best)["sigma"] < best["sigma"]:
            summary["log_evidence"] = entry["log_evidence"] | {"sampler": name}
        if "temperature" in entry:
            warnings.append(
                f"{_CHAIN_WARNING}{name} was run at temperature {entry['temperature']:g}, and is "
                f"cooled to 1 by reweighting, which leaves {samples.getEffectiveSamples():,.0f} "
                "effective samples. If those are under 1,000, run it for longer, or at a lower "
                "temperature."
            )
        if "doubt" in entry:
            warnings.append(f"{_CHAIN_WARNING}{name} has a caveat. {entry['doubt']}")
        if not entry["converged"]:
            warnings.append(
                f"{_CHAIN_WARNING}{name} has not converged, so its errors are not final. "
                f"Continue it with 'cobaya-run {name}.yaml --resume'."
            )
        if names_a_function(summary.get("signal")):
            warnings.append(
                f"{_CHAIN_WARNING}the figure keeps the Fisher band. The chain's band would need "
                "your Python function, and code that a stored file names is never run."
            )
            continue
        tables[name] = _bands(output, name, samples, summary)
    if summary.get("free_shapes"):
        if "bins" in summary and set(chains) - {"smooth"}:
            warnings.append(_CHAIN_WARNING + _BINS_ALONE)
        if "smooth" in chains and "broad" not in summary["smooth"]["spline"]:
            warnings.append(_CHAIN_WARNING + _SPLINE_ALONE)
    summary["warnings"] = warnings + _disagreements(summary["chains"])
    with amended(output) as scratch:
        for name, table in tables.items():
            folder.write_csv(folder.chain_bands(scratch, name), TABLE_COLUMNS, table)
        folder.write_summary(scratch, summary)
    failures: list[str] = []
    with amended(output) as scratch, failure_as_warning("The triangle plots", failures):
        _draw_triangles(scratch, suffix, chains, summary)
    failures += figures.draw(output, suffix, sorted(tables, key=lambda name: name != preferred))
    return summary, failures


def _bands(output: Path, name: str, samples: Any, summary: Mapping[str, Any]) -> Array:
    """The chain's table of bands, at the frequencies of the folder's own."""
    if summary["kind"] == "forecast":
        f = np.array(folder.read_json(output / folder.FIGURE_DATA)["forecast"]["signal"][0])[::2]
        return np.vstack([f, _of_model(samples, summary, output, f)])
    fast = TabulatedPosterior.from_csv(
        output / f"{SMOOTH_BANDS if name == 'smooth' else BANDS}.csv"
    )
    if name == "smooth":
        quantiles = _smooth_curve(samples, summary).quantiles(fast.f, TABLE_QUANTILES)
    elif "bins" in summary:
        quantiles = _of_bins(samples, summary, summary["chains"][name], fast)
    else:
        quantiles = _of_model(samples, summary, output, fast.f)
    return np.vstack([fast.f, quantiles])


def _disagreements(entries: Mapping[str, Any]) -> list[str]:
    found = {name: e["log_evidence"] for name, e in entries.items() if "log_evidence" in e}
    return [
        f"{_CHAIN_WARNING}the evidences of {one} and {other} differ by over 4σ. The lower one may "
        "have missed a part of the posterior: compare their triangle plots."
        for (one, first), (other, second) in combinations(found.items(), 2)
        if abs(first["value"] - second["value"]) > 4 * np.hypot(first["sigma"], second["sigma"])
    ]


def _draw_triangles(
    output: Path, suffix: str, chains: Mapping[str, Any], summary: Mapping[str, Any]
) -> None:
    # GetDist's plots load pyplot, and may choose a backend: not for those who only want samples.
    from cobaya_sgwb.plots.triangle import plot_triangle

    truth, is_forecast = summary["data"].get("injected_values", {}), summary["kind"] == "forecast"
    labelled = {folder.SAMPLERS[name]: chains[name] for name in chains if name != "smooth"}
    if labelled:
        plot_triangle(output / f"triangle.{suffix}", labelled, _triangle_names(summary), truth)
    if "smooth" in chains:
        labelled["Smooth"] = chains["smooth"]
    if labelled and (len(summary["nuisance"]) > 2 or "smooth" in chains or is_forecast):
        plot_triangle(output / f"triangle_noise.{suffix}", labelled, summary["nuisance"], truth)


def load(root: Path, summary: Mapping[str, Any]) -> Any:
    """Without burn-in, and at temperature 1."""
    mcmc = _mcmc_options(root.parent.parent, root.name)
    # Weighted samples have no burn-in. GetDist's cache is a pickle, so it is never read.
    settings = {"ignore_rows": 0 if mcmc is None else BURN_IN}
    remedy = "Let it run, or continue it with 'cobaya-sgwb sample --resume'."
    with root.with_name(f"{root.name}.1.txt").open("rb") as file:
        if len(list(islice(file, _MIN_ROWS + 1))) <= _MIN_ROWS:
            raise InputError(f"the chain {root} is too short: under {_MIN_ROWS} rows. {remedy}")
    try:
        with quiet():
            samples = getdist.loadMCSamples(str(root), settings=settings, no_cache=True)
    except (OSError, ValueError, LookupError, getdist.chains.WeightedSampleError) as error:
        raise InputError(
            f"GetDist {getdist.__version__} cannot read the chain {root} ({error!r:.200}). "
            f"If it was cut off: {remedy}"
        ) from None
    if (temperature := (mcmc or {}).get("temperature") or 1) != 1:
        samples.cool(temperature)
    fitted = summary.get("smooth", {}) if root.name == "smooth" else summary
    if missing := set(fitted.get("parameters", ["a smooth fit"])) - set(
        samples.getParamNames().list()
    ):
        raise InputError(
            f"the chain {root} lacks {', '.join(sorted(missing))}, so it is not of these results. "
            "Move it away, and sample again."
        )
    for name, period in fitted.get("periods", {}).items():
        _fold(samples, name, period, fitted["parameters"][name]["value"])
    return samples


def _fold(samples: Any, name: str, period: float, centre: float) -> None:
    """Take a phase to the turn about the best fit, so that the copies of a peak are one."""
    values, start = samples.samples.copy(), centre - period / 2
    values[:, samples.index[name]] = start + (samples[name] - start) % period
    samples.changeSamples(values)
    samples.setRanges({name: (start, start + period)})
    samples.updateBaseStatistics()


def quiet() -> contextlib.AbstractContextManager[Any]:
    # GetDist reports on the root logger when a few nested samples carry much of the weight.
    logging.getLogger().addFilter(_not_about_outliers)
    return contextlib.redirect_stdout(io.StringIO())


def _not_about_outliers(record: logging.LogRecord) -> bool:
    return "outlier fraction" not in str(record.msg)


def _mcmc_options(output: Path, name: str) -> dict[str, Any] | None:
    """None if the chain is from another sampler, whatever its name says."""
    sampler = folder.chain_record(output, name, "updated.yaml").get("sampler") or {}
    return (sampler["mcmc"] or {}) if "mcmc" in sampler else None


def _describe(output: Path, name: str, samples: Any, summary: Mapping[str, Any]) -> dict[str, Any]:
    # Cobaya's own columns, and the whitened coordinates of the spline and of flexible noise.
    hidden = r"(chi2|minuslogprior|minuslogpost)(__.*)?|z_[AP]_\d+" + (
        r"|z_\d+" * (name == "smooth")
    )
    names = [
        n
        for n in samples.getParamNames().list()
        if n in summary.get("parameters", ()) or not re.fullmatch(hidden, n)
    ]
    entry: dict[str, Any] = {
        "parameters": {n: {"value": samples.mean(n), "sigma": samples.std(n)} for n in names},
        "rows": samples.numrows,
    }
    if (mcmc := _mcmc_options(output, name)) is not None:
        state = folder.chain_record(output, name, "checkpoint").get("sampler", {}).get("mcmc", {})
        if (mcmc.get("temperature") or 1) != 1:
            entry["temperature"] = mcmc["temperature"]
        return entry | {
            "converged": bool(state.get("converged")),
            "r_minus_1": state.get("Rminus1_last"),
        }
    evidence = folder.chain_record(output, name, "logZ")
    if "logZ" in evidence:
        entry["log_evidence"] = {"value": evidence["logZ"], "sigma": evidence["logZstd"]}
    entry |= {key: evidence[key] for key in _OF_WEIGHTED if key in evidence}
    return entry | {"converged": evidence.get("converged", "logZ" in evidence)}


def _smooth_curve(samples: Any, summary: Mapping[str, Any]) -> DrawnCurve:
    model = SmoothModel.from_definition(summary["smooth"]["spline"])
    rows, (low, high) = resampled(samples.weights, MAX_DRAWS), model.spline.knots[[0, -1]]
    whitened = np.transpose([samples[p.name][rows] for p in model.parameters])
    return DrawnCurve(
        coefficients=model.coefficients(whitened),
        log_curves=model.log_curves,
        sensitivity=partial(sensitivity_of, model),
        frequency_range=(low * (1 - 1e-7), high * (1 + 1e-7)),  # a table has eight digits
    )


def _of_model(samples: Any, summary: Mapping[str, Any], output: Path, f: Array) -> Array:
    model = spectrum(with_paths(summary["signal"], output.joinpath))
    rows = resampled(samples.weights, 4000)
    columns = {p.name: samples[p.name][rows] for p in model.free}
    spectra = [model(f, **{n: c[i] for n, c in columns.items()}) for i in range(len(rows))]
    return model_quantiles(
        np.array(spectra), None, np.array(TABLE_QUANTILES), summary["delta_chi2"]
    )


def _of_bins(
    samples: Any, summary: Mapping[str, Any], entry: dict[str, Any], fast: TabulatedPosterior
) -> Array:
    """The chain's bands. Its `entry` in the summary gains the limits of the undetected bins."""
    rows, draws = resampled(samples.weights, MAX_DRAWS), []
    entry["upper_limits"] = limits = {}
    for number, one in enumerate(summary["bins"], 1):
        names = [p.name for p in bin_parameters(number)]
        log10_omega, tilt = (samples[name][rows] for name in names)
        draws.append(BinDraws(log10_omega, tilt, None, one["detected"]))
        if one["detected"]:
            continue
        limits[names[0]] = np.log10(draws[-1].quantiles(np.zeros(1), np.array([0.975]))).item()
        if summary.get("free_shapes"):
            # Its power law only takes up the flanks of the signal, and says nothing of the sky.
            limits[names[0]] = np.log10(one["upper_95_at_pivot"])
            entry["parameters"] |= {name: summary["parameters"][name] for name in names}
    edges, shared = np.array(summary["edges_hz"]), fast.table[1:]
    values = binned_quantiles(edges, draws, fast.f, np.array(TABLE_QUANTILES))
    return np.where(shared[0] == 0, shared, values) if summary.get("free_shapes") else values


def _triangle_names(summary: Mapping[str, Any]) -> list[str]:
    """Everything, or else the noise and the best-measured bins. GetDist is slow on many panels."""
    hidden = unmeasured_parameters(summary) if summary.get("free_shapes") else {}
    names = [name for name in summary["parameters"] if name not in hidden]
    if summary["kind"] == "forecast":  # triangle_noise has the others
        own = [name for name in names if name not in summary["nuisance"]]
        return own if len(own) > 1 else names
    if len(names) <= MAX_TRIANGLE or "bins" not in summary:
        return names
    bins = summary["bins"]
    loudest = sorted(np.argsort([-entry["delta_chi2"] for entry in bins])[:3])
    own = [p.name for i in loudest for p in bin_parameters(i + 1)]
    return [name for name in own if name in names] + summary["nuisance"]
