"""Forecasts for a table of points in a model's parameters."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import DISCOVERY, YEAR
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.options.declaring import Work
from cobaya_sgwb.base.options.keywords import takes
from cobaya_sgwb.base.tables.cells import numbers_in
from cobaya_sgwb.base.tables.table import Column
from cobaya_sgwb.data.detectors import detectors_of
from cobaya_sgwb.inference.analysis.unused import OF_POINTS, unused_by_forecast
from cobaya_sgwb.inference.forecasts import caveats
from cobaya_sgwb.inference.forecasts.columns import Matching
from cobaya_sgwb.inference.forecasts.detectors import Detectors, over_points, snr_columns
from cobaya_sgwb.inference.forecasts.job import Job, Row, as_columns
from cobaya_sgwb.inference.forecasts.quick import Outlook
from cobaya_sgwb.inference.forecasts.scans import axis_of
from cobaya_sgwb.inference.forecasts.settings import ForecastSettings
from cobaya_sgwb.inference.models.observed import checked_workers
from cobaya_sgwb.inference.posteriors.samples import labels_of
from cobaya_sgwb.inference.records.provenance import entry_point
from cobaya_sgwb.inference.records.record import Lazy, Record, Recorded
from cobaya_sgwb.instrument.detectors import Detector
from cobaya_sgwb.spectra.catalogue import spectrum, unfinished, without_value
from cobaya_sgwb.spectra.model import Model

RESULT_COLUMNS = (*Outlook._fields, "note")
_MOST_LISTED = 20
_ROUGH = "A robust significance above 30σ is rough here. To quote one, forecast that point alone."


class PointsTable:
    """The columns of points.csv: the user's, and then `RESULT_COLUMNS`."""

    columns: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.columns["snr"])

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise unknown("column", name, self.columns)
        cells = self.columns[name]
        # A file's cells are kept as text.
        is_text = name != "note" and all(isinstance(cell, str) for cell in cells)
        return numbers if is_text and (numbers := numbers_in(cells)) is not None else cells

    def keys(self) -> list[str]:
        """The names of your columns, and then of ours."""
        return list(self.columns)

    def to_pandas(self) -> Any:
        """The whole table, as a pandas DataFrame."""
        import pandas

        return pandas.DataFrame({name: self[name] for name in self})

    snr, snr_with_foregrounds, exact_sigma, robust_sigma, note = (
        property(itemgetter(name)) for name in RESULT_COLUMNS
    )


@dataclass(eq=False, repr=False)
class PointForecasts(PointsTable, Recorded):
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
        That with realistic shapes. Above 30σ it is rough, so quote it from `forecast`.
    note : ndarray of str
        Why a row is NaN or doubtful, and any default that it rests on. Otherwise it is empty.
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
    premises: list[str]
    notes: list[str]
    warnings: list[str]
    detectors: Detectors
    detector_snrs: dict[str, Array]
    source: Path | None = None
    """The table's file, if it has one."""

    @property
    def files(self) -> list[Path]:
        return [*filter(None, [self.source]), *self.detectors.files]

    def table(self) -> dict[str, Any]:
        """The user's cells as they were, and then ours."""
        ours = [*Outlook._fields, *snr_columns(self.detector_snrs)]
        numbers = {name: [f"{x:.6g}" for x in self[name]] for name in ours}
        notes = [caveats.plain(note) for note in self["note"]]
        return (
            {name: list(cells) for name, cells in self.columns.items()} | numbers | {"note": notes}
        )

    def _figure(self) -> dict[str, Any]:
        """Against the first two parameters that vary."""
        is_valid = np.isfinite(self["snr"])
        shown = {
            n: x[is_valid if is_valid.any() else np.isfinite(x)] for n, x in self.values.items()
        }
        axes = []
        for name in ([name for name, x in shown.items() if len(set(x)) > 1] or list(shown))[:2]:
            is_log = bool(len(x := shown[name]) and 0 < 20 * x.min() < x.max())
            axes.append(axis_of(self.model.parameter(name), self.values[name], is_log=is_log))
        sigmas = np.round([self["exact_sigma"], self["robust_sigma"]], 4)
        return {"axes_of_points": axes, "sigmas": sigmas}

    def record(self) -> Record:
        curves = Lazy[Any](points=self._figure, values=self.values.copy)
        return self._record("points", self.summary(), curves=curves, tables=Lazy(points=self.table))

    def summary(self) -> dict[str, Any]:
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
            "mission": self.settings.mission_name,
            **self.detectors.summary(over_points(self.detector_snrs)),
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
            "premises": self.premises,
            "notes": self.notes,
        }


