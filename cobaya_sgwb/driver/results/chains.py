"""Read a folder's chains with GetDist, and add what they say to its results."""

import contextlib
import io
import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations, islice
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.errors import InputError, Notice, code_of
from cobaya_sgwb.base.files import checksum, read_text
from cobaya_sgwb.driver.results import folder
from cobaya_sgwb.inference.posteriors.samples import Samples
from cobaya_sgwb.inference.records.record import Record
from cobaya_sgwb.inference.records.report import estimate
from cobaya_sgwb.spectra.catalogue import names_a_function

BURN_IN = 0.3
_MIN_ROWS = 50
_OF_WEIGHTED = ("effective_samples", "pareto_k", "doubt")
_NOT_RUN = (
    "the figure keeps the fast fit's band. The chain's band would need your Python function, and "
    "code that a stored file names is never run."
)


def with_chains(record: Record, preferred: str | None = None) -> tuple[Record, dict[str, Any]]:
    """The record with what the chains in its folder say, and those chains as GetDist has them."""
    if not (output := record.path):
        return record, {}
    refusals = [text for name in record.input_names if (text := folder.refusal_of(output, name))]
    if not (record.chain_names or refusals):
        return record, {}
    chains = {name: load_chain(record, name) for name in record.chain_names}
    entries, bands, doubts = {}, {}, [*refusals, *changed_inputs(record)]
    for name in sorted(chains, key=lambda name: name != preferred):
        fitted, chain = record.sampled_by(name), chains[name]
        entries[name] = entry = _describe(output, name, chain, fitted.summary)
        doubts += _doubts(name, chain, entry, fitted.own_evidence)
        if names_a_function(fitted.summary.get("signal")):
            doubts.append(_NOT_RUN)
            continue
        names = chain.getParamNames().list()
        samples = Samples(names, names, chain.samples, weights=chain.weights)
        if (table := fitted.chain_band(name, samples, entry)) is not None:
            bands[name] = table
    summary: dict[str, Any] = record.summary | {"chains": {name: entries[name] for name in chains}}
    record = replace(record, summary=summary, chain_bands=bands)
    doubts += [*record.chain_doubts(), *_add_evidence(record)]
    summary["warnings"] = [text for text in summary["warnings"] if code_of(text) != "chain"]
    summary["warnings"] += [Notice(f"Chain: {text}", "chain") for text in dict.fromkeys(doubts)]
    return record, chains


def changed_inputs(record: Record) -> Iterator[str]:
    """Warnings of the files that its inputs for Cobaya read, and that are not as they were."""
    assert record.path
    paths = (record.path / f"{name}.yaml" for name in record.input_names)
    text = "".join(read_text(path) for path in paths if path.is_file())
    for name, old in (record.provenance or {}).get("inputs", {}).items():
        path = Path(name)
        if name not in text and f"data_folder: {path.parent}\n" not in text:
            continue
        if not path.is_file():
            yield f"{path} no longer exists. Give its new path in the folder's YAML files."
        elif checksum(path) != old:
            yield (
                f"{path} has changed since these results were made, so a chain need not agree "
                "with them. Make them again, and start the chain anew."
            )


def _doubts(name: str, chain: Any, entry: Mapping[str, Any], own: Any) -> Iterator[str]:
    """`own` is the result's ln Z for the same posterior, if it has one."""
    found = entry.get("log_evidence")
    if own and found and abs(found["value"] - own["value"]) > 1 + 4 * found["sigma"]:
        yield (
            f"{name} gives ln Z = {estimate(found)}, and the fit gave {estimate(own)}. Unless you "
            "changed its input or the data, one of them has missed a part of the posterior."
        )
    if "temperature" in entry:
        yield (
            f"{name} was run at temperature {entry['temperature']:g}, and is cooled to 1 by "
            f"reweighting, which leaves {chain.getEffectiveSamples():,.0f} effective samples. If "
            "those are under 1,000, run it for longer, or at a lower temperature."
        )
    if "doubt" in entry:
        yield f"{name} has a caveat. {entry['doubt']}"
    if not entry["converged"]:
        yield (
            f"{name} has not converged, so its errors are not final. Continue it with "
            f"'cobaya-run {name}.yaml --resume'."
        )


def _add_evidence(record: Record) -> list[str]:
    """The summary gains the most precise ln Z. It returns warnings of those that disagree."""
    summary, main = record.summary, next(iter(record.input_names))
    found = {
        name: chain["log_evidence"]
        for name, chain in summary["chains"].items()
        if "log_evidence" in chain and record.samples_alike(name, main)
    }
    own = summary["own_log_evidence"] = record.own_evidence
    summary.pop("log_evidence", None)
    if best := min(found, key=lambda name: found[name]["sigma"], default=None):
        summary["log_evidence"] = found[best] | {"sampler": best}
    elif own:
        summary["log_evidence"] = own
    return [
        f"the evidences of {one} and {other} differ by over 4σ. The lower one may have missed a "
        "part of the posterior: compare their triangle plots."
        for (one, first), (other, second) in combinations(found.items(), 2)
        if abs(first["value"] - second["value"]) > 4 * np.hypot(first["sigma"], second["sigma"])
    ]


def load_chain(record: Record, name: str) -> Any:
    """Without burn-in, and at temperature 1."""
    import getdist  # it takes a second to load

    assert record.path
    root = record.path / folder.CHAINS / name
    mcmc = _mcmc_options(record.path, name)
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
    fitted = record.sampled_by(name).summary
    if missing := set(fitted["parameters"]) - set(samples.getParamNames().list()):
        raise InputError(
            f"the chain {root} lacks {', '.join(sorted(missing))}, so it is not of these results. "
            "Move it away, and sample again."
        )
    for phase, period in fitted.get("periods", {}).items():
        _fold(samples, phase, period, fitted["parameters"][phase]["value"])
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
    hidden = r"(chi2|minuslogprior|minuslogpost)(__.*)?|z_([AP]_)?\d+"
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
