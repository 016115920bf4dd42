"""Are forecasts for many points right, and quick?  python benchmarks/points.py [CHECK ...]

The points are random phase transitions, of which about one in ten has no hydrodynamic solution.
The check `agreement` also takes other models, and fits their Asimov data.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import argparse
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import cobaya_sgwb as sgwb
from cobaya_sgwb.driver.cli.report import markdown

SIGNAL = "sound_waves"
Table = dict[str, np.ndarray]


def transitions(count: int, seed: int) -> Table:
    rng = np.random.default_rng(seed)
    return {
        "alpha": 10 ** rng.uniform(-2, 0.3, count),
        "beta_over_h": 10 ** rng.uniform(1, 3.5, count),
        "temperature": 10 ** rng.uniform(1, 4, count),
        "wall_velocity": rng.uniform(0.4, 1, count),
    }


def cases(count: int, seed: int) -> dict[str, Table]:
    """For each model, parameters that give from nothing to well over 30σ."""
    rng = np.random.default_rng([seed, 1])

    def flat(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, count)

    return {
        SIGNAL: transitions(count, seed),
        "domain_walls": {
            "alpha": 10 ** flat(-2.5, -0.5),
            "temperature": 10 ** flat(2, 4),
            "b": flat(0.5, 1),
            "c": flat(0.3, 3),
        },
        "cosmic_strings": {"log10_gmu": flat(-17, -9)},
        "power_law": {"log10_omega": flat(-13.5, -9.5), "tilt": flat(-3, 4)},
        "bump": {
            "log10_omega": flat(-12.5, -9),
            "f_peak": 10 ** flat(-3.5, -1.5),
            "width": flat(0.05, 0.6),
        },
    }


def single(table: Table, row: int) -> tuple[float, ...]:
    found = sgwb.forecast(sgwb.spectrum(SIGNAL, **{n: float(x[row]) for n, x in table.items()}))
    snrs = found.snr["AET"], found.snr_with_foregrounds["AET"]
    return *snrs, found.detection.exact_sigma, found.detection.robust_sigma


def accuracy(seed: int) -> None:
    """Up to 100 points in each range of significance, against single forecasts."""
    table = transitions(3000, seed)
    points = sgwb.forecast_points(SIGNAL, table)
    quick = np.transpose([points[name] for name in points.keys()[-5:-1]])
    rows = [["Robust σ", "Points", "SNRs", "Exact σ", "Robust σ", "Share of 0.2σ + 10%"]]
    for low, high in ((0.05, 0.5), (0.5, 2.5), (2.5, 5), (5, 10), (10, 30), (30, np.inf)):
        chosen = np.flatnonzero((low <= quick[:, 3]) & (quick[:, 3] < high))[:100]
        full = np.array([single(table, row) for row in chosen])
        errors = quick[chosen] / full - 1
        share = np.abs(quick[chosen, 3] - full[:, 3]) / (0.2 + 0.1 * full[:, 3])
        rows.append(
            [
                f"{low:g} to {high:g}",
                str(len(chosen)),
                f"{np.abs(errors[:, :2]).max():.1e}",
                f"{np.abs(errors[:, 2]).max():.1%}",
                f"{errors[:, 3].min():+.1%} to {errors[:, 3].max():+.1%}",
                f"{share.max():.2f}",
            ]
        )
    print(*markdown(rows), sep="\n")
    within = np.mean(np.abs(errors[:, 3]) < 0.1)
    print(f"In the last row, {within:.0%} agree to 10%, and none is under {full[:, 3].min():.1f}σ.")


def agreement(seed: int, count: int = 30) -> None:
    """A table of points and a fit's `model_sigma`, against the forecasts that give 1σ to 30σ."""
    rows = [["Model", "Cases", "Above 10σ", "Table of points", "Fit", "Both within 5%"]]
    for name, table in cases(50 * count, seed).items():
        found = []
        for values in zip(*table.values(), strict=True):
            point = dict(zip(table, map(float, values), strict=True))
            model = sgwb.spectrum(name, **point)
            forecast = sgwb.forecast(model)
            if forecast.detection.vetoes or not 1 < (sigma := forecast.detection.model_sigma) < 30:
                continue
            quick = sgwb.forecast_points(name, {n: [x] for n, x in point.items()}, workers=1)
            data = sgwb.simulate(model, asimov=True, foregrounds=forecast.foregrounds)
            fitted = sgwb.fit(data, model).detection.model_sigma
            found.append((sigma, quick.robust_sigma[0] / sigma - 1, fitted / sigma - 1))
            if np.abs(found[-1][1:]).max() > 0.05:
                print(f"{name} {point}: {sigma:.1f}σ, {quick.robust_sigma[0]:.1f}σ, {fitted:.1f}σ")
            if len(found) == count:
                break
        sigmas, *errors = np.transpose(found)
        spans = [f"{error.min():+.1%} to {error.max():+.1%}" for error in errors]
        within = np.sum(np.abs(errors).max(axis=0) < 0.05)
        rows.append([name, str(len(found)), str(np.sum(sigmas > 10)), *spans, str(within)])
    print(*markdown(rows), sep="\n")


def _cost(count: int, seed: int) -> tuple[float, float]:
    table, start = transitions(count, seed), time.process_time()
    sgwb.forecast_points(SIGNAL, table, workers=1)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def speed(seed: int) -> None:
    """The target is a tenth of the CPU time of a loop, and linear growth."""
    for count in (500, 5000, 50_000):
        with ProcessPoolExecutor(1) as fresh:
            seconds, megabytes = fresh.submit(_cost, count, seed).result()
        print(f"{count:,} points: {1e3 * seconds / count:.1f} CPU ms a point, {megabytes:.0f} MB")
    table, start = transitions(200, seed), time.process_time()
    for row in range(200):
        single(table, row)
    print(f"A loop over forecast: {1e3 * (time.process_time() - start) / 200:.0f} CPU ms a point")


if __name__ == "__main__":
    checks = {"accuracy": accuracy, "agreement": agreement, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CHECK", help=" or ".join(checks))
    parser.add_argument("--seed", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sgwb.DoubtfulResult)
    for name in arguments.names or checks:
        checks[name](arguments.seed)
