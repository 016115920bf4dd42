"""The cells of a summary's tables as plain text, for both the terminal and LaTeX.

The first row is the header. A `title` turns a parameter's name into the first cell of its row.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cobaya_sgwb.base.constants import HERTZ_MPC
from cobaya_sgwb.inference.posteriors.bands import WEAK_SIGNAL
from cobaya_sgwb.inference.records.tables import (
    Rows,
    Summary,
    estimate,
    percent,
    row_title,
    unmeasured_parameters,
)
from cobaya_sgwb.spectra.binned import bin_parameters

OLD_BINS = (
    "An earlier release made these bins. They can give values where there are limits.",
    "Reconstruct the data again before you quote them.",
)


def curves(summary: Summary) -> Iterator[tuple[str, Rows]]:
    """Each band at a few frequencies, with its title."""
    if "spectrum" in summary.get("smooth", {}):
        rows = [*summary["smooth"]["spectrum"], *summary.get("answer", {}).get("spectrum", ())]
        by_frequency = {f"{row[0]:.3g}": row for row in rows}
        yield "The smooth fit's band", _curve(sorted(by_frequency.values()), "h²Ω")
    if "curvature" in summary:
        yield "The band of P_ζ", _curve(summary["curvature"]["spectrum"], "P_ζ")
    if "galaxy" in summary:
        yield "The Galactic foreground's yearly mean", _curve(summary["galaxy"], "h²Ω")


def _curve(points: Sequence[Sequence[float]], quantity: str) -> Rows:
    rows: Rows = [("f [mHz]", "k [1/Mpc]", quantity, "95% band")]
    for f, median, lower, upper in points:
        band = f"{lower:.3g} to {upper:.3g}" if median else f"under {upper:.2g}"
        centre = f"{median:.3g}" if median else "not measured"
        rows.append((f"{1e3 * f:.3g}", f"{f / HERTZ_MPC:.3g}", centre, band))
    return rows if quantity == "P_ζ" else [(row[0], *row[2:]) for row in rows]


def bins(summary: Summary) -> tuple[str, Rows]:
    """The title and the rows of the bins."""
    best = min(summary["initial_bins"], key=lambda trial: trial["aic"])
    title = "The smooth fit as power laws" if _bins_are_projected(summary) else "The binned fit"
    title += f" ({best['initial']} bins merged to {best['final']}, AIC {summary['aic']:.1f})"
    rows: Rows = [("bin", "from [mHz]", "to [mHz]", "pivot [mHz]", "log10 h²Ω at pivot", "tilt")]
    for number, entry in enumerate(summary["bins"], 1):
        amplitude, tilt = (estimate(summary["parameters"][p.name]) for p in bin_parameters(number))
        if not entry["detected"]:
            amplitude, tilt = f"h²Ω < {entry['upper_95_at_pivot']:.1e}", "not measured"
        millihertz = (f"{1e3 * entry[key]:.3g}" for key in ("low_hz", "high_hz", "pivot_hz"))
        rows.append((str(number), *millihertz, amplitude, tilt))
    return title, rows


def _bins_are_projected(summary: Summary) -> bool:
    return bool(summary.get("free_shapes") and "answer" in summary)


def has_old_bins(summary: Summary) -> bool:
    """Whether `OLD_BINS` applies."""
    return bool("bins" in summary and summary.get("free_shapes") and "answer" not in summary)


def fits(summary: Summary) -> dict[str, Summary]:
    """The summary of each fit by its name, with the one to quote first."""
    found = {"smooth fit": summary["smooth"]} if "smooth" in summary else {}
    if "bins" in summary and not _bins_are_projected(summary):
        found["binned fit"] = summary
    return found or {summary.get("answer", {}).get("fit", "fit"): summary}


def fitted_parameters(summary: Summary) -> tuple[list[str], dict[str, Summary]]:
    """The names of the parameters that are not a bin's, and each fit's estimates to quote."""
    columns = {
        name: fit.get("posterior_parameters") or fit["parameters"]
        for name, fit in fits(summary).items()
    }
    return list(summary["nuisance" if "bins" in summary else "parameters"]), columns


def forecast_errors(summary: Summary, title: Callable[[str], str] = row_title) -> Rows:
    """Each parameter's true value, and its Fisher errors with exact and with realistic shapes.

    What only realistic shapes free is left out, unless the forecast is made with those.
    """
    columns = {f"{kind} shapes": summary[f"parameters_{kind}"] for kind in ("exact", "realistic")}
    entries = summary["parameters"]
    own = "realistic" if summary["realistic"] else "exact"
    if not (summary["realistic"] or summary["exact_shapes"]):
        own, columns["chosen shapes"] = "chosen", entries
    if summary["foregrounds"]:
        columns[f"{own}, no foregrounds"] = summary["parameters_without_foregrounds"]

    def error(name: str, column: Summary) -> str:
        _, sign, sigma = estimate(column[name]).partition("±") if name in column else ("", "", "")
        return sign + sigma or "–"

    rows = [
        (title(name), f"{entry['value']:g}", *(error(name, c) for c in columns.values()))
        for name, entry in entries.items()
    ]
    return [("", "true value", *columns), *rows]


def forecast_caveats(summary: Summary) -> list[str]:
    """For which shapes the signal is too weak for those errors to be more than a guide."""
    sigmas = {"exact": "exact_sigma", "realistic": "robust_sigma"}
    weak = [kind for kind, key in sigmas.items() if summary["detection"][key] ** 2 < WEAK_SIGNAL]
    text = f"With {' and with '.join(weak)} shapes the signal is weak, so its errors are a guide."
    return [text] * bool(weak and set(summary["parameters"]) - set(summary["nuisance"]))


def points(summary: Summary, title: Callable[[str], str] = row_title) -> tuple[str, Rows]:
    """The title and the rows of those points that the summary lists."""
    (_, numbers), *given = summary["listed"].items()
    results = ("SNR", "with foregrounds", "exact shapes [σ]", "realistic shapes [σ]")
    columns = [
        [str(number) for number in numbers],
        *([_or_dash(value, "{:.4g}".format) for value in column] for _, column in given),
        *(
            [_or_dash(x, _strength) for x in column]
            for column in summary["listed_results"].values()
        ),
    ]
    is_whole = len(numbers) == summary["counts"]["rows"]
    heading = "The points" if is_whole else f"The {len(numbers)} most significant points"
    header = ("row", *(title(name) for name, _ in given), *results)
    return heading, [header, *zip(*columns, strict=True)]


def _or_dash(value: float | None, form: Callable[[float], str]) -> str:
    return "–" if value is None or not math.isfinite(value) else form(value)


def _strength(value: float) -> str:
    return f"{value:z,.{0 if value >= 100 else 1 if value >= 1 else 2}f}"


def models(summary: Summary) -> tuple[Rows, list[str]]:
    """The rows of a comparison, and the footnotes that name the methods of its evidences."""
    compared = summary["models"]
    methods = list(dict.fromkeys(model["evidence_method"] for model in compared))
    best_aic = min(model["aic"] for model in compared)
    best_log_z = max(model["log_evidence"]["value"] for model in compared)
    rows: Rows = [("model", "parameters", "ΔAIC", "Δln Z", "method", "fit p-value")]
    for model in compared:
        log_z = model["log_evidence"]
        rows.append(
            (
                model["name"],
                f"{model['n_parameters']:.3g}",
                f"{model['aic'] - best_aic:,.1f}",
                f"{log_z['value'] - best_log_z:z,.2f} ± {log_z['sigma']:.2f}",
                f"[{methods.index(model['evidence_method']) + 1}]",
                _or_dash(model["goodness_of_fit"]["p_value"], "{:.2g}".format),
            )
        )
    return rows, [f"[{number}] {method}" for number, method in enumerate(methods, 1)]


def campaign(summary: Summary, pull_title: Callable[[str], str]) -> Rows:
    methods = summary["methods"]
    shares = {
        "68% band holds the truth": "coverage_68",
        "95% band holds the truth": "coverage_95",
        "median 1σ half-width": "median_half_width",
        "upper limit above the truth": "limit_coverage",
        "a signal is reconstructed": "reconstruction_rate",
        "has a warning": "warning_rate",
    }
    rows: Rows = [(f"{summary['realizations']} realizations", *methods)]
    rows += [(label, *(percent(m[key]) for m in methods.values())) for label, key in shares.items()]
    for name in next(iter(methods.values()))["pulls"]:
        pulls = (method["pulls"][name] for method in methods.values())
        rows.append((pull_title(name), *(f"{p['mean']:+z.2f} ± {p['spread']:.2f}" for p in pulls)))
    return rows


def chains(
    summary: Summary, title: Callable[[str], str] = row_title
) -> Iterator[tuple[Summary, Rows]]:
    """The smooth model's chain, and then the others, with their rows beside the fast fit."""
    for is_smooth in (True, False):
        ours = {n: c for n, c in summary.get("chains", {}).items() if (n == "smooth") is is_smooth}
        if ours:
            yield ours, _beside_the_fit(summary["smooth"] if is_smooth else summary, ours, title)


