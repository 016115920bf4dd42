"""The record of the forecasts for a table of points."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.forecasts.points import PointsTable
from cobaya_sgwb.inference.records.record import Entry, Figures
from cobaya_sgwb.inference.records.report import Cell, Report, Row, Table, number
from cobaya_sgwb.kinds import assumptions
from cobaya_sgwb.kinds.common import Common

_VERDICTS = {
    "robust": "detectable whatever the shapes of the noise and the Galaxy",
    "with_known_shapes": "detectable only if those shapes are known well",
    "not_detectable": "not detectable",
    "no_result": "without a result",
}
_RESULTS = ("SNR", "with foregrounds", "exact shapes [σ]", "realistic shapes [σ]")


class PointsRecord(PointsTable, Common, name="points"):
    own_files: ClassVar = {
        "kind": (
            *("summary.json", "table.tex", "figure_data.json"),
            *("points.csv", "points.png", "points_unfinished.csv"),
        )
    }
    matched = Entry(dict)

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:  # type: ignore[override]
        if "points" not in self.tables:
            raise self.lacks("points.csv")
        return {name: np.array(x, dtype=object) for name, x in self.tables["points"].items()}

    @property
    def values(self) -> dict[str, Array]:
        return {name: np.array(x, dtype=float) for name, x in self.curve("values").items()}

    def describe(self) -> Report:
        summary = self.summary
        counts, years = summary["counts"], summary["observing_years"]
        data = assumptions.data_of(summary)
        points = "1 point" if counts["rows"] == 1 else f"{counts['rows']:,} points"
        if premises := summary.get("premises", []):
            yield from [*premises, ""]
        yield f"Of {points}, at 5σ with {years:.3g} years of {data}:"
        width = len(f"{counts['rows']:,}")
        yield from (f"  {counts[key]:>{width},} {text}" for key, text in _VERDICTS.items())
        yield ""
        yield from (note for note in summary["notes"] if note not in premises)
        (_, rows), *given = summary["listed"].items()
        columns = [
            [number(row, "d") for row in rows],
            *([number(x, ".4g", self.label(name).unit) for x in column] for name, column in given),
            *([_strength(x) for x in column] for column in summary["listed_results"].values()),
        ]
        is_whole = len(rows) == counts["rows"]
        title = "The points" if is_whole else f"The {len(rows)} most significant points"
        header: Row = ["row", *(self.label(name) for name, _ in given), *_RESULTS]
        yield Table(
            header, list(zip(*columns, strict=True)), f"{title}, for {years:.3g} years of {data}"
        )
        yield from assumptions.other_detectors(summary, "the points")

    def instead(self) -> str:
        command = self.command("forecast", self.signal_flag())
        return f"For that of one row, add its values with -p to {command}, and sample that folder."

    def figures(self, *, simultaneous: bool = False) -> Figures:
        from cobaya_sgwb.plots.forecasts.scans import plot_points

        return {"points": lambda: plot_points(**self.curve("points"))}

    def draw_panel(self, axes: Any, *, simultaneous: bool) -> tuple[list[Any], str | None]:
        from cobaya_sgwb.plots.forecasts.scans import draw_points

        shown = self.curve("points")
        axes.set_title("With realistic shapes")
        return draw_points(axes, shown["axes_of_points"], shown["sigmas"][1]), None


def _strength(value: float | None) -> Cell:
    size = value or 0
    return number(value, f"z,.{0 if size >= 100 else 1 if size >= 1 else 2}f")
