"""All that is guessed about the folders of earlier releases, so that no other code needs to."""

import warnings
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.constants import NOISE_AMPLITUDES
from cobaya_sgwb.base.errors import DoubtfulResult, InputError, Notice
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.inference.checks.detection import Detection
from cobaya_sgwb.inference.numerics.estimates import Gaussian
from cobaya_sgwb.inference.posteriors.samples import Labels, Samples, gaussian_draws, labels_of
from cobaya_sgwb.inference.posteriors.spectrum import TABLE_QUANTILES
from cobaya_sgwb.inference.posteriors.tabulated import TabulatedPosterior
from cobaya_sgwb.inference.records.record import (
    BANDS,
    CURVATURE_BANDS,
    GALAXY_BANDS,
    SMOOTH_BANDS,
    Record,
)
from cobaya_sgwb.inference.records.report import as_estimate
from cobaya_sgwb.spectra.binned import bin_parameters
from cobaya_sgwb.spectra.catalogue import FOREGROUNDS, names_a_function, spectrum
from cobaya_sgwb.spectra.model import overall_scale

_OLD_BINS = (
    "An earlier release made these bins. They can give values where there are limits. Reconstruct "
    "the data again before you quote them."
)


def upgraded(summary: dict[str, Any]) -> dict[str, Any]:
    """With the keys that today's summaries have. What a release did not work out is None."""
    if "record" in summary:
        return summary
    summary = summary | {"record": summary["kind"], "labels": _labels(summary)}
    summary["warnings"] = [
        Notice(text, "chain") if text.startswith("Chain: ") else text
        for text in summary.get("warnings", ())
    ]
    if "detection" in summary:
        missing = dict.fromkeys(field.name for field in fields(Detection))
        summary["detection"] = missing | {"vetoes": []} | summary["detection"]
    if "bins" in summary:
        summary["projected_bins"] = bool(summary.get("free_shapes") and "answer" in summary)
        if summary.get("free_shapes") and "answer" not in summary:
            summary["warnings"].append(_OLD_BINS)
    if summary["kind"] == "forecast":
        chosen = summary.get("settings", {}).get("analysis", {})
        is_flexible = chosen.get("flexible_noise") or chosen.get("flexible_foregrounds")
        summary.setdefault("realistic", False)
        summary.setdefault("exact_shapes", not (summary["realistic"] or is_flexible))
    if "sampler" in summary.get("log_evidence", ()):
        summary["own_log_evidence"] = None
    return summary


def _labels(summary: dict[str, Any]) -> Labels:
    """The stored labels, and the catalogue's for the other names."""
    known = [p for model in FOREGROUNDS.values() for p in (*model.parameters, *model.shape)]
    known += [p for i in range(len(summary.get("bins", ()))) for p in bin_parameters(i + 1)]
    labels = labels_of([*known, overall_scale()])
    labels |= {name: {"latex": n.latex, "unit": n.unit} for name, n in NOISE_AMPLITUDES.items()}
    return labels | (summary.get("labels") or labels_of(_of_the_signal(summary)))


def _of_the_signal(summary: dict[str, Any]) -> tuple[Parameter, ...]:
    definition = summary.get("signal", summary.get("preferred"))
    if names_a_function(definition):
        return ()
    try:
        with warnings.catch_warnings(action="ignore", category=DoubtfulResult):
            return spectrum(definition).parameters
    except InputError:  # such as a table that has moved
        return ()


def upgrade(record: Record) -> None:
    """Fill in what a loaded record lacks, from the other files in its folder."""
    assert record.path
    curves, bands = dict(record.curves), dict(record.bands)
    has_archive = bool(bands or record.get_samples)
    for name in (
        BANDS,
        SMOOTH_BANDS,
        CURVATURE_BANDS,
        GALAXY_BANDS,
        "today_bands",
        "with_lisa_bands",
    ):
        if name not in bands and name in record.tables and not has_archive:
            bands[name] = TabulatedPosterior.from_csv(record.path / f"{name}.csv")
    if "curves" in curves:
        # The noise was the bins', even beside a smooth fit.
        curves.setdefault("curves_from", "bins" if "bins" in record.summary else "")
        curves.setdefault("fitted_foregrounds", curves["curves"].get("foregrounds", {}))
    if drawn := curves.pop("joint", None):
        curves["observations"] = {key: drawn.get(key) for key in ("lisa", "pulsars", "lvk")}
        for name, (f, *rows) in drawn["bands"].items():
            table = np.array(f), np.array(TABLE_QUANTILES), np.array(rows, dtype=float)
            bands[f"{name}_bands"] = TabulatedPosterior(*table)
    record.curves, record.bands = curves, bands
    if "today" in record.summary and not record.parts:
        record.parts = _parts_of_joint(record)
    if not record.get_samples and (proposal := record.path / "proposal.covmat").is_file():
        record.get_samples = partial(_from_proposal, proposal, record.summary)


def _parts_of_joint(joint: Record) -> dict[str, Record]:
    summary, parts = joint.summary, {}
    for name in (name for name in joint.input_names if name in summary):
        own = summary | summary[name] | {"kind": "fit", "record": "constraints", "chains": {}}
        own["own_log_evidence"] = own["log_evidence"]
        band = {BANDS: joint.bands[f"{name}_bands"]} if f"{name}_bands" in joint.bands else {}
        parts[name] = part = Record.of(own, curves=joint.curves, bands=band, path=joint.path)
        if f"{name}_samples" in joint.tables:
            part.get_samples = partial(_from_table, joint, f"{name}_samples")
    if "points" in joint.tables:
        own = {"kind": "table of points", "record": "points", "warnings": []}
        parts["forecasts"] = Record.of(own, tables=joint.tables, path=joint.path)
    return parts


def _from_table(record: Record, name: str) -> Samples:
    table = record.tables[name]
    labels = [record.summary["labels"][column]["latex"] for column in table]
    return Samples(list(table), labels, np.array(list(table.values()), dtype=float).T)


def _from_proposal(path: Path, summary: dict[str, Any]) -> Samples:
    """Folders of the first release hold the correlations only in their proposal for MCMC."""
    names = path.read_text("utf-8").partition("\n")[0].lstrip("#").split()
    joint = Gaussian(names, np.zeros(len(names)), np.loadtxt(path, ndmin=2))
    estimates = {name: as_estimate(entry) for name, entry in summary["parameters"].items()}
    labels = {name: summary["labels"].get(name, {}).get("latex", name) for name in estimates}
    parameters = [Parameter(name, 0, Normal(0, 1), label) for name, label in labels.items()]
    return gaussian_draws(parameters, estimates, joint)