@takes(Work.FORECAST | Work.POINTS)
@entry_point
def forecast_points(
    signal: Any,
    table: Any,
    *,
    columns: Mapping[str, str | int | None] | None = None,
    workers: int | None = None,
    detectors: Any = (),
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
    workers = checked_workers(workers)
    if not isinstance(columns or {}, Mapping):
        raise InputError("write columns as a mapping, as in columns={'temperature': 'T_perc'}.")
    points = MatchedTable(parsed, table, columns or {}, detectors_of(detectors))
    result = points.forecasts(points.job.run("Points", workers))
    result.warnings.extend(points.unused_settings())
    return result


class MatchedTable:
    """A table whose columns are matched to a model's parameters, and the `job` of its rows."""

    def __init__(
        self,
        settings: ForecastSettings,
        table: Any,
        columns: Mapping[str, Any],
        detectors: Sequence[Detector] = (),
    ) -> None:
        self._source = Path(table).resolve() if isinstance(table, str | os.PathLike) else None
        self._matching = matching = Matching(model := unfinished(settings.signal), table, columns)
        if lacking := without_value(model):
            model = spectrum(model, **dict.fromkeys(lacking, 1.0))  # every row replaces these
        faults = {
            row: caveats.fault(match.column, row)
            for name, match in reversed(matching.matches.items())
            for row in np.flatnonzero(~np.isfinite(matching.values[name])).tolist()
        }
        self.job = Job(settings, model, matching.values, faults | dict(matching.table.broken))
        self.detectors = Detectors(detectors, model)

    def unused_settings(self) -> Iterator[str]:
        return unused_by_forecast(self.job.settings, self.job.quick.analysis, OF_POINTS)

    def forecasts(self, rows: Mapping[int, Row]) -> PointForecasts:
        """From the outcome of every row."""
        job, model, matching = self.job, self.job.model, self._matching
        numbers, row_notes = as_columns(rows)
        defaults, table = list(caveats.defaults(matching)), matching.table
        premises = [f"Parameters: {'; '.join(map(str, matching.matches.values()))}."]
        if held := [f"{n} = {value:g}" for n, value in model.values.items() if n not in job.values]:
            premises.append(f"The same in every row: {', '.join(held)}.")
        premises += [default.warning for default in defaults]
        notes = [*premises, *([table.sentence()] if table.notes else [])]
        notes += caveats.conventions(matching)
        if np.any(numbers[-1] > 30):
            notes.append(_ROUGH)
        warnings = [*model.warnings, *matching.warnings, *(each.warning for each in defaults)]
        warnings += [*caveats.doubts(matching), *job.quick.warnings]
        row_notes, about_rows = caveats.in_notes(matching, defaults, numbers[0], row_notes)
        snrs = self.detectors.snrs(job.values)
        for column in snrs.values():
            column[list(job.faults)] = np.nan
        ours = dict(zip(Outlook._fields, numbers, strict=True)) | snr_columns(snrs)
        ours["note"] = row_notes
        used, theirs = [match.column for match in matching.matches.values()], {}
        for given in table.columns:
            name = given.name
            while name in ours or name in theirs:
                name += "_input"
            theirs[name] = _cells(given, is_used=given in used)
        return PointForecasts(
            model,
            job.settings,
            theirs | ours,
            dict(job.values),
            {name: match.column.name for name, match in matching.matches.items()},
            premises,
            notes=[*notes, *model.notes, *job.settings.lisa().noise.notes],
            warnings=[*warnings, *about_rows, *self.detectors.warnings(snrs)],
            detectors=self.detectors,
            detector_snrs=snrs,
            source=self._source,
        )


def _cells(column: Column, *, is_used: bool) -> np.ndarray:
    """As the user gave them. Only a number that we used is written with a decimal point."""
    if isinstance(column.cells, np.ndarray):
        return column.cells.copy()
    cells = np.array(list(map(str, column.cells)), dtype=object)
    for row in np.flatnonzero(np.isfinite(column.values)) if is_used else ():
        if "," in cells[row] or numbers_in(cells[row : row + 1]) != column.values[row]:
            cells[row] = f"{column.values[row]:.15g}"
    return cells
