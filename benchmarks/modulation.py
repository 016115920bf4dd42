"""Is a free Galaxy told from a background?  python benchmarks/modulation.py [CASE ...]

Every mock has its own sky, lumps of 30% in the Galaxy, and drifts of 5% in A and P.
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

F = np.geomspace(2e-4, 5e-3, 60)
MOCK = {"phases": 12, "sky": "random", "galaxy_lumps": 0.3, "noise_drift": 0.05}
BUMP = {
    "model": "log_normal",
    "log10_omega": np.log10(2e-11),
    "f_peak": 1e-3,
    "rho": 0.5 / np.log(10),
}
CASES: dict[str, Any] = {"none": None, "bump": BUMP, "power_law": "power_law"}


def row(case: str, arguments: argparse.Namespace) -> list[str]:
    signal, found = sgwb.spectrum(CASES[case]), []
    bands: dict[str, list[Any]] = {"background": [], "galaxy": []}
    galaxies, seconds = [], []
    wrong = {"shape_errors": 0.1} if arguments.realistic else {}
    for seed in range(arguments.seed, arguments.seed + arguments.mocks):
        # Each case has other skies.
        seed = 10 * seed + list(CASES).index(case)
        data = sgwb.simulate(signal, seed, foregrounds=["galactic_2021"], **MOCK, **wrong)
        start = time.process_time()
        result = sgwb.reconstruct(
            data, method="smooth", foregrounds="galactic_free", realistic=arguments.realistic
        )
        bands["background"].append(result.quantiles(F, TABLE_QUANTILES))
        bands["galaxy"].append(result.galaxy.quantiles(F, TABLE_QUANTILES))
        seconds.append(time.process_time() - start)
        galaxies.append(np.interp(F, data.injected["f"], data.injected_galaxy))
        found.append((result.detection, result.analysis.averaged.detection))
        print(
            f"  seed {seed}: {result.detection.sigma:.1f}σ",
            *(w[:50] for w in result.warnings),
            flush=True,
        )
    sigmas = [phased.sigma for phased, _ in found]
    cells = [
        f"{case} ({len(found)})",
        *(percent(np.mean([pair[i].detected for pair in found])) for i in (0, 1)),
        f"{np.median(sigmas):.1f} ({min(sigmas):.1f})",
    ]
    for name, truth in (("background", signal(F)), ("galaxy", np.array(galaxies))):
        medians = np.array(bands[name])[:, 0]
        shares = coverage(np.array(bands[name]), truth, medians > 0, medians == 0)
        cells += [percent(shares[key]) for key in ("coverage_68", "coverage_95", "limit_coverage")]
    return [*cells, f"{max(seconds):.1f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--realistic", action="store_true", help="with noise shapes 10%% off")
    parser.add_argument("--mocks", type=int, default=15)
    parser.add_argument("--seed", type=int, default=4001, help="the first")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sgwb.DoubtfulResult)
    head = ["Background", "Detected", "If averaged", "σ (lowest)", "68%", "95%", "Limits"]
    head += ["Galaxy: 68%", "95%", "Limits", "Most CPU time"]
    print(*markdown([head, *(row(case, arguments) for case in arguments.cases)]), sep="\n")


if __name__ == "__main__":
    main()
