"""Remake the paper's results, and set them beside the printed ones."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.constants import F_MAX, F_MIN, NOISE_AMPLITUDES
from cobaya_sgwb.driver.cli.report import markdown
from cobaya_sgwb.inference.records.report import estimate
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.instrument import plot_instrument

# Final bins and single-channel SNR, where the paper gives them.
PRINTED = {
    "power_law": ("4.1", "10 → 1", "483"),
    "power_law_x": ("4.1", "", "474"),
    "broken_power_law": ("4.2", "20 → 8", "21,000"),
    "bump": ("4.3", "60 → 7", "339"),
    "degenerate": ("4.4", "", ""),
    "extragalactic": ("5", "from 23", ""),
    "galactic": ("5", "from 23", ""),
}


def draw_instrument(path: Path) -> None:
    lisa, f = LISA(), log_grid(F_MIN, F_MAX, per_decade=1000)

    def channels(quantity: Callable[[Array, str], Array]) -> dict[str, Array]:
        return {name: quantity(f, name) for name in ("XX", "AA", "TT")}

    single_link = {
        r"$S_\mathrm{acc}$": lisa.noise.A**2 * lisa.noise.acceleration(f),
        r"$S_\mathrm{OMS}$": lisa.noise.P**2 * lisa.noise.metrology(f),
    }
    curves = {
        "noise": channels(lisa.noise_psd) | single_link,
        "response": channels(lisa.response),
        "strain": channels(lambda f, name: lisa.noise_strain(f, name) ** 0.5),
        "omega": channels(lisa.noise_omega) | {"A, E and T combined": lisa.combined_noise_omega(f)},
    }
    style.save(plot_instrument(f, curves), path)


def comparison(summaries: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    """Two Markdown tables: the cases, and the claims that the paper draws from them."""
    titles = ("Example", "Section", "Bins, paper", "Bins, here", "SNR, paper", "SNR, here")
    rows: list[tuple[str, ...]] = [(*titles, *(NOISE_AMPLITUDES[n].symbol for n in "AP"))]
    for name, (section, bins, snr) in PRINTED.items():
        summary = summaries[name]
        trial, noise = summary["initial_bins"][0], _posterior(summary, sampled=False)
        ours = (
            f"{trial['initial']} → {trial['final']}",
            f"{next(iter(summary['snr'].values())):,.0f}",
        )
        rows.append(
            (
                f"`{name}`",
                section,
                bins,
                ours[0],
                snr,
                ours[1],
                *(str(estimate(noise[n])) for n in "AP"),
            )
        )
    yield from markdown(rows)
    yield ""
    yield from markdown([("The paper finds", "Here"), *_claims(summaries)])


def _claims(summaries: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[str, str]]:
    three, one = (summaries[n]["parameters"]["log10_omega_1"] for n in ("power_law", "power_law_x"))
    yield (
        "Errors from the channels A, E and T are √2 smaller than those from X",
        f"The amplitude's error is {one['sigma'] / three['sigma']:.2f} times smaller",
    )
    found = [entry for entry in summaries["degenerate"]["bins"] if entry["detected"]]
    yield (
        "The channels A, E and T reveal a signal that looks like noise in X",
        f"Detected from {1e3 * found[0]['low_hz']:.2g} to {1e3 * found[-1]['high_hz']:.3g} mHz",
    )
    if chains := summaries["broken_power_law"].get("chains"):
        chain, bins = (
            next(iter(chains.values()))["parameters"],
            summaries["broken_power_law"]["bins"],
        )
        ratios = [
            chain[f"log10_omega_{number}"]["sigma"]
            / entry["with_own_noise"]["log10_omega"]["sigma"]
            for number, entry in enumerate(bins, 1)
        ]
        yield (
            "Sampling narrows the per-bin errors only slightly",
            f"Amplitude errors are {min(ratios):.2f} to {max(ratios):.2f} of the per-bin ones",
        )
    for name, claim, prior in (
        ("extragalactic", "stays at its prior", "−12.29 ± 0.43"),
        ("galactic", "is far tighter than its prior", "−7.95 ± 0.28"),
    ):
        value = estimate(_posterior(summaries[name], sampled=True)[f"log10_{name}"])
        yield f"The {name} amplitude {claim}", f"{value}, for a prior of {prior}"


def _posterior(summary: Mapping[str, Any], *, sampled: bool) -> Mapping[str, Any]:
    chains = summary.get("chains") if sampled else None
    return (next(iter(chains.values())) if chains else summary)["parameters"]
