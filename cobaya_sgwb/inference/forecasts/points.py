"""Forecasts for a table of points in a model's parameters."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base import launcher
from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import DISCOVERY
from cobaya_sgwb.base.errors import InputError, unknown, warn_all
from cobaya_sgwb.base.pool import CAN_FORK, IN_THIS_PROCESS
from cobaya_sgwb.base.tables.records import as_records
from cobaya_sgwb.inference.forecasts.columns import conventions, match_columns
from cobaya_sgwb.inference.forecasts.job import Job, Row, as_columns
from cobaya_sgwb.inference.forecasts.quick import Outlook
from cobaya_sgwb.inference.forecasts.settings import ForecastSettings, takes_forecast_settings
from cobaya_sgwb.inference.forecasts.unused import OF_POINTS, unused_by_forecast
from cobaya_sgwb.inference.records.description import Described
from cobaya_sgwb.inference.records.labels import labels_of
from cobaya_sgwb.instrument.constants import YEAR
from cobaya_sgwb.spectra.catalogue import spectrum, unfinished, without_value
from cobaya_sgwb.spectra.model import Model

RESULT_COLUMNS = (*Outlook._fields, "note")
_MOST_LISTED = 20
_ROUGH = "A robust significance above 10σ is rough here. To quote one, forecast that point alone."


@dataclass(frozen=True, eq=False, repr=False)
class PointForecasts(Described):
    """What `forecast_points` returns. Printing it gives the report.

    It is also a table with the columns of points.csv: `points["robust_sigma"]` is one of them, as
    is each of your own, and `points.keys()` lists them.

    Attributes
    ----------
    snr : ndarray
        The SNR of each row in all channels, against the instrument noise alone. Like the next
        three, it is NaN for a row that has no spectrum.
    snr_with_foregrounds : ndarray
        The same, with the foregrounds counted as noise.
    exact_sigma : ndarray
        The expected significance with exact shapes.
    robust_sigma : ndarray
        That with realistic shapes. Above 10σ it is rough, so quote it from `forecast`.
    note : ndarray of str
        Why a row is NaN, or why it is doubtful. It is empty for the other rows.
    values : dict of ndarray
        The values of the parameters that the table gave, in the model's units.
    matched : dict of str
        The column that gave each of those parameters.
    warnings : list of str
        The reasons to doubt the results, if any.
    """

    model: Model
    settings: ForecastSettings
    columns: dict[str, np.ndarray]
    values: dict[str, Array]
    matched: dict[str, str]
    snr: Array
    snr_with_foregrounds: Array
    exact_sigma: Array
    robust_sigma: Array
    note: np.ndarray
    notes: list[str]
    warnings: list[str]
    source: Path | None = None
    """The table's file, if it has one."""

    def __len__(self) -> int:
        return len(self.snr)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.keys():
            raise unknown("column", name, self.keys())
        if name in RESULT_COLUMNS:
            return getattr(self, name)
        cells = self.columns[name]
        with suppress(ValueError):  # a file's cells are kept as text
            return cells.astype(float) if cells.dtype.kind == "U" else cells
        return cells

    def keys(self) -> list[str]:
        """The names of your columns, and then of ours."""
        return [*self.columns, *RESULT_COLUMNS]

    def to_pandas(self) -> Any:
        """The whole table, as a pandas DataFrame."""
        import pandas

        return pandas.DataFrame({name: self[name] for name in self})

    def report(self) -> dict[str, Any]:
        is_robust = self.robust_sigma >= DISCOVERY
        is_seen, is_lacking = self.exact_sigma >= DISCOVERY, np.isnan(self.snr)
        rows = np.arange(len(self))
        if len(self) > _MOST_LISTED:
            rows = np.argsort(-self.robust_sigma, kind="stable")[:_MOST_LISTED]
        listed = {"row": rows + 1} | {name: column[rows] for name, column in self.values.items()}
        return {
            "kind": "points",
            "settings": self.settings.with_models(self.model),
            "signal": self.model.definition,
            "observing_years": self.settings.observing_time / YEAR,
            "counts": {
                "rows": len(self),
                "robust": int(is_robust.sum()),
                "with_known_shapes": int(np.sum(is_seen & ~is_robust)),
                "not_detectable": int(np.sum(~is_seen & ~is_lacking)),
                "no_result": int(is_lacking.sum()),
            },
            "matched": self.matched,
            "listed": listed,
            "listed_results": {name: self[name][rows] for name in Outlook._fields},
            "labels": labels_of(self.model.parameters),
            "held": {n: value for n, value in self.model.values.items() if n not in self.values},
            "notes": self.notes,
            "warnings": self.warnings,
        }


