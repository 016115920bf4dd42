"""What the terminal shows, made from a summary."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from scipy.special import ndtr

from cobaya_sgwb.inference.checks.detection import FALSE_ALARM_LEVEL
from cobaya_sgwb.inference.checks.goodness import BAD_FIT_LEVEL
from cobaya_sgwb.inference.numerics.estimates import Estimate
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


def describe_input(provenance: Summary) -> Iterator[str]:
    instrument = provenance["instrument"]
    arms = ", ".join(f"{arm / 1e9:.6g}" for arm in instrument["arms"] or [instrument["arm_length"]])
    origin = f" ({provenance['arms_from']})" if "arms_from" in provenance else ""
    yield (
        f"{provenance['source']}: {provenance.get('layout', 'spectra')}, "
        f"TDI {instrument['tdi']:g}, arms {arms} × 10⁹ m{origin}"
    )
    if days := provenance.get("days"):
        yield (
            f"Used {days['used']:.1f} of {days['total']:.1f} days at dt = {provenance['dt']:g} s, "
            f"in {provenance['n_segments']} segments ({provenance['window']} window). "
            f"Lost {days['in_gaps']:.2f} to gaps, and {days['dropped']:.2f} in pieces too short."
        )
    else:
        counts = provenance["frequencies"]
        yield f"Used {counts['used']:,} of {counts['given']:,} frequencies."
    reasons: dict[str, list[str]] = {}
    for low, high, reason in provenance["masks"]:
        reasons.setdefault(reason, []).append(f"{1e3 * low:.4g}–{1e3 * high:.4g}")
    for reason, ranges in reasons.items():
        more = f" and {len(ranges) - 3} more" if len(ranges) > 3 else ""
        yield f"Masked ({reason}): {', '.join(ranges[:3])} mHz{more}"


def held(summary: Summary) -> Iterator[str]:
    if summary.get("held"):
        yield "Held: " + ", ".join(f"{name} = {value:g}" for name, value in summary["held"].items())


def describe(summary: Summary) -> Iterator[str]:
    yield from summary.get("notes", summary["data"].get("notes", []))
    if "bins" in summary:
        yield from _bins(summary)
        columns = {"bins": summary["parameters"], "smooth": summary["smooth"]["parameters"]}
        yield from side_by_side(summary["nuisance"], columns)
        prior = summary["noise_prior"]
        values = ", ".join(f"{n} = {estimate(entry)}" for n, entry in prior["parameters"].items())
        yield f"Noise prior from {prior['description']}: {values}"
    else:
        yield from table([(name, estimate(entry)) for name, entry in summary["parameters"].items()])
    yield from held(summary)
    injected = f" (injected: {snrs(summary['snr_injected'])})" if "snr_injected" in summary else ""
    yield f"\nSNR: {snrs(summary['snr'])}{injected}"
    yield from verdicts(summary)


def significances(summary: Summary) -> Iterator[str]:
    """With exact shapes, with realistic ones, and with the fit's own if those are neither."""
    detection = summary["detection"]
    exact, robust = detection["exact_sigma"], detection["robust_sigma"]
    rows = {"exact shapes": exact, "realistic shapes": robust}
    if detection["sigma"] not in (exact, robust):
        rows["the fit's shapes"] = detection["sigma"]
    for shapes, sigma in rows.items():
        outcome = "detected" if ndtr(-sigma) < FALSE_ALARM_LEVEL else "not detected"
        yield f"  {f'with {shapes}:':<23} {sigma:,.1f}σ, {outcome}"


def background(summary: Summary) -> Iterator[str]:
    detection = summary["detection"]
    if detection["detected"]:
        chance = f" (p = {detection['p_value']:.1g})" if detection["sigma"] < 8 else ""
        caveat = "" if detection["robust_detected"] else ", but NOT robustly"
        yield f"Background: detected at {detection['sigma']:,.1f}σ{chance}{caveat}"
    else:
        yield f"Background: not detected (p = {detection['p_value']:.2f})"
    yield from significances(summary)


def verdicts(summary: Summary) -> Iterator[str]:
    goodness = summary["goodness_of_fit"]
    yield from background(summary)
    p_values = {name[0]: entry["p_value"] for name, entry in goodness["channels"].items()}
    listed = ", ".join(f"{p:.2g} in {name}" for name, p in p_values.items())
    verdict = "BAD" if min(p_values.values()) < BAD_FIT_LEVEL else "acceptable"
    yield f"Fit{' of the smooth model' if 'smooth' in summary else ''}: {verdict} (p = {listed})"
    if imbalance := goodness["imbalance"]:
        yield f"A and E are up to {percent(imbalance)} from their mean, as with unequal links."


def side_by_side(names: Sequence[str], columns: Mapping[str, Summary]) -> Iterator[str]:
    rows = [
        (name, *(estimate(c[name]) if name in c else "" for c in columns.values()))
        for name in names
    ]
    yield from table([("", *columns), *rows])


def describe_chains(summary: Summary) -> Iterator[str]:
    chains = summary["chains"]
    fast = summary["smooth"] if list(chains) == ["smooth"] else summary
    columns = {"fast fit": fast["parameters"]} | {n: c["parameters"] for n, c in chains.items()}
    yield from side_by_side(list(fast["parameters"]), columns)
    for name, chain in chains.items():
        if "log_evidence" in chain:
            yield f"{name}: ln Z = {estimate(chain['log_evidence'])}"
        elif chain.get("r_minus_1") is not None:
            yield f"{name}: R−1 = {chain['r_minus_1']:.3f}"


def describe_campaign(summary: Summary) -> Iterator[str]:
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
    if "bins" in methods:
        counts = methods["bins"]["bin_counts"].items()
        yield "Final bins: " + ", ".join(f"{bins} ({times}×)" for bins, times in counts)
    yield f"Detected at the 1% level: {percent(summary['detection_rate'])}"
    if sigma := summary["robust_sigma"]:
        yield (
            f"With realistic shapes: {percent(summary['robust_detection_rate'])} "
            f"(median {sigma['median']:.1f}σ, lowest {sigma['lowest']:.1f}σ)"
        )


def percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.{2 if 0 < share < 0.03 else 1}%}"


def snrs(values: Mapping[str, float]) -> str:
    return ", ".join(f"{v:,.{0 if v >= 100 else 1}f} in {name}" for name, v in values.items())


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
