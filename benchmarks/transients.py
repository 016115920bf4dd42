"""Do glitches, mergers, lines and gaps fake a background, or spoil a real one?

python benchmarks/transients.py faults       # no background, with and without cleaning
python benchmarks/transients.py signal       # the paper's power law, under all of it
python benchmarks/transients.py clean        # does cleaning move the results of clean series?

Each series is a year at 20 s, with a modulated Galactic foreground.
"""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.constants import DAY
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.base.terminal import progress
from cobaya_sgwb.data.mocks.contamination import add_glitches, draw_glitches
from cobaya_sgwb.driver.cli.report import markdown
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ

GALAXY = [{"model": "galactic_2021", "years": 1}]
FAULTS: dict[str, dict[str, Any]] = {
    "Nothing": {},
    "4.3 glitches a day": {"glitches": 4.3},
    "The same, and one of SNR 267,000": {"glitches": 4.3, "loud_glitches": 267_000},
    "Only the glitches under SNR 8": {"extra": "weak_glitches"},
    "One glitch of SNR 1000": {"loud_glitches": 1000},
    **{f"One merger of SNR {snr}": {"mergers": snr} for snr in (200, 300, 1000)},
    **{f"{count} binaries": {"binaries": count} for count in (20, 300, 3000)},
    "Four lines of SNR 100": {"lines": (7e-4, 2.3e-3, 5e-3, 1.1e-2)},
    "One test mass twice as noisy for two months": {"extra": "noisy_test_mass"},
    "Three gaps a day": {"gaps": 3},
    "A merger of 10⁵ solar masses and SNR 500": {"mergers": 500, "merger_mass": 1e5},
    "200 narrow-band bursts of SNR 5 to 50": {"extra": "bursts"},
    "A slow inspiral with two harmonics of SNR 30 to 200": {"extra": "slow_inspiral"},
    "A line of SNR 300 that wanders by 2%": {"extra": "wandering_line"},
}


def weak_glitches(series: Any, rng: np.random.Generator) -> None:
    glitches = draw_glitches(rng, 4.3, series.t[-1])
    add_glitches(series.xyz, series.t[1], series.lisa, glitches[glitches[:, 1] < 8])


def noisy_test_mass(series: Any, rng: np.random.Generator) -> None:
    """Three times its power is added. For mass 12, X = −(1 − D⁴) v/c and Y = 2D (1 − D²) v/c."""
    dt, size = series.t[1], 1 << 18
    f = np.fft.rfftfreq(size, dt).clip(1e-5)
    delay = np.exp(-2j * np.pi * f * 8.339)
    psd = 3 * 9 * series.lisa.noise.acceleration(f)
    v = np.sqrt(psd * size / (4 * dt)) * (rng.normal(size=(len(f), 2)) @ [1, 1j])
    added = np.fft.irfft([(delay**4 - 1) * v, 2 * delay * (1 - delay**2) * v])
    fade = np.minimum(1, np.minimum(np.arange(size), np.arange(size)[::-1]) * dt / 3600)
    start = rng.integers(len(series.t) - size)
    series.xyz[:2, start : start + size] += added * fade


def _add_to_a(series: Any, start: int, wave: np.ndarray, f: float, snr: float) -> None:
    energy = 2 * series.t[1] * np.sum(wave**2) / series.lisa.noise_psd(f, "AA")
    series.xyz[:, start : start + len(wave)] += np.outer(AET_FROM_XYZ[0], wave * snr / energy**0.5)


def bursts(series: Any, rng: np.random.Generator) -> None:
    """Sine-Gaussians of 3 to 100 cycles, between 0.5 and 10 mHz."""
    for f, cycles, snr in np.exp(rng.uniform(*np.log([[5e-4, 3, 5], [1e-2, 100, 50]]), (200, 3))):
        t = np.arange(-2 * cycles / f, 2 * cycles / f, series.t[1])
        wave = np.exp(-((2 * f * t / cycles) ** 2)) * np.sin(2 * np.pi * f * t)
        _add_to_a(series, rng.integers(len(series.t) - len(t)), wave, f, snr)


def wandering_line(series: Any, rng: np.random.Generator) -> None:
    centre = rng.uniform(2e-3, 8e-3)
    f = centre * (1 + 0.02 * np.sin(2 * np.pi * series.t / (rng.uniform(30, 300) * DAY)))
    _add_to_a(series, 0, np.sin(2 * np.pi * np.cumsum(f) * series.t[1]), centre, 300)


def slow_inspiral(series: Any, rng: np.random.Generator) -> None:
    """As for an extreme mass ratio, f ∝ τ^(−3/8) at the time τ before a later plunge."""
    start = rng.uniform(1e-3, 2e-3)
    f = start * (1 - rng.uniform(0.3, 0.9) * series.t / series.t[-1]) ** (-3 / 8)
    for n in (2, 3):
        wave = np.sin(2 * np.pi * n * np.cumsum(f) * series.t[1])
        _add_to_a(series, 0, wave, 1.2 * n * start, rng.uniform(30, 200))