def _beside_the_fit(fast: Summary, sampled: Summary, title: Callable[[str], str]) -> Rows:
    unmeasured = unmeasured_parameters(fast)
    columns = {"fast fit": {**fast, "upper_limits": unmeasured}, **sampled}

    def cell(name: str, column: Summary) -> str:
        if name not in unmeasured:
            return estimate(column["parameters"][name]) if name in column["parameters"] else ""
        # The chains of earlier releases have no limits.
        limit = column.get("upper_limits", {}).get(name)
        return "not measured" if limit is None else f"< {limit:.2f}"

    names = {name: None for column in columns.values() for name in column["parameters"]}
    corner = "smooth fit" if "smooth" in sampled else "bins" if "bins" in fast else "model"
    rows = [(title(name), *(cell(name, column) for column in columns.values())) for name in names]
    return [(corner, *columns), *rows]


def joint(summary: Summary, title: Callable[[str], str] = str) -> tuple[str, Rows, list[str]]:
    """The heading, the rows and the notes. Today's posteriors are too skewed for a mean ± σ."""
    stages = {"today": summary["today"], "with LISA": summary.get("with_lisa")}
    stages = {name: stage for name, stage in stages.items() if stage}
    rows: Rows = [("", *(text for name in stages for text in (name, "95% range")))]
    for name in summary["parameters"]:
        cells = (cell for stage in stages.values() for cell in _interval(stage["quantiles"][name]))
        rows.append((title(name), *cells))
    rows.append(("ln Z", *(c for s in stages.values() for c in (estimate(s["log_evidence"]), ""))))
    notes = []
    if "with_lisa" in summary:
        shapes = "exact" if summary["exact_shapes"] else "the chosen"
        best = ", ".join(f"{n} = {value:.4g}" for n, value in summary["today"]["best_fit"].items())
        notes = [
            f"LISA's mock holds today's best fit, without random scatter: {best}.",
            f"It is fitted with {'realistic' if summary['realistic'] else shapes} shapes of the "
            "noise and foregrounds.",
        ]
    return "Posterior medians, and equal-tailed ranges", rows, notes


def _interval(ends: Summary) -> tuple[str, str]:
    """The median and the 95% range, with enough digits to give the range's width to two."""
    low, median, high = (ends[key] for key in ("lower_95", "median", "upper_95"))
    scale = max(abs(low), abs(high)) / max(high - low, 1e-300)
    digits = int(np.clip(np.ceil(np.log10(max(scale, 1))) + 2, 3, 10))
    return f"{median:#.{digits}g}".rstrip("."), f"{low:#.{digits}g} to {high:#.{digits}g}"
