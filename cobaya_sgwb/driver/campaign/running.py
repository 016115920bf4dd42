"""Many realizations of one setting, over MPI ranks or local processes."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.options.declaring import Work
from cobaya_sgwb.base.pool import Pool, WorkerDied
from cobaya_sgwb.base.terminal import progress
from cobaya_sgwb.driver.campaign.realizations import realize, statistics
from cobaya_sgwb.driver.results import figures, folder, ownership
from cobaya_sgwb.driver.results.claims import Claim, amended, claimed
from cobaya_sgwb.driver.results.upgrade import upgraded
from cobaya_sgwb.driver.sampling import ranks
from cobaya_sgwb.driver.settings import Settings
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.unused import unused_by
from cobaya_sgwb.inference.records.record import Record

MAX_REALIZATIONS = 100_000


def run_campaign(
    settings: Settings,
    output: Path,
    count: int,
    methods: Sequence[str],
    *,
    workers: int | None,
    resume: bool,
    force: bool,
    **entries: Any,
) -> Record | None:
    """Realization i has the seed data.seed + i. The summary gains the `entries`."""
    if not 1 <= count <= MAX_REALIZATIONS:
        raise InputError(f"--realizations is {count}. Give 1 to {MAX_REALIZATIONS}.")
    if settings.data.asimov:
        raise InputError("Asimov data have no scatter, so all realizations are one. Unset asimov.")
    store = output / folder.REALIZATIONS
    seeds = range(settings.data.seed, settings.data.seed + count)
    continues = ranks.on_root(lambda: _continues(store, settings, methods, resume, force))
    if continues:
        settings = _stored_settings(store, settings, methods)
    # One mock shows most faults of the settings, before anything in the folder is replaced.
    warnings = ranks.on_root(lambda: _warnings_of(settings, methods))
    names = ownership.files_of("campaign")
    claiming = claimed(output, names, force=force or continues, inputs=settings.input_files())
    with ranks.entered_on_root(claiming) as claim:
        ranks.on_root(lambda: None if continues else _start_store(claim, settings, methods))
        _realize_all(store, settings, seeds, methods, workers)
        if claim is None:
            return None
        records = [folder.read_json(store / f"{seed}.json") for seed in seeds]
        found = statistics(settings, records, methods)
        warnings += [
            f"{entry['warning_rate']:.0%} of the '{method}' fits have warnings. See {store.name}/."
            for method, entry in found["methods"].items()
            if entry["warning_rate"] > 0.05
        ]
        summary = {"kind": "campaign", "settings": settings.record(), **found, **entries}
        record = Record.of(upgraded(folder.plain(summary)) | {"warnings": warnings})
        with amended(output) as scratch:
            warnings += figures.write(record, lambda name: scratch / f"{name}.png")
            folder.write_summary(scratch, record)
    return record


def _continues(
    store: Path, settings: Settings, methods: Sequence[str], resume: bool, force: bool
) -> bool:
    """Whether `store` holds this campaign, and it is to go on."""
    if force or not (store / folder.REALIZATIONS_STAMP).is_file():
        return False
    _stored_settings(store, settings, methods)
    # An unfinished campaign just continues: that replaces nothing.
    if not resume and (store.parent / folder.SUMMARY).exists():
        raise InputError(
            f"{store.parent} holds a finished campaign. Pass --resume to add realizations, "
            "or --force to replace it."
        )
    return True


def _warnings_of(settings: Settings, methods: Sequence[str]) -> list[str]:
    analysis = Analysis(settings.simulate(), settings.analysis)
    return [
        *settings.warnings,
        *settings.unused_by_data(Work.CAMPAIGN),
        *unused_by(methods, analysis, settings.given()),
    ]


def _start_store(claim: Claim | None, settings: Settings, methods: Sequence[str]) -> None:
    assert claim
    with claim.staged() as scratch:
        stamp = scratch / folder.REALIZATIONS / folder.REALIZATIONS_STAMP
        folder.write_json(stamp, {"settings": settings.record(), "methods": methods})


def _stored_settings(store: Path, settings: Settings, methods: Sequence[str]) -> Settings:
    """`settings` as the campaign in `store` understands them."""
    stored = folder.read_json(store / folder.REALIZATIONS_STAMP)
    same = settings.as_recorded_in(stored["settings"])
    if same is None or stored["methods"] != list(methods):
        raise InputError(
            f"{store.parent} holds a campaign with other settings. "
            "Choose another folder, or pass --force to replace it."
        )
    return same


def _realize_all(
    store: Path, settings: Settings, seeds: range, methods: Sequence[str], workers: int | None
) -> None:
    """Those that `store` lacks. Every rank calls it, and the root writes."""
    missing = ranks.on_root(lambda: [n for n in seeds if not (store / f"{n}.json").is_file()])
    done = {"total": len(seeds), "initial": len(seeds) - len(missing)}
    with Pool(partial(realize, settings, methods), workers, ranks.world()) as pool:
        outcomes = pool.results(missing, per_rank=2)
        for seed, outcome in progress(
            "Realizations", outcomes, disable=not ranks.is_root(), **done
        ):
            if isinstance(outcome, WorkerDied):
                raise InputError(f"seed {seed}: {outcome}. Run it again to continue.")
            if isinstance(outcome, InputError):
                raise outcome
            ranks.on_root(partial(folder.write_json, store / f"{seed}.json", outcome, indent=None))
