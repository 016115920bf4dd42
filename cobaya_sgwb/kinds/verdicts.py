"""The sentences of a report that say whether there is a background, and whether the fit is good.

All reports have one vocabulary: "evidence" from p < 1%, and "detected" from 5σ.
"""

import re
import textwrap
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from cobaya_sgwb.base.constants import DISCOVERY
from cobaya_sgwb.base.errors import format_hz
from cobaya_sgwb.inference.checks.detection import FALSE_ALARM_LEVEL
from cobaya_sgwb.inference.checks.goodness import BAD_FIT_LEVEL
from cobaya_sgwb.inference.records.report import (
    Report,
    Summary,
    Table,
    estimate,
    number,
    percent,
    sigma_text,
)

SEARCH = "Significance, in a search for a background of any spectrum:"


def outcome(sigma: float | None) -> str:
    if sigma is None or not ndtr(-sigma) < FALSE_ALARM_LEVEL:
        return "not detected"
    return "detected" if sigma >= DISCOVERY else "evidence"


def headline(summary: Summary) -> Iterator[str]:
    found = summary["detection"]
    if vetoes := found["vetoes"]:
        yield f"Background: no detection can be claimed. {vetoes[0]}"
        yield from vetoes[1:]
        yield "The numbers below describe the excess over the model's noise, whatever its cause."
        return
    sigma = found["robust_sigma"]
    terms = "allowing for realistic errors in the shapes of the noise and foregrounds"
    if found["robust_detected"] is None:
        sigma, terms = found["sigma"], "if the noise's shapes are exact"
    if outcome(sigma) == "detected":
        yield f"Background: detected at {sigma_text(sigma)}, {terms}."
    elif outcome(sigma) == "evidence":
        shown = sigma_text(min(sigma, DISCOVERY - 0.1))  # 4.96σ must not read as 5.0σ
        yield f"Background: evidence at {shown}, {terms}. A detection needs 5σ."
    else:
        yield f"Background: not detected ({sigma_text(sigma)}), {terms}."
        if found["detected"]:
            own = sigma_text(found["sigma"])
            cause = "The Galaxy" if found.get("is_unfitted_galaxy") else "Such errors"
            yield f"{cause} could explain the {own} excess of the fit below."


def _is_claimed(found: Summary) -> bool:
    """Whether the `headline` says that there is a background, or evidence for one."""
    sigma = found["sigma" if found["robust_detected"] is None else "robust_sigma"]
    return not found["vetoes"] and outcome(sigma) != "not detected"


def answer(summary: Summary) -> Iterator[str]:
    """The `headline`, and where the background is measured, with its height and slope."""
    yield from headline(summary)
    if not (found := summary.get("answer")):
        return
    shapes = "realistic" if summary["realistic"] else "free" if found["free_shapes"] else "exact"
    fit, at = f"The {found['fit']}, with {shapes} shapes,", format_hz(found["f_hz"])
    if found["measured_hz"]:
        ranges = (
            f"from {format_hz(low)} to {format_hz(high)}" for low, high in found["measured_hz"]
        )
        if _is_claimed(summary["detection"]):
            yield f"{fit} measures it {' and '.join(ranges)}."
        else:
            yield f"{fit} finds an excess {' and '.join(ranges)}, which need not be a background."
        yield (
            f"At {at}, log10 h²Ω = {estimate(found['log10_omega'])} and its slope is "
            f"d ln h²Ω/d ln f = {estimate(found['slope'])} (1σ errors)."
        )
    else:
        yield f"{fit} gives upper limits at every frequency."
        yield f"The lowest is h²Ω < {found['upper_95']:.1e} at {at} (top of the 95% band)."
    if found.get("includes_galaxy"):
        yield "No Galactic foreground was fitted, so these numbers include any that the data hold."
    if found["includes_binaries"]:
        yield "These numbers include any extragalactic binaries, which were not fitted separately."


