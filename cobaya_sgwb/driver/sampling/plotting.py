"""Draw a folder's figures again, and add what its chains say to its results."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cobaya_sgwb.base.errors import InputError, failure_as_warning
from cobaya_sgwb.driver.results import figures, folder
from cobaya_sgwb.driver.results.chains import with_chains
from cobaya_sgwb.driver.results.claims import amended
from cobaya_sgwb.driver.results.saving import write_bands
from cobaya_sgwb.driver.results.stored import load_results
from cobaya_sgwb.inference.records.record import Record


def redraw(output: Path, suffix: str, sampler: str | None) -> tuple[Record, list[str]]:
    """With this `sampler`'s bands. It returns a warning for each figure that failed."""
    stored = load_results(output)
    wanted = stored.inputs_for(sampler) if sampler else []
    if wanted and not set(wanted) & set(stored.chain_names):
        raise InputError(
            folder.refusal_of(output, wanted[0])
            or f"{output} has no {sampler} chain. Run "
            f"'cobaya-sgwb sample {output} --sample {sampler}'."
        )
    record, chains = with_chains(stored, sampler)
    if record is not stored:
        with amended(output) as scratch:
            for name, table in record.chain_bands.items():
                write_bands(folder.chain_bands(scratch, name), table)
            folder.write_summary(scratch, record)
    failures: list[str] = []
    with amended(output) as scratch:
        with failure_as_warning("The triangle plots", failures):
            _draw_triangles(scratch, suffix, chains, record)
        failures += figures.write(record, lambda name: scratch / f"{name}.{suffix}")
    return record, failures


def _draw_triangles(output: Path, suffix: str, chains: Mapping[str, Any], record: Record) -> None:
    if not chains:
        return
    # GetDist's plots load pyplot, and may choose a backend: not for those who only want samples.
    from cobaya_sgwb.plots.triangle import plot_triangle

    truth = record.summary.get("data", {}).get("injected_values", {})
    for figure, (names, parameters) in record.triangles(list(chains)).items():
        labelled = {record.input_names[name]: chains[name] for name in names}
        plot_triangle(output / f"{figure}.{suffix}", labelled, parameters, truth)
