"""A result's table and verdicts as text, made from its summary: for terminals and notebooks."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr

from cobaya_sgwb.base.constants import HERTZ_MPC
from cobaya_sgwb.base.errors import format_hz
from cobaya_sgwb.inference.analysis.tables import (
    Summary,
    estimate,
    held,
    percent,
    side_by_side,
    snrs,
    table,
)
from cobaya_sgwb.inference.checks.detection import FALSE_ALARM_LEVEL
from cobaya_sgwb.inference.checks.goodness import BAD_FIT_LEVEL
from cobaya_sgwb.spectra.binned import bin_parameters

_OTHER_BANDS = {"curvature": "P_ζ", "galaxy": "The Galaxy"}


class Described(ABC):
    """Shows its table, verdicts and warnings when it is printed or displayed."""

    @abstractmethod
    def report(self) -> dict[str, Any]:
        """All that summary.json holds of it."""

    def __repr__(self) -> str:
        summary = self.report()
        return "\n".join(
            [*describe(summary), *(f"Warning: {text}" for text in summary["warnings"])]
        )

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'


def describe(summary: Summary) -> Iterator[str]:
    """It takes the summaries of earlier releases too."""
    kinds = {
        "forecast": _describe_forecast,
        "comparison": _describe_comparison,
        "campaign": _describe_campaign,
        "data set": _describe_data,
    }
    return kinds.get(summary["kind"], _describe_fit)(summary)


def _describe_data(summary: Summary) -> Iterator[str]:
    yield f"A data set; its origin: {summary['data'].get('origin', 'not recorded')}"


def _describe_fit(summary: Summary) -> Iterator[str]:
    yield from summary.get("notes", summary["data"].get("notes", []))
    if "bins" in summary:
        yield from _bins(summary)
        columns = {"bins": summary["parameters"]}
        columns |= {"smooth": summary["smooth"]["parameters"]} if "smooth" in summary else {}
        yield from side_by_side(summary["nuisance"], columns)
        prior = summary["noise_prior"]
        values = ", ".join(f"{n} = {estimate(entry)}" for n, entry in prior["parameters"].items())
        yield f"Noise prior from {prior['description']}: {values}"
    else:
        for name, quantity in (("smooth", "h²Ω"), ("curvature", "P_ζ")):
            yield from _curve(summary[name]["spectrum"], quantity) if name in summary else ()
        yield from table([(name, estimate(entry)) for name, entry in summary["parameters"].items()])
    yield from held(summary)
    yield from _year(summary)
    injected = f" (injected: {snrs(summary['snr_injected'])})" if "snr_injected" in summary else ""
    yield f"\nSNR: {snrs(summary['snr'])}{injected}"
    yield from _extra_radiation(summary.get("smooth", summary))
    if summary["detection"]["detected"] and "bins" in summary and not any(summary["snr"].values()):
        yield "The signal is measured at no single frequency, so the bands are upper limits."
    yield from _verdicts(summary)


def _year(summary: Summary) -> Iterator[str]:
    if "galaxy" in summary:
        yield ""
        yield from _curve(summary["galaxy"], "Galaxy")
    if not (year := summary.get("year")):
        return
    spreads = (
        f"{n} by {percent(np.std(year[n]['values']) / np.mean(year[n]['values']))}" for n in "AP"
    )
    yield f"Over {len(year['centres'])} phases, the noise varies in {' and '.join(spreads)}."
    if harmonics := year.get("harmonics"):
        yield f"The Galaxy's modulation is seen at {year['galaxy_sigma']:,.0f}σ. At 1 mHz:"
        yield "  " + ", ".join(f"{name} = {estimate(entry)}" for name, entry in harmonics.items())


def _extra_radiation(summary: Summary) -> Iterator[str]:
    if summary.get("delta_neff"):
        low, high = summary["delta_neff_range_hz"]
        yield f"ΔN_eff: {summary['delta_neff']:.2g}, from {low:.2g} to {high:.2g} Hz"


def _significances(summary: Summary) -> Iterator[str]:
    """With exact shapes, with realistic ones, and with the fit's own if those are neither."""
    detection = summary.get("detection", {})
    if "robust_sigma" not in detection:
        return
    exact, robust = detection["exact_sigma"], detection["robust_sigma"]
    rows = {"exact shapes": exact, "realistic shapes": robust}
    if detection["sigma"] not in (exact, robust):
        rows["the fit's shapes"] = detection["sigma"]
    for shapes, sigma in rows.items():
        outcome = "detected" if ndtr(-sigma) < FALSE_ALARM_LEVEL else "not detected"
        yield f"  {f'with {shapes}:':<23} {sigma:,.1f}σ, {outcome}"


def _background(summary: Summary) -> Iterator[str]:
    detection = summary["detection"]
    if detection["detected"]:
        chance = f" (p = {detection['p_value']:.1g})" if detection["sigma"] < 8 else ""
        caveat = "" if detection.get("robust_detected", True) else ", but NOT robustly"
        yield f"Background: detected at {detection['sigma']:,.1f}σ{chance}{caveat}"
    else:
        yield f"Background: not detected (p = {detection['p_value']:.2f})"
    yield from _significances(summary)