def significances(summary: Summary, title: str = SEARCH) -> Iterator[str]:
    """The significance with exact shapes, with realistic ones, and with any others of the fit."""
    found = summary.get("detection")
    if not found or found["robust_detected"] is None:
        return
    yield title
    exact, robust = found["exact_sigma"], found["robust_sigma"]
    rows = {"exact shapes": exact, "realistic shapes": robust}
    if found["sigma"] not in (exact, robust):
        rows["the fit's shapes"] = found["sigma"]
    for shapes, sigma in rows.items():
        word = "vetoed" if found["vetoes"] else outcome(sigma)
        line = f"  {f'with {shapes}:':<23} {sigma_text(sigma)}"
        if shapes == "exact shapes" and found.get("is_unfitted_galaxy"):
            word = "which is the Galactic foreground, since exact shapes fit none"
        yield line if "verdict" in summary else f"{line}, {word}"
    if title == SEARCH and found["model_sigma"] is not None:
        own = sigma_text(found["model_sigma"])
        yield f"Significance of this model, with realistic shapes: {own}"
        yield (
            "That is what a forecast gives. It assumes the model's spectrum, whereas the search "
            "pays for trying many spectra, so claim a detection from the search."
        )


def extra_radiation(summary: Summary, of: str = "") -> Iterator[str]:
    if summary.get("delta_neff"):
        low, high = summary["delta_neff_range_hz"]
        yield f"ΔN_eff{of}: {summary['delta_neff']:.2g}, from {low:.2g} to {high:.2g} Hz"


def goodness(summary: Summary, fit: str) -> Iterator[str]:
    if not (found := summary.get("goodness_of_fit")):
        return
    p_values = {name[0]: np.array(one["p_value"], float) for name, one in found["channels"].items()}
    tested = [f"{p:.2g} in channel {name}" for name, p in p_values.items() if np.isfinite(p)]
    parts = [f"p = {', '.join(tested)}"] if tested else []
    if untested := [name for name, p in p_values.items() if not np.isfinite(p)]:
        parts.append(f"the fitted power is not positive in {' and '.join(untested)}")
    verdict = "acceptable" if all(p >= BAD_FIT_LEVEL for p in p_values.values()) else "BAD"
    yield f"Goodness of the {fit}: {verdict} ({'; '.join(parts)})"
    if imbalance := found.get("imbalance"):
        yield (
            f"Channels A and E differ from their mean by up to {percent(imbalance)}, as they do if "
            "the laser links have unequal noise."
        )


def links(summary: Summary) -> Report:
    """The measured combinations of the links' noises, if any is seen to differ from zero."""
    if not (found := summary.get("links")):
        return
    if not any(one["seen"] for one in (*found["powers"], *found["correlations"])):
        if count := len(found["powers"]) + len(found["correlations"]):
            yield (
                f"\nThe data measure {count} combination{'s' * (count > 1)} of the links' noises, "
                "and show no unequal links and no correlation."
            )
        return
    tables = (
        ("powers", "the links' noise powers", "link", found["names"], "unequal"),
        ("correlations", "the cross-powers on board", "spacecraft", "123", "correlated"),
    )
    for key, what, column, names, word in tables:
        rows = [
            (
                one["noise"].replace("_", " "),
                *(number(weight, ".2f") for weight in one["weights"]),
                number(1e3 * one["f_hz"], "g", "mHz"),
                estimate(one),
                word if one["seen"] else "not seen",
            )
            for one in found[key]
        ]
        if rows:
            header = "noise of the", *(f"{column} {n}" for n in names), "f [mHz]", "sum", "verdict"
            yield Table(header, rows, f"Weighted sums of {what}, over the nominal power of a link")


def mark(summary: Summary) -> str | None:
    """What heads a figure's legend, since a figure travels without the warnings."""
    if not (found := summary.get("detection")):
        return None
    if vetoes := found["vetoes"]:
        return textwrap.fill(f"No detection can be claimed. {first_sentence(vetoes[0])}.", 95)
    if summary.get("realistic"):
        return f"Realistic shapes: {sigma_text(found['robust_sigma'])}"
    if found["detected"] and found["robust_detected"] is False:
        return f"Not robust: {sigma_text(found['robust_sigma'])} with realistic shapes"
    return None


def first_sentence(text: str) -> str:
    return re.split(r"\. (?=[A-Z])", text)[0].removesuffix(".")
