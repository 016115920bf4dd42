"""What each command does, once its arguments are read."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import refuse_to_replace, write_text
from cobaya_sgwb.base.tables import read_table
from cobaya_sgwb.data.dataset import Dataset, load
from cobaya_sgwb.data.psd import compress_table
from cobaya_sgwb.driver import figures, folder, paper, pipeline, ranks, report, sampling
from cobaya_sgwb.driver.campaign import run_campaign
from cobaya_sgwb.driver.settings import Settings, read_settings
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.plots.campaign import plot_campaign
from cobaya_sgwb.plots.instrument import plot_instrument


def show(lines: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for line in lines:
        click.echo(line)
    for warning in warnings:
        click.secho(f"Warning: {warning}", fg="yellow", err=True)


def run(
    settings: Settings, output: Path, *, sampler: str | None, resume: bool, force: bool
) -> None:
    def reconstruct_once() -> None:
        if sampler:
            sampling.check_installed(sampler)
        recorded = settings.record()
        if resume and (output / folder.SUMMARY).is_file():
            if folder.read_json(output / folder.SUMMARY)["settings"] != folder.plain(recorded):
                raise InputError(
                    f"{output} was made with other settings, so it cannot be resumed. "
                    "Choose another folder, or pass --force without --resume."
                )
            return
        folder.check_free(output, force=force)
        summary = pipeline.reconstruct_into(output, settings.simulate(), settings, recorded)
        _finish(summary, output, hint=not sampler)

    ranks.on_root(reconstruct_once)
    if sampler:
        sample(output, sampler, resume=resume, force=False)


def sample(output: Path, sampler: str, *, resume: bool, force: bool) -> None:
    ranks.on_root(lambda: sampling.check_installed(sampler))
    ranks.on_root(lambda: sampling.get_ready(output, sampler, resume=resume, force=force))
    sampling.sample(output, sampler, resume=resume, force=force)
    if ranks.is_root():
        plot(output, "png", sampler)


def campaign(
    settings: Settings, output: Path, count: int, methods: Sequence[str], **options: Any
) -> None:
    if summary := run_campaign(settings, output, count, methods, **options):
        show([*report.describe_campaign(summary), f"Results are in {output}."], summary["warnings"])


def relocate(output: Path) -> None:
    show([f"The YAML files {'now' if sampling.relocate(output) else 'already'} point at {output}"])


def remake_paper(output: Path, *, sampler: str | None, force: bool) -> None:
    if ranks.world():
        raise InputError("'paper' runs in one process. Start it without mpiexec.")
    for name in paper.PRINTED:
        folder.check_free(output / name, force=force)
    for number, name in enumerate(paper.PRINTED, 1):
        show([f"\n[{number}/{len(paper.PRINTED)}] {name}"])
        # The paper samples these three.
        sampled = sampler if name in ("broken_power_law", "extragalactic", "galactic") else None
        run(read_settings(name), output / name, sampler=sampled, resume=False, force=force)
    plot_instrument(output / "instrument.png", LISA())
    summaries = {name: folder.read_json(output / name / folder.SUMMARY) for name in paper.PRINTED}
    lines = list(paper.comparison(summaries))
    write_text(output / "comparison.md", "\n".join(lines) + "\n")
    show(["", *lines])


def simulate(settings: Settings, output: Path, *, force: bool) -> None:
    refuse_to_replace(output, force=force)
    _save(settings.simulate(), output, force)


def compress(
    source: Path,
    settings: Settings,
    output: Path,
    *,
    segments: float | None,
    frequency_unit: str | None,
    masks: list[tuple[float, ...]],
    force: bool,
) -> None:
    refuse_to_replace(output, force=force)
    if output.exists() and source.exists() and output.samefile(source):
        raise InputError(f"{output} is the input. Give the output another name.")
    data = compress_table(
        read_table(source),
        segments,
        frequency_unit=frequency_unit,
        lisa=settings.lisa(),
        masks=masks,
        **settings.data.model_dump(include={"fmin", "fmax", "points_per_decade"}),
    )
    _save(data, output, force)


def reconstruct(source: Path, settings: Settings, output: Path, *, force: bool) -> None:
    data = load(source)
    folder.check_free(output, force=force, source=source)
    recorded = {"input": source, **settings.model_dump(include={"analysis"})}
    _finish(pipeline.reconstruct_into(output, data, settings, recorded), output)


def fit(source: Path, settings: Settings, output: Path, *, force: bool) -> None:
    if settings.signal is None:
        raise InputError("there is no model to fit. Name one, as in --signal power_law.")
    data = load(source)
    folder.check_free(output, force=force, source=source)
    recorded = {"input": source, **settings.model_dump(include={"signal", "analysis"})}
    _finish(pipeline.fit_into(output, data, settings, recorded), output)


def plot(output: Path, suffix: str, sampler: str | None) -> None:
    from cobaya_sgwb.driver import chains  # GetDist takes a second to import

    summary = folder.read_json(output / folder.SUMMARY)
    if summary["kind"] == "campaign":
        plot_campaign(output / f"campaign.{suffix}", summary)
    elif sampler or chains.samplers_in(output):
        summary = chains.add_chains(output, suffix, sampler)
        show(report.describe_chains(summary), summary["warnings"])
    else:
        figures.draw(output, suffix)
    show([f"Figures are in {output}"])


def _save(data: Dataset, output: Path, force: bool) -> None:
    data.save(output, force=force)
    show([f"Wrote {output}: {repr(data).strip('<>')}"], data.warnings)


def _finish(summary: Mapping[str, Any], output: Path, *, hint: bool = True) -> None:
    closing = f"\nResults are in {output}."
    if hint:
        closing += f" To sample the posterior: cobaya-run {output / 'mcmc.yaml'}"
    show([*report.describe(summary), closing], summary["warnings"])
