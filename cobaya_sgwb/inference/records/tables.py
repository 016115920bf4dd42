"""Formatting of a summary's numbers as aligned text."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from cobaya_sgwb.base.constants import NOISE_AMPLITUDES
from cobaya_sgwb.inference.numerics.estimates import Estimate
from cobaya_sgwb.spectra.binned import bin_parameters

Summary = Mapping[str, Any]
Rows = list[tuple[str, ...]]


def table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Aligned columns: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        cells = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        yield "  ".join([first.ljust(widths[0]), *cells]).rstrip()


def estimate(entry: Summary) -> str:
    # JSON stores a number that is not finite as None.
    return str(Estimate(*(math.nan if entry[k] is None else entry[k] for k in ("value", "sigma"))))


def held(summary: Summary) -> Iterator[str]:
    if summary.get("held"):
        yield "Held fixed: " + ", ".join(
            f"{name} = {value:g}" for name, value in summary["held"].items()
        )


def row_title(name: str) -> str:
    """A parameter's name. A noise amplitude also gets its symbol or meaning, and its unit."""
    if not (noise := NOISE_AMPLITUDES.get(name)):
        return name
    return f"{name} ({noise.meaning if noise.symbol == name else noise.symbol}, {noise.unit})"


def symbol(name: str) -> str:
    """What running text calls a parameter."""
    return NOISE_AMPLITUDES[name].symbol if name in NOISE_AMPLITUDES else name


def parameter_rows(
    names: Sequence[str], columns: Mapping[str, Summary], title: Callable[[str], str] = row_title
) -> Rows:
    """A header, and a row of estimates for each name."""
    rows = [
        (title(name), *(estimate(c[name]) if name in c else "" for c in columns.values()))
        for name in names
    ]
    return [("", *columns), *rows]


def side_by_side(names: Sequence[str], columns: Mapping[str, Summary]) -> Iterator[str]:
    return table(parameter_rows(names, columns))


def unmeasured_parameters(summary: Summary) -> dict[str, float | None]:
    """The parameters of undetected bins: each amplitude with its limit, and each tilt with None."""
    return {
        parameter.name: limit
        for number, one in enumerate(summary.get("bins", ()), 1)
        if not one["detected"]
        for parameter, limit in zip(
            bin_parameters(number), (math.log10(one["upper_95_at_pivot"]), None), strict=True
        )
    }


def percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.{2 if 0 < share < 0.03 else 1}%}"


def sigma_text(sigma: float | None) -> str:
    """A significance. JSON stores one that is not finite as None."""
    return "undefined" if sigma is None or math.isnan(sigma) else f"{sigma:z,.1f}σ"


def snr_text(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 1}f}"


def snrs(values: Mapping[str, float]) -> str:
    return ", ".join(
        f"{snr_text(v)} in channel{'s' * (len(name) > 1)} {name}" for name, v in values.items()
    )
