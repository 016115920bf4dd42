"""What the terminal shows for forecasts, comparisons and the list of models."""

from collections.abc import Iterator

from cobaya_sgwb.base.errors import format_hz, unknown
from cobaya_sgwb.driver.cli.report import (
    Summary,
    background,
    estimate,
    held,
    side_by_side,
    significances,
    snrs,
    table,
)
from cobaya_sgwb.spectra.catalogue import FOREGROUNDS, OSCILLATIONS, SIGNALS


def describe_forecast(summary: Summary) -> Iterator[str]:
    yield from summary["notes"]
    yield f"With {summary['observing_years']:.3g} years of data"
    yield f"SNR, instrument noise only: {snrs(summary['snr'])}"
    columns = {"without foregrounds": summary["parameters_without_foregrounds"]}
    if summary["foregrounds"]:
        yield f"SNR, with foregrounds:      {snrs(summary['snr_with_foregrounds'])}"
        columns = {"with foregrounds": summary["parameters"]} | columns
    curve = summary["power_law_sensitivity"]
    yield f"Power-law sensitivity at SNR 10: {curve['minimum']:.3g} at {format_hz(curve['f_hz'])}"
    yield "Expected significance of this spectrum, with the noise and foregrounds fitted too:"
    yield from significances(summary)
    shapes = "realistic" if summary["realistic"] else "the model's"
    yield f"\nFisher errors with {shapes} shapes, marginalized over all the others:"
    yield from side_by_side(list(summary["parameters"]), columns)
    yield from held(summary)


def describe_comparison(summary: Summary) -> Iterator[str]:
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
    yield from background(summary)


def describe_models(name: str | None) -> Iterator[str]:
    groups = {
        "Signals": SIGNALS,
        "Oscillations (ENVELOPE*NAME)": OSCILLATIONS,
        "Foregrounds": FOREGROUNDS,
    }
    if name and name not in (known := SIGNALS | OSCILLATIONS | FOREGROUNDS):
        raise unknown("model", name, known)
    for title, models in groups.items():
        if not name:
            yield f"{title}\n{'=' * len(title)}"
        for model in (model for model in models.values() if name in (None, model.name)):
            yield f"{model.name}: {model.summary}\n  Source: {model.source}"
            for p in (*model.parameters, *model.shape):
                default = f"{p.default:.5g} {p.unit}"
                prior = f"prior {p.prior}" if p.free else "held"
                yield f"  {p.name:<22} {default:<13} {p.meaning}; {prior}"
            yield ""
    if not name:
        yield "Sum models as in power_law+bump. Set values with --param NAME=VALUE."
