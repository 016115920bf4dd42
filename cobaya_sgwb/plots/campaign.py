"""A campaign at a glance: coverage, pulls, bin counts and detection rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cobaya_sgwb.base.constants import NOISE_AMPLITUDES
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.legends import Entry, labelled, on_scale


def plot_campaign(summary: Mapping[str, Any]) -> Figure:
    methods = summary["methods"]
    with style.figure(10, 8.2, "constrained") as figure:
        panels = figure.subplot_mosaic([["68"] * 4, ["95"] * 4, ["A", "P", "bins", "rate"]])
        for level in (68, 95):
            axes = panels[str(level)]
            if entries := on_scale(axes, draw_coverage(axes, summary, level)):
                axes.legend(*zip(*entries, strict=True), loc="center left", bbox_to_anchor=(1, 0.5))
        panels["68"].set_title(f"{summary['realizations']} realizations", fontsize=12)
        panels["95"].set_xlabel(style.FREQUENCY_LABEL)
        for name in "AP":
            _draw_pulls(panels[name], methods, name)
        panels["A"].set_ylabel("Density")
        if "bins" in methods:
            counts = methods["bins"]["bin_counts"]
            panels["bins"].bar(list(map(int, counts)), list(counts.values()), color=style.ORANGE)
            panels["bins"].set(xlabel="Final number of bins", ylabel="Realizations")
            panels["bins"].xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        else:
            panels["bins"].set_visible(False)
        rates = [summary["detection_rate"], *(m["reconstruction_rate"] for m in methods.values())]
        bars = panels["rate"].bar(
            ["1% test", *(name.capitalize() for name in methods)],
            rates,
            color=[style.GREY, *(style.METHOD_COLOURS[name] for name in methods)],
        )
        panels["rate"].bar_label(bars, [f"{rate:.0%}" for rate in rates])
        panels["rate"].set(ylim=(0, 1.12), ylabel="Detection rate")
    return figure


def draw_coverage(axes: Axes, summary: Mapping[str, Any], level: int) -> list[Entry]:
    f = summary["f_hz"]
    if any(well := summary["well_measured"]):
        axes.fill_between(
            f, 0, 1.04, where=well, color="0.92", lw=0, zorder=0, label="Well measured"
        )
    axes.axhline(level / 100, color="black", linestyle="--", linewidth=0.8)
    lines = [(n.capitalize(), style.METHOD_COLOURS[n], e) for n, e in summary["methods"].items()]
    if induced := summary["methods"].get("curvature"):
        lines = [(rf"Induced {style.OMEGA_LABEL}", style.GREEN, induced)]
        if "curvature" in induced:
            lines.append((style.CURVATURE_LABEL, style.PINK, induced["curvature"]))
    lines += [
        ("Galaxy", style.RED, e["galaxy"]) for e in summary["methods"].values() if "galaxy" in e
    ]
    for label, colour, entry in lines:
        pooled = entry[f"coverage_{level}"]
        share = "" if pooled is None else f": {pooled:.0%}"
        curve = np.array(entry[f"coverage_{level}_by_frequency"], dtype=float)
        axes.plot(f, curve, color=colour, label=label + share)
    style.log_axes(axes, "x")
    axes.set(xlim=(f[0], f[-1]), ylim=(0, 1.04), ylabel=f"Coverage of the {level}% band")
    return labelled(axes)


def _draw_pulls(axes: Axes, methods: Mapping[str, Any], name: str) -> None:
    for method, entry in methods.items():
        pulls = np.clip(entry["pulls"][name]["values"], -4.9, 4.9)
        colour = style.METHOD_COLOURS[method]
        axes.hist(
            pulls, 20, range=(-5, 5), density=True, histtype="step", color=colour, linewidth=1.3
        )
    x = np.linspace(-5, 5, 200)
    axes.plot(x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), "k--", linewidth=0.8)
    axes.set(xlim=(-5, 5), xlabel=f"Pull of ${NOISE_AMPLITUDES[name].latex}$")
