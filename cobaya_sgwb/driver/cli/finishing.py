"""How a command ends: it shows its report, and then writes its folder."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from cobaya_sgwb.driver.results import saving
from cobaya_sgwb.driver.results.claims import Claim
from cobaya_sgwb.inference.records.provenance import provenance
from cobaya_sgwb.inference.records.record import Recorded
from cobaya_sgwb.inference.records.report import Table, lines_of


def show(lines: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for line in lines:
        click.echo(line)
    for warning in warnings:
        click.secho(f"Warning: {warning}", fg="yellow", err=True)


def show_report(report: Iterable[str | Table], warnings: Iterable[str]) -> None:
    show("\n".join(lines_of(report)).lstrip("\n").splitlines(), warnings)


def of_this_command(inputs: Iterable[Path]) -> dict[str, Any]:
    """The entry `provenance` of a summary."""
    arguments = click.get_current_context().find_root().obj or []
    return provenance("command", shlex.join(["cobaya-sgwb", *arguments]), inputs)


def finish(
    claim: Claim,
    result: Recorded,
    recorded: Mapping[str, Any],
    warnings: Sequence[str],
    entries: Mapping[str, Any] | None = None,
    *,
    hint: bool = True,
) -> None:
    """Show the tables at once, and then write the folder.

    The summary gains the `recorded` settings, the command's own `warnings`, and any `entries`.
    """
    record = result.record()
    summary = record.summary
    summary.update(
        settings=recorded,
        provenance=of_this_command(filter(Path.is_file, claim.inputs)),
        **(entries or {}),
    )
    summary["warnings"] += [text for text in warnings if text not in summary["warnings"]]
    try:
        show_report(record.describe(), summary["warnings"])
    finally:  # a closed pipe must not lose the results
        failures = saving.write(claim, record)
    inputs = [name for name in ("importance", "smooth") if (claim.path / f"{name}.yaml").is_file()]
    sample = ""
    if hint and inputs and (name := record.quoted_chain(inputs)):
        slowly = (
            ", in half an hour or more" if name == "smooth" and summary.get("free_shapes") else ""
        )
        sample = f" To sample the posterior{slowly}: cobaya-run {claim.path / name}.yaml"
    show([f"\nResults are in {claim.path}.{sample}"], failures)
