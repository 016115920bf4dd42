"""How a command ends: it shows its report, and then writes its folder."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click

from cobaya_sgwb.driver.results import saving
from cobaya_sgwb.driver.results.claims import Claim
from cobaya_sgwb.driver.results.contents import summary_of
from cobaya_sgwb.inference.records.description import describe


def show(lines: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for line in lines:
        click.echo(line)
    for warning in warnings:
        click.secho(f"Warning: {warning}", fg="yellow", err=True)


def finish(
    claim: Claim,
    result: Any,
    recorded: Mapping[str, Any],
    warnings: Sequence[str],
    entries: Mapping[str, Any] | None = None,
    *,
    hint: bool = False,
    **parts: Any,
) -> None:
    """Show the tables at once, and then write the folder.

    The summary gains the `recorded` settings, the command's own `warnings`, and any `entries`.
    """
    summary = summary_of(result, parts.get("smooth"))
    summary.update(settings=recorded, **(entries or {}))
    summary["warnings"] += warnings
    try:
        show(describe(summary), summary["warnings"])
    finally:  # a closed pipe must not lose the results
        failures = saving.write(claim, result, summary, **parts)
    # With free shapes, only the smooth model has the posterior that the tables are from.
    name = "smooth" if summary.get("free_shapes") and "smooth" in summary else "importance"
    slowly = ", in half an hour or more" if name == "smooth" else ""
    sample = (
        f" To sample the posterior{slowly}: cobaya-run {claim.path / name}.yaml" if hint else ""
    )
    show([f"\nResults are in {claim.path}.{sample}"], failures)