@takes_forecast_settings
def forecast_points(
    signal: Any,
    table: Any,
    *,
    columns: Mapping[str, str | int | None] | None = None,
    workers: int | None = None,
    **settings: Any,
) -> PointForecasts:
    """Forecast the SNRs and the significances for each row of a table of parameters.

    Columns are matched to the parameters by their usual spellings, such as `beta_H` or `Tn`. A row
    that is out of range, or for which no such source exists, gets NaN and a note.

    Parameters
    ----------
    signal : Model, str, callable or dict
        The model, or anything that `spectrum` takes. It gives the values that the table lacks.
    table : str, path, dict, DataFrame or structured array
        One row for each point, and one column for each parameter. Other columns are kept.
    columns : dict, optional
        Your own matches, from a parameter to a column's name or its number counting from 1.
        `"Tn*200"` multiplies that column by 200, and None stands for no column.
    workers : int, optional
        The number of processes. By default one for each core on Linux, and elsewhere or under
        mpiexec only one.

    Returns
    -------
    PointForecasts
        The results of each row, which `print`, `plot` and `save` take.

    {keywords}

    Examples
    --------
    >>> table = {"alpha": [0.2, 0.5], "beta_H": [100, 40], "Tn": [200, 150]}
    >>> sgwb.forecast_points("sound_waves", table).robust_sigma
    """
    parsed = ForecastSettings.parse_flat(settings).model_copy(update={"signal": signal})
    is_number = isinstance(workers, int) and not isinstance(workers, bool)
    if workers is not None and not (is_number and workers >= 1):
        raise InputError(f"workers is {workers!r:.60}. Give a whole number of processes.")
    can_share = CAN_FORK and launcher.rank_and_size()[1] == 1
    if workers == 1 or (workers is None and not can_share):
        workers = IN_THIS_PROCESS
    if not isinstance(columns or {}, Mapping):
        raise InputError("write columns as a mapping, as in columns={'temperature': 'T_perc'}.")
    points = MatchedTable(parsed, table, columns or {})
    result = points.forecasts(points.job.run("Points", workers))
    result.warnings.extend(points.unused_settings())
    warn_all(result.warnings)
    return result


class MatchedTable:
    """A table whose columns are matched to a model's parameters, and the `job` of its rows."""

    def __init__(self, settings: ForecastSettings, table: Any, columns: Mapping[str, Any]) -> None:
        self._source = Path(table).resolve() if isinstance(table, str | os.PathLike) else None
        self._records, model = as_records(table), unfinished(settings.signal)
        self._matches, self._warnings = match_columns(model, self._records, columns)
        cells = self._records.columns
        values = {m.parameter.name: m.values(cells[m.column]) for m in self._matches}
        if lacking := without_value(model):
            model = spectrum(model, **dict.fromkeys(lacking, 1.0))  # every row replaces these
        faults = {
            row: f"{m.column} is not a finite number."
            for m in reversed(self._matches)
            for row in np.flatnonzero(~np.isfinite(values[m.parameter.name])).tolist()
        }
        self.job = Job(settings, model, values, faults | self._records.broken)

    def unused_settings(self) -> Iterator[str]:
        return unused_by_forecast(self.job.settings, self.job.quick.analysis, OF_POINTS)

    def forecasts(self, rows: Mapping[int, Row]) -> PointForecasts:
        """From the outcome of every row."""
        job, model, matches = self.job, self.job.model, self._matches
        numbers, row_notes = as_columns(rows)
        notes = [f"Parameters: {'; '.join(map(str, matches))}."]
        if held := [f"{n} = {value:g}" for n, value in model.values.items() if n not in job.values]:
            notes.append(f"The same in every row: {', '.join(held)}.")
        notes += conventions(model, matches)
        if np.any(numbers[-1] > 10):
            notes.append(_ROUGH)
        warnings = [*model.warnings, *self._warnings, *job.quick.warnings]
        return PointForecasts(
            model,
            job.settings,
            {n + "_input" * (n in RESULT_COLUMNS): x for n, x in self._records.columns.items()},
            dict(job.values),
            {match.parameter.name: match.column for match in matches},
            **dict(zip(Outlook._fields, numbers, strict=True)),
            note=row_notes,
            notes=[*notes, *model.notes, *job.settings.lisa().noise.notes],
            warnings=[*warnings, *_about_rows(numbers[0], row_notes)],
            source=self._source,
        )


def _about_rows(snr: Array, notes: np.ndarray) -> Iterator[str]:
    kinds = {"no result": np.isnan(snr), "a doubtful result": ~np.isnan(snr) & (notes != "")}
    for kind, is_one in kinds.items():
        if count := int(is_one.sum()):
            row = int(is_one.argmax())
            yield (
                f"{count:,} of {len(snr):,} rows {'has' if count == 1 else 'have'} {kind}, as the "
                f"column note says. For example, row {row + 1}: {notes[row]}"
            )
