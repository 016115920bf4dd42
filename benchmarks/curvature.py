"""Do the bands of P_ζ hold the truth?  python benchmarks/curvature.py [SHAPE ...] [--realistic]

Each mock has its own random spectrum of that shape. With --realistic it also has a Galaxy, and
errors of 10% in the shapes of Galaxy and noise.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import argparse
import time
import warnings
from typing import Any

import numpy as np

import cobaya_sgwb as sgwb
from cobaya_sgwb.driver.campaign.realizations import coverage
from cobaya_sgwb.driver.cli.report import markdown
from cobaya_sgwb.inference.posteriors.spectrum import TABLE_QUANTILES
from cobaya_sgwb.inference.records.report import percent

F = np.geomspace(3e-5, 0.5, 170)
SHAPES = ("log_normal", "broken_power_law", "two_peaks")


def random_curvature(shape: str, rng: np.random.Generator) -> Any:
    peak = {"log10_A": rng.uniform(-3, -1.8), "f_peak": 10 ** rng.uniform(-3.1, -1.7)}
    if shape == "broken_power_law":
        return {"model": shape, **peak, "n1": rng.uniform(2, 4), "n2": -rng.uniform(0.5, 4)}
    peak["model"] = "log_normal"
    if shape == "log_normal":
        return peak | {"width": 10 ** rng.uniform(-0.9, 0.1)}
    first, second = rng.uniform(0.2, 0.5, 2)
    other = {
        "log10_A": peak["log10_A"] + rng.uniform(-0.4, 0.3),
        "f_peak": peak["f_peak"] * np.exp(rng.uniform(1, 2) * (first + second)),
    }
    return [peak | {"width": first}, peak | other | {"width": second}]


def row(shape: str, arguments: argparse.Namespace) -> list[str]:
    wrong = {"foregrounds": ["galactic"], "shape_errors": 0.1} if arguments.realistic else {}
    bands, truths, seconds, doubted = [], [], [], 0
    for seed in range(arguments.seed, arguments.seed + arguments.mocks):
        rng = np.random.default_rng([seed, SHAPES.index(shape)])
        model = sgwb.induced(random_curvature(shape, rng))
        data, start = sgwb.simulate(model, int(rng.integers(2**32)), **wrong), time.process_time()
        result = sgwb.reconstruct(data, method="curvature", realistic=arguments.realistic)
        seconds.append(time.process_time() - start)
        bands.append(result.curvature.quantiles(F, TABLE_QUANTILES))
        truths.append(model.curvature(F, **model.values))
        doubted += bool(result.warnings)
        held, seen = (bands[-1][3] <= truths[-1]) & (truths[-1] <= bands[-1][4]), bands[-1][0] > 0
        print(
            f"  seed {seed}: SNR {result.snr['A']:,.0f}, {held[seen].sum()} of {seen.sum()} held, "
            f"{np.sum(~held[~seen])} limits broken, {seconds[-1]:.0f} s",
            *(text[:60] for text in result.warnings),
            flush=True,
        )
    medians = np.array(bands)[:, 0]
    found = coverage(np.array(bands), np.array(truths), medians > 0, medians == 0)
    shares = (found[key] for key in ("coverage_68", "coverage_95", "limit_coverage"))
    times = f"{np.median(seconds):.0f} s, {max(seconds):.0f} s"
    return [shape, *map(percent, shares), f"{doubted} of {len(bands)}", times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", default=SHAPES, help=", ".join(SHAPES))
    parser.add_argument("--realistic", action="store_true")
    parser.add_argument("--mocks", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1001, help="the first")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sgwb.DoubtfulResult)
    head = ["P_ζ", "68% band", "95% band", "Limits hold", "Warned", "Median and longest time"]
    print(*markdown([head, *(row(shape, arguments) for shape in arguments.shapes)]), sep="\n")


if __name__ == "__main__":
    main()
