"""The tables of a summary in LaTeX, as `to_latex` returns them and table.tex holds them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from cobaya_sgwb.base.errors import format_hz
from cobaya_sgwb.inference.records import rows
from cobaya_sgwb.inference.records.labels import labels_in
from cobaya_sgwb.inference.records.markup import Latex, comment, latex, symbol_of, tabular
from cobaya_sgwb.inference.records.tables import Rows, Summary, estimate, parameter_rows

Title = Callable[[str], str]
_LIMITS = "An upper limit is the top of the 95% band, and so has a credibility of 97.5%."


def latex_tables(summary: Summary) -> str:
    """One tabular for each table of the report. The warnings come first, as comments."""
    labels = labels_in(summary)
    shown = [*summary.get("parameters", ()), *summary.get("held", ())]
    uses = Counter(labels[name]["latex"] for name in shown if name in labels)

    def title(name: str) -> Latex:
        if not (label := labels.get(name)):
            return latex(name)
        # In a sum of models, two parameters can have one symbol.
        which = f" ({latex(name)})" if uses[label["latex"]] > 1 else ""
        return Latex(symbol_of(label["latex"], label["unit"]) + which)

    def pull_title(name: str) -> Latex:
        return Latex(
            f"pull of {symbol_of(labels[name]['latex']) if name in labels else latex(name)}"
        )

    kinds = {"forecast": _of_forecast, "points": _of_points, "comparison": _of_comparison}
    kinds["joint"] = _of_joint
    if summary["kind"] == "campaign":
        tables = [_table(rows.campaign(summary, pull_title))]
    else:
        tables = [*kinds.get(summary["kind"], _of_fit)(summary, title), *_of_chains(summary, title)]
    comments = [f"The {summary['kind']}, from cobaya_sgwb. Errors are one standard deviation."]
    if summary["kind"] == "joint":
        comments = [
            f"A joint forecast from cobaya_sgwb, for {' and '.join(summary['experiments'])}."
        ]
    comments += [f"Verdict: {summary['verdict']}"] if "verdict" in summary else []
    comments += [_LIMITS] if summary["kind"] == "reconstruction" else []
    comments += [f"Warning: {text}" for text in summary["warnings"]]
    comments += [f"Warning: {' '.join(rows.OLD_BINS)}"] if rows.has_old_bins(summary) else []
    return "".join(map(comment, comments)) + "\\par\\bigskip\n".join(tables)


def _table(cells: Rows, title: str = "", notes: Sequence[str] = ()) -> str:
    header, *body = cells
    return tabular([header[0] or "parameter", *header[1:]], body, title=title, notes=notes)


def _with_held(cells: Rows, summary: Summary, title: Title) -> Rows:
    blank = [""] * (len(cells[0]) - 2)
    held = summary.get("held") or {}
    return [*cells, *((title(name), f"{value:g} (fixed)", *blank) for name, value in held.items())]


def _of_fit(summary: Summary, title: Title) -> Iterator[str]:
    answer = summary.get("answer") or {}
    if summary["kind"] == "reconstruction" and answer.get("measured_hz"):
        cells: Rows = [
            (f"at {format_hz(answer['f_hz'])}", answer["fit"]),
            ("log10 h²Ω", estimate(answer["log10_omega"])),
            ("d ln h²Ω/d ln f", estimate(answer["slope"])),
        ]
        yield _table(cells)
    for heading, cells in rows.curves(summary):
        yield _table([tuple(map(_as_limit, row)) for row in cells], heading)
    if "bins" in summary:
        heading, cells = rows.bins(summary)
        yield _table(cells, heading)
    cells = _with_held(parameter_rows(*rows.fitted_parameters(summary), title), summary, title)
    yield _table(cells, "Posterior means and widths" if summary.get("posterior_parameters") else "")
    if harmonics := (summary.get("year") or {}).get("harmonics"):
        header = ("harmonic at 1 mHz", "fraction of the Galaxy's mean power")
        yield _table([header, *((name, estimate(entry)) for name, entry in harmonics.items())])


def _as_limit(cell: str) -> str:
    return cell.replace("under ", "< ")


def _of_forecast(summary: Summary, title: Title) -> Iterator[str]:
    caveats = []
    if "parameters_exact" in summary:
        cells, caveats = rows.forecast_errors(summary, title), rows.forecast_caveats(summary)
    else:
        shapes = "realistic shapes" if summary.get("realistic") else "forecast"
        cells = parameter_rows(list(summary["parameters"]), {shapes: summary["parameters"]}, title)
    heading = f"Fisher errors (1σ) for {summary['observing_years']:.3g} years of data"
    yield _table(_with_held(cells, summary, title), heading, caveats)


def _of_points(summary: Summary, title: Title) -> Iterator[str]:
    heading, cells = rows.points(summary, title)
    yield _table(cells, f"{heading}, for {summary['observing_years']:.3g} years of data")


def _of_joint(summary: Summary, title: Title) -> Iterator[str]:
    heading, cells, notes = rows.joint(summary, title)
    yield _table(_with_held(cells, summary, title), heading, notes)


def _of_comparison(summary: Summary, title: Title) -> Iterator[str]:
    cells, methods = rows.models(summary)
    yield _table(cells, notes=methods)
    preferred = {f"{summary['preferred']} (preferred)": summary["parameters"]}
    yield _table(parameter_rows(list(summary["parameters"]), preferred, title))


def _of_chains(summary: Summary, title: Title) -> Iterator[str]:
    for chains, cells in rows.chains(summary, title):
        evidences = [c.get("log_evidence") for c in chains.values()]
        if any(evidences):
            cells.append(("ln Z", "", *(estimate(e) if e else "" for e in evidences)))
        yield _table(cells)
