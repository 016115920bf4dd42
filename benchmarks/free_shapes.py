"""Do the results of `realistic` hold the truth?  python benchmarks/free_shapes.py TABLE

priors   Noise, Galaxy and broad term are drawn from their own priors, under a loud signal.
broad    Backgrounds that resemble the noise or the Galaxy, with shapes 10% off.
bins     The pulls of the detected bins of the paper's bump, and of their chain.
chain    A long MCMC of smooth.yaml for the paper's power law, against the fast band.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.driver.campaign.realizations import coverage
from cobaya_sgwb.driver.cli.report import markdown
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.posteriors.spectrum import TABLE_QUANTILES
from cobaya_sgwb.inference.records.report import percent
from cobaya_sgwb.inference.smooth.grid import Grid

F = np.geomspace(3e-4, 0.02, 60)
GALAXY = {"foregrounds": "galactic_2021"}
LOUD = (
    sgwb.spectrum("broken_power_law"),
    sgwb.spectrum("power_law", log10_omega=-10),
    sgwb.spectrum("bump", log10_omega=-9.7, width=0.5),
)
_GRID = np.geomspace(3e-5, 0.5, 2000)
_ACCELERATION = 9 * sgwb.LISA().noise_templates(_GRID, "AA")[0]


def like_acceleration_noise(f):
    return 0.4 * np.interp(f, _GRID, _ACCELERATION) / (1 + (f / 5e-3) ** 4)


# The prior was chosen with the first six in view, and without the others.
BACKGROUNDS = {
    "The paper's bump": sgwb.spectrum("bump"),
    "The paper's power law": sgwb.spectrum("power_law"),
    "Flat, 4e-12": lambda f: np.full(f.shape, 4e-12),
    "1.5e-11/[1 + (1 mHz/f)³ + (f/20 mHz)²]": lambda f: (
        1.5e-11 / (1 + (1e-3 / f) ** 3 + (f / 0.02) ** 2)
    ),
    "0.4 of the acceleration noise, under 5 mHz": like_acceleration_noise,
    "1e-11 (f/2 mHz)^−1.5": lambda f: 1e-11 * (f / 2e-3) ** -1.5,
    "0.5 of the Galaxy": lambda f: 0.5 * sgwb.spectrum("galactic_2021")(f),
    "Flat, 3e-11": lambda f: np.full(f.shape, 3e-11),
    "A bump of 4e-11 at 0.8 mHz, 0.5 decades wide": sgwb.spectrum(
        "bump", log10_omega=-10.4, f_peak=8e-4, width=0.5
    ),
    "2e-12 (f/10 mHz)²": lambda f: 2e-12 * (f / 0.01) ** 2,
    "2e-11 (f/1 mHz)^−0.7": lambda f: 2e-11 * (f / 1e-3) ** -0.7,
}


def smooth(data, **options):
    return sgwb.reconstruct(data, method="smooth", realistic=True, **options)


def drawn_from_the_priors(signal, seed):
    """A mock, and its background at `F`."""
    rng, data = np.random.default_rng(seed), sgwb.simulate(None, asimov=True, **GALAXY)
    analysis = Analysis(data, AnalysisSettings(realistic=True))
    nuisance = analysis.nuisance
    values = rng.normal(nuisance.mean, nuisance.box[2]).clip(*nuisance.box[:2])
    broad = Grid(analysis.points, nuisance, data.band).broad_term(nuisance.mean)
    z = rng.standard_normal(broad.size)

    def background(f):
        return signal(f) + broad.at(f)(z)[0]

    channels = {}
    for name, channel in data.channels.items():
        mean = nuisance.on(Points.of(data, [name]))(values) + background(channel.f)
        if mean.min() <= 0:  # Q can take away more than all of the noise
            return drawn_from_the_priors(signal, rng.integers(2**32))
        channels[name] = replace(channel, omega=rng.gamma(channel.modes, mean / channel.modes))
    return replace(data, channels=channels), background(F)


def of_the_priors(seeds):
    rows = [("Signal", "Mocks", "68% band", "95% band", "Limits hold", "Median and longest time")]
    found = []
    for seed in seeds:
        data, truth = drawn_from_the_priors(LOUD[seed % len(LOUD)], seed)
        start = time.process_time()
        bands = smooth(data).quantiles(F, TABLE_QUANTILES)
        found.append((bands, truth, time.process_time() - start, LOUD[seed % len(LOUD)].name))
    bands, truths, seconds, names = map(np.array, zip(*found, strict=True))
    for name in (*dict.fromkeys(names), "all"):
        ours = (names == name) | (name == "all")
        medians = bands[ours, 0]
        shares = coverage(bands[ours], truths[ours], medians > 0, medians == 0)
        cells = (percent(shares[key]) for key in ("coverage_68", "coverage_95", "limit_coverage"))
        times = f"{np.median(seconds[ours]):.1f} s, {seconds[ours].max():.1f} s"
        rows.append((name, str(ours.sum()), *cells, times))
    return rows


def of_broad_backgrounds(seeds):
    rows = [("Background", "95% band or limit holds", "Worst mock", "Two-sided", "Pull of A_acc")]
    for number, (name, background) in enumerate(BACKGROUNDS.items()):
        held, two_sided, pulls = [], [], []
        for seed in seeds:
            data = sgwb.simulate(background, 100 * seed + number, shape_errors=0.1, **GALAXY)
            result = smooth(data)
            (lower, upper), A = result.band(F), result.parameters["A"]
            held.append(np.mean((lower <= background(F)) & (background(F) <= upper)))
            two_sided.append(np.mean(lower > 0))
            pulls.append((A.value - 3) / A.sigma)
        shares = map(percent, (np.mean(held), min(held), np.mean(two_sided)))
        rows.append((name, *shares, f"{np.mean(pulls):+.1f} ± {np.std(pulls):.1f}"))
    return rows


def command(*arguments):
    line = [sys.executable, "-m", "cobaya_sgwb", *map(str, arguments)]
    subprocess.run(line, check=True, capture_output=True)


def of_the_bins(seeds):
    bump, pulls, held = sgwb.spectrum("bump"), {"Table": [], "Importance chain": []}, []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            wrong = ("--set=foregrounds=galactic_2021", "--shape-errors", 0.1, "--seed", seed)
            command("run", "bump", *wrong, "--realistic", "--sample", "importance", "-o", folder)
            summary = sgwb.load_results(folder).summary
        print(f"seed {seed}", file=sys.stderr)
        fits = summary, summary["chains"]["importance"]
        for number, one in enumerate(summary["bins"], 1):
            truth = bump(one["pivot_hz"])
            if not one["detected"]:
                held.append(truth <= one["upper_95_at_pivot"])
                continue
            for own, fit in zip(pulls.values(), fits, strict=True):
                found = fit["parameters"][f"log10_omega_{number}"]
                own.append((found["value"] - np.log10(truth), found["sigma"]))
    rows = [("Bins", "Detected", "Pulls", "Largest pull", "Beyond 0.05 dex", "Limits hold")]
    for name, own in pulls.items():
        offsets, sigmas = np.transpose(own)
        pull, beyond = offsets / sigmas, (np.abs(offsets) - 0.05).clip(0) / sigmas
        cells = f"{pull.mean():+.1f} ± {pull.std():.1f}", f"{np.abs(pull).max():.1f}"
        rows.append((name, str(len(own)), *cells, f"{beyond.max():.1f}", percent(np.mean(held))))
    return rows


def of_the_chain(accepted):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command("run", "power_law", "--set=foregrounds=galactic_2021", "--realistic", "-o", folder)
        info = yaml.safe_load((folder / "smooth.yaml").read_text("utf-8"))
        info["sampler"]["mcmc"] |= {"max_samples": accepted, "seed": 1}
        (folder / "smooth.yaml").write_text(yaml.safe_dump(info, sort_keys=False), "utf-8")
        command("sample", folder, "--sample", "smooth")
        fast, chain = (
            np.loadtxt(folder / f"smooth{kind}_bands.csv", delimiter=",", skiprows=1)
            for kind in ("", "_mcmc")
        )
        print("R−1 =", sgwb.load_results(folder).summary["chains"]["smooth"]["r_minus_1"])
    shifts = np.abs(chain - fast)[:, 4:].max(axis=1) / (fast[:, 5] - fast[:, 4])
    kinds = {
        "Two-sided": (fast[:, 1] > 0) & (chain[:, 1] > 0),
        "Limits under 20 mHz": (fast[:, 1] == 0) & (chain[:, 1] == 0) & (fast[:, 0] < 0.02),
        "Limits over 20 mHz": (fast[:, 1] == 0) & (chain[:, 1] == 0) & (fast[:, 0] > 0.02),
    }
    rows = [("95% band", "Median shift of an end, over the width", "Largest")]
    return rows + [
        (k, percent(np.median(shifts[r])), percent(shifts[r].max())) for k, r in kinds.items()
    ]


def main() -> None:
    tables = {
        "priors": (of_the_priors, 6001, 100),
        "broad": (of_broad_backgrounds, 5001, 8),
        "bins": (of_the_bins, 5001, 20),
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=[*tables, "chain"])
    parser.add_argument(
        "--seed", type=int, help="the first, for other mocks than those of the table"
    )
    parser.add_argument("--accepted", type=int, default=250_000, help="steps of the chain")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sgwb.DoubtfulResult)
    if arguments.table == "chain":
        rows = of_the_chain(arguments.accepted)
    else:
        make, first, count = tables[arguments.table]
        rows = make(range(first := arguments.seed or first, first + count))
    print(*markdown(rows), sep="\n")


if __name__ == "__main__":
    main()
