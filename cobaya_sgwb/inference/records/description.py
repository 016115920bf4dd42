"""The printed report of a result, made from its summary, for terminals and notebooks."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr

from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.inference.checks.detection import FALSE_ALARM_LEVEL
from cobaya_sgwb.inference.checks.goodness import BAD_FIT_LEVEL
from cobaya_sgwb.inference.records import rows as cells
from cobaya_sgwb.inference.records.document import latex_tables
from cobaya_sgwb.inference.records.tables import (
    Summary,
    estimate,
    held,
    percent,
    row_title,
    side_by_side,
    sigma_text,
    snr_text,
    snrs,
    symbol,
    table,
)

_OTHER_BANDS = {"curvature": "P_ζ", "galaxy": "The Galaxy"}
_SEARCH = "Significance, in a search for a background of any spectrum:"


class Described(ABC):
    """Shows its table, verdicts and warnings when it is printed or displayed."""

    @abstractmethod
    def report(self) -> dict[str, Any]:
        """All that summary.json holds of it."""

    def to_latex(self) -> str:
        r"""Typeset the tables of the report, with the same numbers and rounding.

        Returns
        -------
        str
            One `tabular` for each table, as in table.tex, with the parameters' symbols and units.
            It needs no LaTeX package. Any warnings stand at its top, as comments.

        Examples
        --------
        >>> Path("fit.tex").write_text(result.to_latex())  # for \input{fit}
        """
        if (summary := self.report())["kind"] == "data set":
            raise InputError("a data set has no table of results. Reconstruct it, or fit a model.")
        return latex_tables(summary)

    def __repr__(self) -> str:
        summary = self.report()
        return "\n".join(
            [*describe(summary), *(f"Warning: {text}" for text in summary["warnings"])]
        )

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'


def describe(summary: Summary) -> Iterator[str]:
    """The lines of the report. It takes the summaries of earlier releases too."""
    kinds = {
        "forecast": _describe_forecast,
        "points": _describe_points,
        "joint": _describe_joint,
        "comparison": _describe_comparison,
        "campaign": _describe_campaign,
        "data set": _describe_data,
    }
    return kinds.get(summary["kind"], _describe_fit)(summary)


def _describe_data(summary: Summary) -> Iterator[str]:
    yield f"A data set; its origin: {summary['data'].get('origin', 'not recorded')}"


def _describe_fit(summary: Summary) -> Iterator[str]:
    """The answer, the band to quote, the bins, and then the details."""
    yield from _answer(summary)
    bins = [cells.bins(summary)] if "bins" in summary else []
    for title, rows in [*cells.curves(summary), *bins]:
        yield f"\n{title}:"
        yield from table(rows)
    if cells.has_old_bins(summary):
        yield from cells.OLD_BINS
    fits = cells.fits(summary)
    yield ""
    yield from side_by_side(*cells.fitted_parameters(summary))
    if summary.get("posterior_parameters"):
        yield "These are posterior means and widths, which differ here from the Fisher errors."
    yield from held(summary)
    yield from _year(summary)
    yield ""
    yield from summary.get("notes", summary["data"].get("notes", []))
    if "binned fit" in fits:
        prior = summary["noise_prior"]
        values = ", ".join(f"{symbol(n)} = {estimate(e)}" for n, e in prior["parameters"].items())
        yield f"The bins' noise prior is from {prior['description']}: {values}"
    where = "" if summary["kind"] == "fit" else ", where measured"
    for name, fit in fits.items():
        yield f"SNR of the {name}{where}: {snrs(fit['snr'])}"
    if "snr_injected" in summary:
        yield f"SNR of the injected signal: {snrs(summary['snr_injected'])}"
    name, fit = next(iter(fits.items()))
    if where and fit.get("delta_neff"):
        yield f"ΔN_eff of the {name}{where}: {fit['delta_neff']:.2g}"
    else:
        yield from _extra_radiation(fit, f" of the {name}")
    yield from _significances(summary, _SEARCH)
    yield from _goodness(summary, name)


def _answer(summary: Summary) -> Iterator[str]:
    found = summary["detection"]
    own = sigma_text(found["sigma"])
    realistic = "allowing for realistic errors in the shapes of the noise and foregrounds"
    if vetoes := found.get("vetoes"):
        yield f"Background: no detection can be claimed. {vetoes[0]}"
        yield from vetoes[1:]
        yield "The numbers below describe the excess over the model's noise, whatever its cause."
    elif "robust_sigma" not in found:
        outcome = "detected" if found["detected"] else "not detected"
        yield f"Background: {outcome} at {own}, if the noise's shapes are exact."
    elif found["robust_detected"]:
        yield f"Background: detected at {sigma_text(found['robust_sigma'])}, {realistic}."
    else:
        yield f"Background: not detected ({sigma_text(found['robust_sigma'])}), {realistic}."
        if found["detected"]:
            yield f"Such errors could explain the {own} excess of the fit below."
    if not (answer := summary.get("answer")):
        return
    shapes = "realistic" if summary["realistic"] else "free" if answer["free_shapes"] else "exact"
    fit, at = f"The {answer['fit']}, with {shapes} shapes,", format_hz(answer["f_hz"])
    if ranges := " and ".join(
        "from {} to {}".format(*map(format_hz, r)) for r in answer["measured_hz"]
    ):
        yield f"{fit} measures it {ranges}."
        yield (
            f"At {at}, log10 h²Ω = {estimate(answer['log10_omega'])} and its slope is "
            f"d ln h²Ω/d ln f = {estimate(answer['slope'])} (1σ errors)."
        )
    else:
        yield f"{fit} measures it at no single frequency, and gives upper limits."
        yield f"The lowest is h²Ω < {answer['upper_95']:.1e} at {at} (top of the 95% band)."
    if answer.get("includes_galaxy"):
        yield "No Galactic foreground was fitted, so these numbers include any that the data hold."
    if answer["includes_binaries"]:
        yield "These numbers include any extragalactic binaries, which were not fitted separately."


def _year(summary: Summary) -> Iterator[str]:
    if not (year := summary.get("year")):
        return
    spreads = (
        f"{symbol(n)} by {percent(np.std(year[n]['values']) / np.mean(year[n]['values']))}"
        for n in "AP"
    )
    count = len(year["centres"])
    yield f"Over {count} phases of the year, the noise amplitudes vary: {' and '.join(spreads)}."
    if harmonics := year.get("harmonics"):
        yield f"The Galaxy's modulation is seen at {year['galaxy_sigma']:,.0f}σ."
        yield "Its harmonics at 1 mHz, as fractions of its mean power:"
        yield "  " + ", ".join(f"{name} = {estimate(entry)}" for name, entry in harmonics.items())


def _extra_radiation(summary: Summary, of: str = "") -> Iterator[str]:
    if summary.get("delta_neff"):
        low, high = summary["delta_neff_range_hz"]
        yield f"ΔN_eff{of}: {summary['delta_neff']:.2g}, from {low:.2g} to {high:.2g} Hz"


def _significances(summary: Summary, title: str, *, with_outcomes: bool = True) -> Iterator[str]:
    """The significance with exact shapes, with realistic ones, and with any others of the fit."""
    detection = summary.get("detection", {})
    if "robust_sigma" not in detection:
        return
    yield title
    exact, robust = detection["exact_sigma"], detection["robust_sigma"]
    rows = {"exact shapes": exact, "realistic shapes": robust}
    if detection["sigma"] not in (exact, robust):
        rows["the fit's shapes"] = detection["sigma"]
    for shapes, sigma in rows.items():
        is_detected = sigma is not None and ndtr(-sigma) < FALSE_ALARM_LEVEL
        outcome = "detected" if is_detected else "not detected"
        outcome = "vetoed" if detection.get("vetoes") else outcome
        yield f"  {f'with {shapes}:':<23} {sigma_text(sigma)}" + f", {outcome}" * with_outcomes


def _goodness(summary: Summary, fit: str) -> Iterator[str]:
    if not (goodness := summary.get("goodness_of_fit")):
        return
    channels = goodness["channels"]
    p_values = {name[0]: np.array(entry["p_value"], float) for name, entry in channels.items()}
    tested = [f"{p:.2g} in channel {name}" for name, p in p_values.items() if np.isfinite(p)]
    parts = [f"p = {', '.join(tested)}"] if tested else []
    if untested := [name for name, p in p_values.items() if not np.isfinite(p)]:
        parts.append(f"the fitted power is not positive in {' and '.join(untested)}")
    verdict = "acceptable" if all(p >= BAD_FIT_LEVEL for p in p_values.values()) else "BAD"
    yield f"Goodness of the {fit}: {verdict} ({'; '.join(parts)})"
    if imbalance := goodness.get("imbalance"):
        yield (
            f"Channels A and E differ from their mean by up to {percent(imbalance)}, as they do if "
            "the laser links have unequal noise."
        )


def _describe_campaign(summary: Summary) -> Iterator[str]:
    methods = summary["methods"]
    yield from table(cells.campaign(summary, lambda name: f"pull of {symbol(name)}"))
    for method, (key, name) in product(methods.values(), _OTHER_BANDS.items()):
        if own := method.get(key):
            yield (
                f"{name}, where two-sided: {percent(own['coverage_68'])} in the 68% band and "
                f"{percent(own['coverage_95'])} in the 95% band. Its limits hold in "
                f"{percent(own['limit_coverage'])}."
            )
    if "bins" in methods:
        counts = methods["bins"]["bin_counts"].items()
        yield "Final bins: " + ", ".join(f"{bins} ({times}×)" for bins, times in counts)
    yield f"Detected with p < 0.01: {percent(summary['detection_rate'])}"
    if sigma := summary.get("robust_sigma"):
        yield (
            f"With realistic shapes: {percent(summary['robust_detection_rate'])} "
            f"(median {sigma_text(sigma['median'])}, lowest {sigma_text(sigma['lowest'])})"
        )


def _describe_forecast(summary: Summary) -> Iterator[str]:
    """The verdict, the numbers behind it, and then the errors."""
    if "verdict" in summary:
        yield f"Verdict: {summary['verdict']}\n"
    yield from summary["notes"]
    yield f"With {summary['observing_years']:.3g} years of data"
    yield f"SNR, instrument noise only: {snrs(summary['snr'])}"
    if summary["foregrounds"]:
        yield f"SNR, with foregrounds:      {snrs(summary['snr_with_foregrounds'])}"
    yield from _extra_radiation(summary)
    curve = summary["power_law_sensitivity"]
    yield f"Power-law sensitivity at SNR 10: {curve['minimum']:.3g} at {format_hz(curve['f_hz'])}"
    title = "Expected significance of this spectrum, once the noise and foregrounds are fitted:"
    yield from _significances(summary, title, with_outcomes="verdict" not in summary)
    if "parameters_exact" in summary:
        yield "\nFisher errors (1σ), marginalized over the other parameters:"
        yield from table(cells.forecast_errors(summary))
        yield from held(summary)
        yield from cells.forecast_caveats(summary)
        return
    columns = {"without foregrounds": summary["parameters_without_foregrounds"]}
    if summary["foregrounds"]:
        columns = {"with foregrounds": summary["parameters"]} | columns
    shapes = "for realistic shapes" if summary.get("realistic") else "without --realistic"
    yield f"\nFisher errors (1σ) {shapes}, marginalized over the other parameters:"
    yield from side_by_side(list(summary["parameters"]), columns)
    yield from held(summary)


def _describe_points(summary: Summary) -> Iterator[str]:
    counts, years = summary["counts"], summary["observing_years"]
    yield f"Of {counts['rows']:,} points, at 5σ with {years:.3g} years of data:"
    verdicts = {
        "robust": "detectable whatever the shapes of the noise and the Galaxy",
        "with_known_shapes": "detectable only if those shapes are known well",
        "not_detectable": "not detectable",
        "no_result": "without a result",
    }
    width = len(f"{counts['rows']:,}")
    yield from (f"  {counts[key]:>{width},} {text}" for key, text in verdicts.items())
    yield ""
    yield from summary["notes"]
    title, rows = cells.points(summary)
    yield f"\n{title}:"
    yield from table(rows)


def _describe_joint(summary: Summary) -> Iterator[str]:
    name = "binaries alone" if summary["signal"] == [] else summary["signal_name"]
    yield f"The model {name} was fitted to {' and '.join(summary['experiments'])}."
    if shares := summary.get("detected_share"):
        robust, exact = (
            "{value:.1%} ± {sigma:.1%}".format(**shares[shapes]) for shapes in ("robust", "exact")
        )
        snr = {key: snr_text(value) for key, value in summary["snr_with_foregrounds"].items()}
        years = summary["observing_years"]
        yield f"The share of that posterior that LISA would detect at 5σ in {years:.3g} years:"
        yield f"  with realistic shapes of its noise and foregrounds: {robust}"
        yield f"  with exact shapes:                                  {exact}"
        yield (
            f"Its SNR with foregrounds has the median {snr['median']}, and lies from "
            f"{snr['lower_95']} to {snr['upper_95']} at 95%."
        )
    title, rows, notes = cells.joint(summary)
    yield f"\n{title}:"
    yield from table(rows)
    yield from held(summary)
    yield from notes


def _describe_comparison(summary: Summary) -> Iterator[str]:
    yield from _answer(summary)
    yield ""
    yield from summary["notes"]
    rows, methods = cells.models(summary)
    yield from table(rows)
    yield from methods
    yield f"\nPreferred: {summary['preferred']} (the simplest whose ln Z is within 1 of the best)"
    yield from table([(row_title(n), estimate(e)) for n, e in summary["parameters"].items()])
    yield ""
    yield from _significances(summary, _SEARCH)
