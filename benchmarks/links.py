"""Make the tables on unequal links in docs/validation.md:  python benchmarks/links.py PART [SEED]

PART is faults, fits, false_alarms, signal, loud or unmodelled. The data come from the separate
model of the links in tests/support. SEED is the first of the seeds.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.data.mocks.shape_errors import with_dips
from cobaya_sgwb.driver.cli.report import markdown
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.reconstruction import bins, smooth
from cobaya_sgwb.inference.records.report import percent

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from instruments import (
    EQUAL,
    LIGHT,
    PIVOTS,
    UNEQUAL,
    Links,
    drifting,
    measured,
    michelson_vectors,
    ripple,
    unit_spectra,
)

GALAXY = sgwb.spectrum("galactic_2021")
BAND = np.geomspace(3e-4, 0.05, 45)
KNEES, SLOPES = np.array([4e-4, 8e-3, 2e-3]), np.array([[-2], [4], [-4]])
WITH_GALAXY = {"sky": GALAXY, "sky_up_to": 0.012}
FAULTS = {
    "Equal arms, ±20%": ({"spread": 0.2}, {"arms": EQUAL}),
    "Equal arms, ±50%": ({"spread": 0.5}, {"arms": EQUAL}),
    "Unequal arms, ±20%": ({"spread": 0.2}, {}),
    "Unequal arms, ±20%, with the Galaxy": ({"spread": 0.2}, WITH_GALAXY),
    "Unequal arms, ±50%, with the Galaxy": ({"spread": 0.5}, WITH_GALAXY),
    "Unequal arms, ±50%, TDI 2": ({"spread": 0.5}, {"tdi": 2}),
    "Unequal arms, ±50%, up to 50 mHz": ({"spread": 0.5}, {"fmax": 0.05}),
    "Unequal arms, ±20%, up to 25 mHz": ({"spread": 0.2}, {"fmax": 0.025}),
    "Test masses with a correlation of −0.2": ({"correlations": (-0.2, 0)}, {"arms": EQUAL}),
    "Readouts with a correlation of 0.03": ({"correlations": (0, 0.03)}, {"arms": EQUAL}),
    "Three dips in the Galaxy, 30% deep": ({}, {"arms": EQUAL, "sky_up_to": 0.012}),
    "Drifting arms, ±50%, two years": ({"spread": 0.5}, {}),
}


def faulty(name: str, seed: int) -> sgwb.Dataset:
    """Up to 0.1 Hz for an even seed, and up to 0.5 Hz for an odd one."""
    rng, (of_links, options) = np.random.default_rng([seed, list(FAULTS).index(name)]), FAULTS[name]
    options = {"fmax": 0.5 if seed % 2 else 0.1} | options
    if "dips" in name:
        options["sky"] = with_dips(GALAXY, 0.3, seed)
    return (drifting if "Drifting" in name else measured)(rng, Links(rng, **of_links), **options)


def analysed(data: sgwb.Dataset, **settings) -> Analysis:
    return Analysis(data, AnalysisSettings.parse(settings))


def everything(seed: int, scale: float, signal=None) -> sgwb.Dataset:
    """All faults at once, with random arms, at `scale` times the widths of the priors."""
    rng = np.random.default_rng([seed, 99])
    powers = np.maximum(1 + scale * 0.6 * rng.standard_normal((2, 6)), 0.1)
    widths = scale * np.array([0.3, 0.05])
    correlations = widths[:, None] * rng.standard_normal((2, 3))
    links = Links(rng, [[3], [15]] * np.sqrt(powers), correlations, 0, scale * 0.2, widths / 3)
    shapes = [ripple(rng, scale * 0.2 / 2**0.5, 1.2, pivot) for pivot in PIVOTS]
    knees = KNEES * np.exp(scale * 0.2 * rng.standard_normal(3))

    def common(f):
        low, high, readouts = (1 + (f / knees[:, None]) ** SLOPES) / (
            1 + (f / KNEES[:, None]) ** SLOPES
        )
        return np.exp([shape(f) for shape in shapes]) * [low * high, readouts]

    links.common = common
    shifts = {p.name: scale * 0.12 * rng.standard_normal() for p in GALAXY.shape}
    lumps = [ripple(rng, scale * w / 2**0.5, x, 1e-3) for w, x in ((0.12, 0.35), (0.15, 0.07))]

    def sky(f):
        galaxy = GALAXY(f, **shifts) * np.exp(lumps[0](f) + lumps[1](f))
        return galaxy + signal(f) if signal else galaxy

    arms = [UNEQUAL, (2.485e9, 2.5e9, 2.51e9), (2.52e9, 2.49e9, 2.495e9)][seed % 3]
    return measured(
        rng, links, arms, [1.5, 2][seed % 2], sky=sky, sky_up_to=0.1 if signal else 0.012
    )


def detection_of(name: str, seed: int):
    return analysed(faulty(name, seed)).detection


def fits_of(name: str, seed: int) -> list[tuple[float, bool, bool]]:
    data = faulty(name, seed)
    analysis = analysed(data, realistic=True)
    results = sgwb.fit(data, "power_law", realistic=True), smooth(analysis), bins(analysis)
    p_values = [getattr(r, "goodness_of_fit", results[1].goodness_of_fit).p_value for r in results]
    return [
        (p, bool(r.answer["measured_hz"]), bool(r.detection.vetoes))
        for p, r in zip(p_values, results, strict=True)
    ]


def false_alarm(seed: int):
    return analysed(everything(seed, 0.5), foregrounds="galactic_2021").detection


def band_of(signal, scale: float, seed: int):
    data = everything(seed, scale, signal)
    result = sgwb.reconstruct(data, method="smooth", realistic=True, foregrounds="galactic_2021")
    held = [
        (low <= signal(BAND)) & (signal(BAND) <= high)
        for low, high in (result.band(BAND, level) for level in (0.68, 0.95))
    ]
    return result.detection, result.goodness_of_fit.p_value, result.median(BAND) > 0, *held


def jitter(rng, power: float):
    """A noise of one spacecraft that reaches four links, for which the model has no term."""
    weights = np.array([1, 0, 1, 1, 0, 1]) * rng.uniform(0.5, 1, 6) * rng.choice([-1, 1], 6)

    def factor(f, arms, tdi):
        size = 15 * np.sqrt(power * unit_spectra(f)[1])
        # The far ends see it a light travel time later.
        times = np.array([0, 0, arms[2], 0, 0, arms[0]]) / LIGHT
        links = weights * np.exp(-2j * np.pi * f[:, None] * times) * size[:, None]
        return michelson_vectors(f, arms, tdi)[1] @ links[..., None]

    return factor


UNMODELLED = {
    "A jitter of up to 10% of the readouts' power": lambda rng: {"more": jitter(rng, 0.1)},
    "All arms 0.4% longer than stated": lambda _: {"told": tuple(np.array(UNEQUAL) / 1.004)},
    "Arms 1% apart, taken as equal": lambda _: {"told": EQUAL},
    "One arm 0.1% longer than stated": lambda _: {"told": (2.4975e9, *UNEQUAL[1:])},
}


def unmodelled_case(name: str, seed: int):
    rng = np.random.default_rng([seed, 7])
    return analysed(measured(rng, Links(rng, spread=0.2), **UNMODELLED[name](rng))).detection


def significances(pool, case, names, seeds) -> None:
    rows = [("The data have", "Median σ, exact shapes", "Highest robust σ", "Claimed", "Vetoed")]
    for name in names:
        found = list(pool.map(partial(case, name), seeds))
        exact, robust = zip(*((d.exact_sigma, d.robust_sigma) for d in found), strict=True)
        counts = sum(d.robust_detected for d in found), sum(bool(d.vetoes) for d in found)
        rows.append((name, f"{np.median(exact):.0f}", f"{max(robust):.1f}", *map(str, counts)))
    print(*markdown(rows), sep="\n")


def coverage(pool, signal, scale: float, seeds) -> None:
    found, p_values, seen, at_68, at_95 = zip(
        *pool.map(partial(band_of, signal, scale), seeds), strict=True
    )
    seen, at_68, at_95 = map(np.array, (seen, at_68, at_95))
    print(
        f"Detected: {sum(d.robust_detected for d in found)} of {len(found)}, at "
        f"{min(d.robust_sigma for d in found):.1f}σ or more\n"
        f"The lowest p of a fit is {min(p_values):.2g}\n"
        f"The 95% band or limit holds {percent(at_95.mean())}. Where it is measured, which is "
        f"{percent(seen.mean())}, the bands hold {percent(at_68[seen].mean())} and "
        f"{percent(at_95[seen].mean())}.\n"
        f"It holds least often at {1e3 * BAND[at_95.mean(axis=0).argmin()]:.1f} mHz: in "
        f"{percent(at_95.mean(axis=0).min())}."
    )


def main(part: str, first: int = 40_000) -> None:
    warnings.simplefilter("ignore", sgwb.DoubtfulResult)
    with threadpool_limits(1), ProcessPoolExecutor() as pool:
        if part == "faults":
            significances(pool, detection_of, FAULTS, range(first, first + 10))
        elif part == "unmodelled":
            significances(pool, unmodelled_case, UNMODELLED, range(first, first + 10))
        elif part == "fits":
            for name in FAULTS:
                p, is_measured, is_vetoed = np.reshape(
                    list(pool.map(partial(fits_of, name), (first, first + 1))), (-1, 3)
                ).T
                print(
                    f"{name}: p ≥ {p.min():.2g}; {is_measured.sum():g} measure a background; "
                    f"{is_vetoed.sum():g} vetoes",
                    flush=True,
                )
        elif part == "false_alarms":
            found = list(pool.map(false_alarm, range(first, first + 200)))
            print(
                f"{sum(d.robust_p_value < 0.01 for d in found)} of 200 have p < 1%, and "
                f"{sum(bool(d.vetoes) for d in found)} a veto. The highest is "
                f"{max(d.robust_sigma for d in found):.1f}σ."
            )
        elif part == "signal":
            coverage(pool, sgwb.spectrum("power_law"), 1.0, range(first, first + 60))
        elif part == "loud":
            coverage(
                pool,
                sgwb.spectrum("power_law", log10_omega=-9, tilt=0.5),
                1.0,
                range(first, first + 30),
            )
        else:
            sys.exit(__doc__)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "", *map(int, sys.argv[2:]))