def compressed(series: Any, *, clean: bool = True) -> sgwb.Dataset:
    return sgwb.compress_time_series(*series, tdi=1.5, units="fractional", clean=clean)


def one_fault(name: str, seed: int) -> list[Any]:
    options = dict(FAULTS[name])
    extra = options.pop("extra", None)
    series = sgwb.simulate_time_series(None, seed, foregrounds=GALAXY, **options)
    if extra:
        globals()[extra](series, np.random.default_rng(seed))
    found: list[Any] = []
    for clean in (False, True):
        try:
            data = compressed(series, clean=clean)
        except sgwb.InputError:
            found += [np.nan, False, True, np.nan]
            continue
        one = Analysis(data, AnalysisSettings(realistic=True)).detection
        found += [one.robust_sigma, one.robust_detected, bool(one.vetoes)]
        found.append(data.provenance["share_lost"])
    return found


def faults(pool: Any, seeds: range) -> None:
    titles = (
        "Robust σ, not cleaned",
        "Detected",
        "Robust σ, cleaned",
        "Detected",
        "Vetoed",
        "Lost",
    )
    rows = [("In the data", *titles)]
    for name in progress("Faults", FAULTS):
        raw, raw_detected, _, _, sigma, detected, vetoed, lost = np.transpose(
            list(pool.map(partial(one_fault, name), seeds))
        )
        spans = [
            f"{x.min():.1f} to {x.max():.1f}" if np.isfinite(x).all() else "Refused"
            for x in (raw, sigma)
        ]
        counts = [f"{x.sum():.0f}" for x in (raw_detected, detected, vetoed)]
        rows.append((name, spans[0], counts[0], spans[1], *counts[1:], f"{lost.mean():.1%}"))
    print(*markdown(rows), sep="\n")


def one_signal(seed: int) -> list[float]:
    truth = sgwb.spectrum("power_law")
    options = {"glitches": 4.3, "mergers": 1000, "gaps": 3}
    data = compressed(sgwb.simulate_time_series(truth, seed, foregrounds=GALAXY, **options))
    result = sgwb.reconstruct(data, method="smooth", realistic=True)
    f = np.geomspace(1e-4, 0.019, 100)
    lower, upper = result.band(f)
    holds, found = (lower <= truth(f)) & (truth(f) <= upper), result.detection
    days = data.provenance["days"]
    used = days["used"] / days["total"]
    return [found.robust_sigma, found.robust_detected, holds.mean(), holds[lower > 0].mean(), used]


def signal(pool: Any, seeds: range) -> None:
    sigma, detected, holds, two_sided, used = np.transpose(list(pool.map(one_signal, seeds)))
    print(f"Detected in {detected.sum():.0f}, at {sigma.min():.1f} to {sigma.max():.1f}σ")
    print(f"The 95% band or limit holds at {holds.mean():.1%} of the frequencies")
    print(f"Where it is two-sided, at {two_sided.mean():.1%}; at worst {two_sided.min():.0%}")
    print(f"Time used: {used.min():.1%} to {used.max():.1%}")


def one_clean(seed: int) -> list[float]:
    series = sgwb.simulate_time_series("power_law", seed, foregrounds=GALAXY)
    cleaned, raw = (compressed(series, clean=clean) for clean in (True, False))
    ours, theirs = (sgwb.fit(data, foregrounds=GALAXY) for data in (cleaned, raw))
    moves = [
        abs(ours.parameters[n].value - e.value) / e.sigma for n, e in theirs.parameters.items()
    ]
    found = cleaned.provenance["cleaning"]
    is_same = all(
        np.array_equal(c.omega, raw.channels[n].omega) for n, c in cleaned.channels.items()
    )
    return [
        max(moves),
        len(found["events"]),
        len(found["lines"]),
        is_same,
        bool(ours.detection.vetoes),
        ours.analysis.verdicts.has_faults,
    ]


def clean(pool: Any, seeds: range) -> None:
    moves, events, lines, same, vetoed, suspected = np.transpose(list(pool.map(one_clean, seeds)))
    print(f"{len(seeds)} series: {events.sum():.0f} false gates and {lines.sum():.0f} false lines")
    print(f"Identical spectra: {same.sum():.0f}. Vetoed: {vetoed.sum():.0f}")
    print(f"Suspected of non-Gaussian power or another instrument: {suspected.sum():.0f}")
    print(f"The largest shift of a parameter: {moves.max():.2f}σ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["faults", "signal", "clean"])
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--first", type=int, default=2000, help="the first seed")
    given = parser.parse_args()
    count = given.seeds or (50 if given.table == "clean" else 10)
    quiet = partial(warnings.simplefilter, "ignore", sgwb.DoubtfulResult)
    with ProcessPoolExecutor(initializer=quiet) as pool:
        globals()[given.table](pool, range(given.first, given.first + count))


if __name__ == "__main__":
    main()