def _verdicts(summary: Summary) -> Iterator[str]:
    yield from _background(summary)
    if not (goodness := summary.get("goodness_of_fit")):
        return
    p_values = {name[0]: entry["p_value"] for name, entry in goodness["channels"].items()}
    listed = ", ".join(f"{p:.2g} in {name}" for name, p in p_values.items())
    verdict = "BAD" if min(p_values.values()) < BAD_FIT_LEVEL else "acceptable"
    yield f"Fit{' of the smooth model' if 'smooth' in summary else ''}: {verdict} (p = {listed})"
    if imbalance := goodness.get("imbalance"):
        yield f"A and E are up to {percent(imbalance)} from their mean, as with unequal links."


def _describe_campaign(summary: Summary) -> Iterator[str]:
    methods = summary["methods"]
    shares = {
        "68% band holds the truth": "coverage_68",
        "95% band holds the truth": "coverage_95",
        "median 1σ half-width": "median_half_width",
        "upper limit above the truth": "limit_coverage",
        "a signal is reconstructed": "reconstruction_rate",
        "has a warning": "warning_rate",
    }
    rows = [(f"{summary['realizations']} realizations", *methods)]
    rows += [(label, *(percent(m[key]) for m in methods.values())) for label, key in shares.items()]
    for name in next(iter(methods.values()))["pulls"]:
        pulls = (method["pulls"][name] for method in methods.values())
        rows.append((f"pull of {name}", *(f"{p['mean']:+.2f} ± {p['spread']:.2f}" for p in pulls)))
    yield from table(rows)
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
    yield f"Detected at the 1% level: {percent(summary['detection_rate'])}"
    if sigma := summary.get("robust_sigma"):
        yield (
            f"With realistic shapes: {percent(summary['robust_detection_rate'])} "
            f"(median {sigma['median']:.1f}σ, lowest {sigma['lowest']:.1f}σ)"
        )


def _curve(points: Sequence[Sequence[float]], quantity: str) -> Iterator[str]:
    rows: list[tuple[str, ...]] = [("f [mHz]", "k [1/Mpc]", quantity, "95% band")]
    for f, median, lower, upper in points:
        band = f"{lower:.3g} to {upper:.3g}" if median else f"under {upper:.2g}"
        centre = f"{median:.3g}" if median else "undetected"
        rows.append((f"{1e3 * f:.3g}", f"{f / HERTZ_MPC:.3g}", centre, band))
    yield from table(rows if quantity == "P_ζ" else [(row[0], *row[2:]) for row in rows])
    yield ""


def _bins(summary: Summary) -> Iterator[str]:
    best = min(summary["initial_bins"], key=lambda trial: trial["aic"])
    yield f"Bins: {best['initial']} merged to {best['final']}, AIC {summary['aic']:.1f}"
    rows: list[tuple[str, ...]] = [
        ("bin", "from [mHz]", "to [mHz]", "pivot", "log10 h²Ω at pivot", "tilt")
    ]
    for number, entry in enumerate(summary["bins"], 1):
        amplitude, tilt = (estimate(summary["parameters"][p.name]) for p in bin_parameters(number))
        if not entry["detected"]:
            amplitude, tilt = f"h²Ω < {entry['upper_95_at_pivot']:.1e}", "undetected"
        millihertz = (f"{1e3 * entry[key]:.3g}" for key in ("low_hz", "high_hz", "pivot_hz"))
        rows.append((str(number), *millihertz, amplitude, tilt))
    yield from table(rows)
    yield ""


def _describe_forecast(summary: Summary) -> Iterator[str]:
    yield from summary["notes"]
    yield f"With {summary['observing_years']:.3g} years of data"
    yield f"SNR, instrument noise only: {snrs(summary['snr'])}"
    columns = {"without foregrounds": summary["parameters_without_foregrounds"]}
    if summary["foregrounds"]:
        yield f"SNR, with foregrounds:      {snrs(summary['snr_with_foregrounds'])}"
        columns = {"with foregrounds": summary["parameters"]} | columns
    yield from _extra_radiation(summary)
    curve = summary["power_law_sensitivity"]
    yield f"Power-law sensitivity at SNR 10: {curve['minimum']:.3g} at {format_hz(curve['f_hz'])}"
    if "detection" in summary:
        yield "Expected significance of this spectrum, with the noise and foregrounds fitted too:"
    yield from _significances(summary)
    shapes = "realistic" if summary.get("realistic") else "the model's"
    yield f"\nFisher errors with {shapes} shapes, marginalized over all the others:"
    yield from side_by_side(list(summary["parameters"]), columns)
    yield from held(summary)


def _describe_comparison(summary: Summary) -> Iterator[str]:
    yield from summary["notes"]
    models = summary["models"]
    methods = list(dict.fromkeys(model["evidence_method"] for model in models))
    best_aic = min(model["aic"] for model in models)
    best_log_z = max(model["log_evidence"]["value"] for model in models)
    rows = [("model", "parameters", "ΔAIC", "Δln Z", "method", "fit p-value")]
    for model in models:
        log_z = model["log_evidence"]
        rows.append(
            (
                model["name"],
                f"{model['n_parameters']:.3g}",
                f"{model['aic'] - best_aic:,.1f}",
                f"{log_z['value'] - best_log_z:,.2f} ± {log_z['sigma']:.2f}",
                f"[{methods.index(model['evidence_method']) + 1}]",
                f"{model['goodness_of_fit']['p_value']:.2g}",
            )
        )
    yield from table(rows)
    yield from (f"[{number}] {method}" for number, method in enumerate(methods, 1))
    yield f"\nPreferred: {summary['preferred']} (the simplest within 1 of the best ln Z)"
    yield from table([(name, estimate(entry)) for name, entry in summary["parameters"].items()])
    yield ""
    yield from _background(summary)
