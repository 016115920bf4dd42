"""What the terminal shows, made from a summary."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cobaya_sgwb.inference.results import Estimate
from cobaya_sgwb.spectra.binned import bin_parameters

Summary = Mapping[str, Any]


def table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Aligned columns: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        cells = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        yield "  ".join([first.ljust(widths[0]), *cells]).rstrip()


def markdown(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]:
        yield f"| {' | '.join(row)} |"


def estimate(entry: Mapping[str, float]) -> str:
    return str(Estimate(entry["value"], entry["sigma"]))


def describe(summary: Summary) -> Iterator[str]:
    names = list(summary["parameters"])
    if "bins" in summary:
        yield from _bins(summary)
        names = summary["nuisance"]
    yield from table([(name, estimate(summary["parameters"][name])) for name in names])
    if "noise_prior" in summary:
        prior = summary["noise_prior"]
        values = ", ".join(f"{n} = {estimate(entry)}" for n, entry in prior["parameters"].items())
        yield f"Noise prior from {prior['description']}: {values}"
    injected = f" (injected: {snrs(summary['snr_injected'])})" if "snr_injected" in summary else ""
    yield f"SNR: {snrs(summary['snr'])}{injected}"


def describe_chains(summary: Summary) -> Iterator[str]:
    chains = summary["chains"]
    yield from table(
        [("", "fast fit", *chains)]
        + [
            (name, estimate(entry), *(estimate(c["parameters"][name]) for c in chains.values()))
            for name, entry in summary["parameters"].items()
        ]
    )
    for name, chain in chains.items():
        if "log_evidence" in chain:
            yield f"{name}: ln Z = {estimate(chain['log_evidence'])}"
        elif chain.get("r_minus_1") is not None:
            yield f"{name}: R−1 = {chain['r_minus_1']:.3f}"


def snrs(values: Mapping[str, float]) -> str:
    return ", ".join(f"{v:,.{0 if v >= 100 else 1}f} in {name}" for name, v in values.items())


def _bins(summary: Summary) -> Iterator[str]:
    best = min(summary["initial_bins"], key=lambda trial: trial["aic"])
    yield f"Bins: {best['initial']} merged to {best['final']}, AIC {summary['aic']:.1f}"
    rows = [("bin", "from [mHz]", "to [mHz]", "log10 h²Ω at pivot", "tilt")]
    for number, entry in enumerate(summary["bins"], 1):
        amplitude, tilt = (estimate(summary["parameters"][p.name]) for p in bin_parameters(number))
        if not entry["detected"]:
            amplitude, tilt = f"h²Ω < {entry['upper_95_at_pivot']:.1e}", "undetected"
        low, high = (f"{1e3 * entry[end]:.3g}" for end in ("low_hz", "high_hz"))
        rows.append((str(number), low, high, amplitude, tilt))
    yield from table(rows)
    yield ""
