"""What the terminal shows of an input file."""

from collections.abc import Iterator, Sequence
from operator import itemgetter

from cobaya_sgwb.data.cleaning.lines import LINE
from cobaya_sgwb.inference.records.report import Summary, aligned

_MOST_LISTED, _COLUMNS = 60, 5


def markdown(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]:
        yield f"| {' | '.join(map(str, row))} |"


def describe_input(provenance: Summary) -> Iterator[str]:
    instrument = provenance["instrument"]
    arms = ", ".join(f"{arm / 1e9:.6g}" for arm in instrument["arms"] or [instrument["arm_length"]])
    origin = f" ({provenance['arms_from']})" if "arms_from" in provenance else ""
    yield (
        f"{provenance['source']}: {provenance.get('layout', 'spectra')}, "
        f"TDI {instrument['tdi']:g}, arms {arms} × 10⁹ m{origin}"
    )
    yield from provenance.get("columns", ())
    if days := provenance.get("days"):
        count = provenance["n_segments"]
        yield (
            f"Used {days['used']:.1f} of {days['total']:.1f} days at dt = {provenance['dt']:g} s, "
            f"in {count} segment{'' if count == 1 else 's'} ({provenance['window']} window). "
            f"Lost {days['in_gaps']:.2f} days to gaps, and {days['dropped']:.2f} in stretches too "
            "short to use."
        )
    else:
        counts = provenance["frequencies"]
        yield f"Used {counts['used']:,} of {counts['given']:,} frequencies."
    if "gates_applied" in provenance:
        yield from provenance.get("gate_notes", ())
        yield (
            f"Applied {provenance['gates_applied']:,} of your {len(provenance['gates']):,} "
            f"gate{'s' * (len(provenance['gates']) > 1)}, over {provenance['gates_days']:.3g} days."
        )
    reasons: dict[str, list[str]] = {}
    for low, high, reason in (mask for mask in provenance["masks"] if mask[2] != LINE):
        reasons.setdefault(reason, []).append(f"{1e3 * low:.4g}–{1e3 * high:.4g}")
    for reason, ranges in reasons.items():
        more = f" and {len(ranges) - 3} more" if len(ranges) > 3 else ""
        yield f"Masked ({reason}): {', '.join(ranges[:3])} mHz{more}"
    if cleaning := provenance.get("cleaning"):
        yield from _describe_cleaning(cleaning, provenance)


def _describe_cleaning(cleaning: Summary, provenance: Summary) -> Iterator[str]:
    events, lines = cleaning.get("events"), cleaning["lines"]
    if not (events or lines or cleaning.get("filled_days")):
        yield f"Cleaning found no {'' if events is None else 'transients and no '}spectral lines."
        return
    if filled := cleaning.get("filled_days"):
        yield f"Filled {filled:.2g} days of short gaps with simulated noise."
    if events:
        days = provenance["days"]["gated"]
        yield from _listed(
            f"Transients, whose gates took {days:.2g} days", events, "time_s", "t [s]"
        )
    if lines:
        yield from _listed("Spectral lines, which were masked", lines, "f_hz", "f [Hz]")
    yield f"Apart from any gaps, {provenance['share_lost']:.1%} of the data are lost."


def _listed(title: str, found: Sequence[Summary], key: str, heading: str) -> Iterator[str]:
    """The loudest, in their order and in several columns."""
    loudest = sorted(found, key=lambda one: -one["snr"])[:_MOST_LISTED]
    rest = (
        f"the loudest {_MOST_LISTED} of {len(found):,}" if len(found) > _MOST_LISTED else len(found)
    )
    yield f"{title} ({rest}):"
    form = ".0f" if key == "time_s" else ".6g"
    cells = [
        (f"{one[key]:{form}}", f"{one['snr']:,.0f}") for one in sorted(loudest, key=itemgetter(key))
    ]
    columns = min(len(cells), _COLUMNS)
    cells += [("", "")] * (-len(cells) % columns)
    rows = [sum(cells[i : i + columns], ()) for i in range(0, len(cells), columns)]
    yield from aligned([(heading, "SNR") * columns, *rows])
