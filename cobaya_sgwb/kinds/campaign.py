"""The record of a campaign: how often the bands hold the truth, over many mocks."""

from itertools import product
from typing import Any, ClassVar

from cobaya_sgwb.inference.records.markup import symbol_of
from cobaya_sgwb.inference.records.record import Figures
from cobaya_sgwb.inference.records.report import (
    Cell,
    Report,
    Row,
    Table,
    estimate,
    percent,
    sigma_text,
    symbol,
)
from cobaya_sgwb.kinds.common import Common

_SHARES = {
    "68% band holds the truth": "coverage_68",
    "95% band holds the truth": "coverage_95",
    "median 1σ half-width": "median_half_width",
    "upper limit above the truth": "limit_coverage",
    "a signal is reconstructed": "reconstruction_rate",
    "has a warning": "warning_rate",
}
_OTHER_BANDS = {"curvature": "P_ζ", "galaxy": "The Galaxy"}


class CampaignRecord(Common, name="campaign"):
    own_files: ClassVar = {"kind": ("summary.json", "table.tex", "campaign.png", "realizations")}

    def describe(self) -> Report:
        summary, methods = self.summary, self.summary["methods"]
        rows: list[Row] = [
            [label, *(percent(method[key]) for method in methods.values())]
            for label, key in _SHARES.items()
        ]
        for name in next(iter(methods.values()))["pulls"]:
            pulls = (method["pulls"][name] for method in methods.values())
            cells = (
                estimate({"value": p["mean"], "sigma": p["spread"]}, form="+z.2f") for p in pulls
            )
            rows.append([self._pull_label(name), *cells])
        yield Table([f"{summary['realizations']} realizations", *methods], rows)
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
        yield f"Evidence for a background (p < 1%): {percent(summary['detection_rate'])}"
        if sigma := summary.get("robust_sigma"):
            yield (
                f"With realistic shapes: {percent(summary['robust_detection_rate'])} "
                f"(median {sigma_text(sigma['median'])}, lowest {sigma_text(sigma['lowest'])})"
            )

    def _pull_label(self, name: str) -> Cell:
        label = self.summary["labels"].get(name)
        latex = symbol_of(label["latex"]) if label else self.label(name).latex
        return Cell(f"pull of {symbol(name)}", f"pull of {latex}")

    def instead(self) -> str:
        return (
            "For the posterior of one mock, give its settings to 'run' in place of the example in "
            f"{self.command('run', 'power_law')}."
        )

    def figures(self, *, simultaneous: bool = False) -> Figures:
        from cobaya_sgwb.plots.campaign import plot_campaign

        return {"campaign": lambda: plot_campaign(self.summary)}

    def draw_panel(self, axes: Any, *, simultaneous: bool) -> tuple[list[Any], str | None]:
        from cobaya_sgwb.plots import style
        from cobaya_sgwb.plots.campaign import draw_coverage

        axes.set_xlabel(style.FREQUENCY_LABEL)
        return draw_coverage(axes, self.summary, 95), None
