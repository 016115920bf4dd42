"""The rows of `forecast --points` that are finished, kept on disk so that a run can be resumed."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from cobaya_sgwb import __version__
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import check_version, checksum, files_named_in, write_text
from cobaya_sgwb.base.tables.cells import csv_rows, csv_text
from cobaya_sgwb.driver.results import folder, ownership
from cobaya_sgwb.inference.forecasts.job import Job, Row
from cobaya_sgwb.inference.forecasts.points import RESULT_COLUMNS
from cobaya_sgwb.inference.forecasts.quick import Outlook
from cobaya_sgwb.inference.numerics.quantiles import evenly_spaced

_HEADING = "# Written by cobaya-sgwb. Pass --resume to forecast the other rows. "
_ROWS_RECHECKED = 10


class FinishedRows:
    """Those of one `job` in the folder `output`. A row without a result is always tried again."""

    def __init__(self, output: Path, job: Job) -> None:
        self.path, self._job = output / folder.UNFINISHED_POINTS, job
        self.rows: dict[int, Row] = {}
        self.warnings: list[str] = []
        # Without defaults, so that a release with more settings can still resume.
        chosen = job.settings.model_dump(exclude_defaults=True, exclude={"signal"})
        settings = folder.plain(chosen | {"signal": job.model.definition})
        self.checksums = {
            "points": _digest([settings, folder.plain(job.values), sorted(job.faults)]),
            "files": _digest([__version__, *map(checksum, files_named_in(settings))]),
        }
        """Of the points with the settings, and of the tables and Python files that those name."""
        self._is_on_disk = False

    def load(self, *, resume: bool, force: bool, workers: int | None) -> bool:
        """Take up an earlier run, if it is to be continued. Says whether it was."""
        if force and not resume:
            return False
        output = self.path.parent
        ours = ownership.our_files(output)
        if not (self.path.name in ours or (resume and ours.get(folder.POINTS))):
            return False
        try:
            stored, rows = _unfinished(self.path) if self.path.name in ours else _finished(output)
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"the rows in {output} cannot be read back ({error!s:.200}). Choose another "
                "folder, or pass --force without --resume."
            ) from None
        if stored.get("points") != self.checksums["points"]:
            raise InputError(
                f"{output} holds rows of other points or settings, so it cannot be resumed. Choose "
                "another folder, or pass --force without --resume."
            )
        self.rows = {index: row for index, row in rows.items() if np.isfinite(row[0].snr)}
        if self.rows and stored.get("files") != self.checksums["files"]:
            self._recheck(workers)
        return True

    def _recheck(self, workers: int | None) -> None:
        """A function that crashed has often been mended since, which need not change its values."""
        count = min(_ROWS_RECHECKED, len(self.rows))
        some = evenly_spaced(np.array(sorted(self.rows)), count).tolist()
        for index, (outlook, _) in self._job.run("Checking", workers, rows=some).items():
            if not np.allclose(outlook[:2], self.rows[index][0][:2], rtol=1e-5, atol=0):
                raise InputError(
                    f"row {index + 1} no longer gives the SNR that {self.path.parent} holds, since "
                    "a table or a function has changed. Pass --force without --resume."
                )
        self.warnings.append(
            f"A table, a function or this package changed after {len(self.rows):,} rows were "
            f"finished. Of those, {count} were forecast again, and agree. If the change concerns "
            "others, pass --force without --resume."
        )

    def add(self, index: int, row: Row) -> None:
        if not np.isfinite(row[0].snr):
            return
        if not self._is_on_disk:
            stamp = json.dumps({"format_version": folder.FORMAT_VERSION, **self.checksums})
            header = f"{_HEADING}{stamp}\nrow,{','.join(RESULT_COLUMNS)}\n"
            write_text(self.path, header + _lines(self.rows.items()))
            self._is_on_disk = True
        with self.path.open("a", encoding="utf-8") as file:
            file.write(_lines([(index, row)]))
        self.rows[index] = row


def _digest(values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _lines(rows: Iterable[tuple[int, Row]]) -> str:
    return csv_text([index + 1, *map(float, outlook), note] for index, (outlook, note) in rows)


def _row_of(cells: Sequence[str]) -> Row:
    *numbers, note = cells
    return Outlook(*map(float, numbers)), note


def _unfinished(path: Path) -> tuple[Mapping[str, str], dict[int, Row]]:
    """The checksums and the rows of a run that was stopped, perhaps in the middle of a line."""
    heading, _, *lines = path.read_text("utf-8", errors="replace").split("\n")[:-1]
    stamp = json.loads(heading.removeprefix(_HEADING))
    check_version(path, stamp["format_version"], folder.FORMAT_VERSION)
    return stamp, {int(cells[0]) - 1: _row_of(cells[1:]) for cells in csv_rows("\n".join(lines))}


def _finished(output: Path) -> tuple[Mapping[str, str], dict[int, Row]]:
    """The same of a run that ended, perhaps with rows that have no result."""
    columns = folder.read_csv(output / folder.POINTS)
    rows = zip(*(columns[name] for name in RESULT_COLUMNS), strict=True)
    stored = folder.read_json(output / folder.SUMMARY).get("checksums", {})
    return stored, dict(enumerate(map(_row_of, rows)))
