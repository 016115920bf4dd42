"""Make the tables of false detections in docs/validation.md:  python benchmarks/false_alarms.py

No mock here holds a background. Most errors are of kinds that `shape_errors` does not draw.
"""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numpy as np
from threadpoolctl import threadpool_limits

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.driver.cli.report import markdown
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.checks.detection import Detection
from cobaya_sgwb.inference.records.report import percent

SEEDS = range(20_000, 20_200)
NOISE, GALAXY = sgwb.NoiseModel(), sgwb.spectrum("galactic_2021")
GRID = np.linspace(np.log(2e-5), 0, 900)
CORRELATIONS = {
    "Gaussian": lambda r: np.exp(-(r**2) / 2),
    "Matérn 5/2": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    "Matérn 3/2": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
}


def mock(seed: int, galaxy=None, acceleration=np.ones_like, metrology=np.ones_like, **options):
    """With the two noises times the given functions of f."""
    data = sgwb.simulate(galaxy, seed, **options)
    channels = {}
    for name, c in data.channels.items():
        mean = c.nominal(NOISE, Q=options.get("Q")) + (galaxy(c.f) if galaxy else 0)
        error = 9 * c.acceleration * (acceleration(c.f) - 1)
        error += 225 * c.metrology * (metrology(c.f) - 1)
        channels[name] = replace(c, omega=c.omega * (1 + error / mean))
    return replace(data, channels=channels)


def detection(data: sgwb.Dataset, **settings) -> Detection:
    with threadpool_limits(1):
        return Analysis(data, AnalysisSettings.parse(settings)).detection


def knees(name: str, **moved: float) -> Callable:
    return lambda f: getattr(replace(NOISE, **moved), name)(f) / getattr(NOISE, name)(f)


def robson(f):
    knee = np.log(2) - np.logaddexp(0, 2 * 1680 * (f - 1.13e-3))
    return 10**-7.95 * f ** (2 / 3) * np.exp(-(f**0.138) - 221 * f * np.sin(521 * f) + knee)


def single_errors() -> None:
    galaxy = {"foregrounds": "galactic_2021"}
    low_knee = partial(knees, "acceleration")
    cases = {
        "The Galaxy's knee, +3%": ({"galaxy": partial(GALAXY, knee_shift=np.log(1.03))}, galaxy),
        "Its knee, +10%": ({"galaxy": partial(GALAXY, knee_shift=np.log(1.1))}, galaxy),
        "Its exponent, 1.7 for 1.56": (
            {"galaxy": partial(GALAXY, exponent_shift=np.log(1.7 / 1.56))},
            galaxy,
        ),
        "The Galaxy of Robson et al.": ({"galaxy": robson}, galaxy),
        "Acceleration noise: knee at 0.42 mHz": (
            {"acceleration": low_knee(acceleration_low_knee=4.2e-4)},
            {},
        ),
        "At 0.5 mHz, with `flexible_noise=0.05`": (
            {"acceleration": low_knee(acceleration_low_knee=5e-4)},
            {"flexible_noise": 0.05},
        ),
        "5% too high around 1.5 mHz": (
            {"acceleration": lambda f: 1 + 0.05 * np.exp(-(np.log(f / 1.5e-3) ** 2) / 0.32)},
            {},
        ),
        "Metrology noise: knee at 1.5 mHz": (
            {"metrology": knees("metrology", metrology_knee=1.5e-3)},
            {},
        ),
        "A third term of −0.11 P², a year of A and E": (
            {"Q": -25, "n_segments": 32, "channels": "AE"},
            {},
        ),
    }
    rows = [("The data differ from the model by", "Fit's own σ", "Robust σ", "Robustly detected")]
    for name, (errors, settings) in cases.items():
        found = [detection(mock(seed, **errors), **settings) for seed in SEEDS[:10]]
        rows.append(
            (
                name,
                f"{np.median([d.sigma for d in found]):.0f}",
                f"{np.median([d.robust_sigma for d in found]):.1f}",
                f"{sum(d.robust_detected for d in found)} of {len(found)}",
            )
        )
    print(*markdown(rows), "", sep="\n")


@cache
def colouring(kind: str, length: float):
    values, vectors = np.linalg.eigh(CORRELATIONS[kind](np.abs(GRID[:, None] - GRID) / length))
    return vectors * np.sqrt(values.clip(0))


def random_factor(rng: np.random.Generator, kind: str, length: float) -> Callable:
    if kind == "Straight pieces":
        nodes = np.arange(GRID[0] - rng.random() * length, 1, length)
        curve = np.interp(GRID, nodes, rng.standard_normal(len(nodes)))
    else:
        curve = colouring(kind, length) @ rng.standard_normal(len(GRID))
    return lambda f: np.exp(0.1 * np.interp(np.log(f), GRID, curve))


def random_case(kind: str, length: float, seed: int) -> Detection:
    if kind.startswith("`shape_errors"):
        data = sgwb.simulate(None, seed, foregrounds=GALAXY, shape_errors=0.1)
        return detection(replace(data, provenance={}) if "unnamed" in kind else data)
    if kind == "None":
        return detection(sgwb.simulate(None, seed, foregrounds=GALAXY))
    rng = np.random.default_rng([seed, 2])
    lumps = random_factor(rng, kind, length / 2)
    shifts = {parameter.name: 0.1 * rng.standard_normal() for parameter in GALAXY.shape}
    noises = [random_factor(rng, kind, length) for _ in range(2)]
    data = mock(seed, lambda f: GALAXY(f, **shifts) * lumps(f), *noises, Q=22 * rng.normal())
    return detection(data, foregrounds="galactic_2021")


def random_errors() -> None:
    kinds = [("None", 0), ("`shape_errors=0.1`", 0), ("`shape_errors=0.1`, Galaxy unnamed", 0)]
    kinds += [("Matérn 5/2", 1), ("Straight pieces", 1), ("Matérn 3/2", 1), ("Gaussian", 0.5)]
    rows = [("Errors", "Detected with exact shapes", "Robustly detected", "Highest robust σ")]
    with ProcessPoolExecutor() as pool:
        for kind, length in kinds:
            found = list(pool.map(partial(random_case, kind, length), SEEDS))
            rows.append(
                (
                    f"{kind}, over {length:g} e-fold" if length else kind,
                    percent(np.mean([d.detected for d in found])),
                    percent(np.mean([d.robust_detected for d in found])),
                    f"{max(d.robust_sigma for d in found):.1f}",
                )
            )
    print(*markdown(rows), sep="\n")


if __name__ == "__main__":
    single_errors()
    random_errors()
