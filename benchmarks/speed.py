"""Measure each fast path beside its baseline, in one run:  python benchmarks/speed.py [NAME ...]"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import logging
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import baselines
import h5py
import numpy as np
import yaml
from cobaya import get_model

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.driver.cli.report import markdown
from cobaya_sgwb.driver.results import chains
from cobaya_sgwb.driver.results.folder import chain_record
from cobaya_sgwb.inference.analysis.assumptions import Assumptions
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.checks.detection import Search
from cobaya_sgwb.inference.likelihood.null import NullFit, coarse
from cobaya_sgwb.inference.likelihood.points import Points

Row = tuple[str, str, str, bool]
"""Work, measurement, target, and whether it is met."""
Rows = Iterator[Row]
COMMAND = (sys.executable, "-m", "cobaya_sgwb")


def best_times(*works: Callable[[], object], repeats: int = 5) -> Any:
    """The quickest of each, taken in turns so that all see the same load."""
    times = np.empty((repeats, len(works)))
    for repeat, (i, work) in ((r, item) for r in range(repeats) for item in enumerate(works)):
        start = time.perf_counter()
        work()
        times[repeat, i] = time.perf_counter() - start
    return times.min(axis=0)


def process(*arguments: object) -> tuple[float, float]:
    """Seconds and peak megabytes of one whole command."""
    # Through a small parent, since a child starts with the peak memory of the one that forks it.
    watcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", watcher, *COMMAND, *map(str, arguments)]
    )
    seconds, peak = map(float, printed.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def eight_bins(scratch: Path) -> dict[str, Any]:
    """The driver's own mcmc.yaml, for the broken power law in 8 bins."""
    edges = "[3e-5, 1e-3, 1.7e-3, 2.8e-3, 4.6e-3, 8e-3, 1.4e-2, 2.4e-2, 0.5]"
    options = ("--set", f"analysis.edges={edges}", "--set", "analysis.merge=false")
    process(
        "run", "broken_power_law", "-o", scratch, "--force", "--likelihood", "whittle", *options
    )
    info = yaml.safe_load((scratch / "mcmc.yaml").read_text("utf-8"))
    del info["output"]
    return info


def logposterior(scratch: Path) -> Rows:
    info = eight_bins(scratch)
    ours = get_model(info)
    empty = get_model(baselines.with_empty_components(info))
    points = [ours.prior.reference() for _ in range(500)]
    mine, theirs = (
        1e6
        / len(points)
        * best_times(
            *(
                lambda model=model: [model.logposterior(x) for x in points]
                for model in (ours, empty)
            ),
            repeats=15,
        )
    )
    measured = f"{mine:.0f} µs, {mine / theirs:.2f}× empty components ({theirs:.0f} µs)"
    yield "`logposterior`, 8 bins and noise", measured, "at most 2×", mine <= 2 * theirs


def simulation(scratch: Path) -> Rows:
    signal = sgwb.spectrum("power_law")
    (mine,) = best_times(lambda: sgwb.simulate(signal, 1))
    (theirs,) = best_times(baselines.segment_by_segment(signal), repeats=1)
    measured = (
        f"{1e3 * mine:.0f} ms, {theirs / mine:.0f}× faster than drawing each ({theirs:.1f} s)"
    )
    yield "Simulating and compressing 95 segments", measured, "30×", theirs >= 30 * mine


def effective_samples(scratch: Path) -> Rows:
    def sampled(name: str) -> tuple[float, float]:
        """Seconds of the whole process, and the effective samples of the worst parameter."""
        start = time.perf_counter()
        command = (sys.executable, "-m", "cobaya", "run", scratch / f"{name}.yaml", "--force")
        subprocess.run(command, check=True, capture_output=True)
        seconds, results = time.perf_counter() - start, sgwb.load_results(scratch)
        samples = chains.load_chain(results, name)
        return seconds, min(map(samples.getEffectiveSamples, results.parameters))

    for example in ("broken_power_law", "bump", "galactic"):
        process("run", example, "-o", scratch, "--force")
        before, (slow, theirs), after = map(sampled, ("importance", "mcmc", "importance"))
        seconds, count = np.mean([before, after], axis=0)
        error, gain = (
            chain_record(scratch, "importance", "logZ")["logZstd"],
            count / seconds / (theirs / slow),
        )
        measured = (
            f"{count:,.0f} in {seconds:.1f} s, ln Z to {error:.3f}; {gain:.0f}× the rate of MCMC "
            f"({theirs:,.0f} in {slow:.0f} s)"
        )
        yield (
            f"Effective samples of `{example}`",
            measured,
            "50×, 0.03",
            gain >= 50 and error <= 0.03,
        )


def physical_model(scratch: Path) -> Rows:
    signal = {"alpha": 0.5, "beta_over_h": 100, "temperature": 300, "wall_velocity": 0.9}
    model = sgwb.spectrum("sound_waves", **signal)
    data = sgwb.simulate(model, 1, foregrounds="galactic_2021,compact_binaries,white_dwarfs")
    sgwb.save(sgwb.fit(data, model, realistic=True), scratch / "transition")
    process("run", "power_law", "-o", scratch / "power_law")

    def sample(name: str) -> None:
        path = scratch / name / "importance.yaml"
        command = (sys.executable, "-m", "cobaya", "run", path, "--force")
        subprocess.run(command, check=True, capture_output=True)

    # Their medians, since the number of draws varies from run to run.
    works = [partial(sample, name) for name in ("transition", "power_law")]
    mine, plain = np.median([best_times(*works, repeats=1) for _ in range(5)], axis=0)
    log_z = chain_record(scratch / "transition", "importance", "logZ")["logZ"]
    work = "`cobaya-run importance.yaml`: realistic sound waves, with three foregrounds"
    measured = f"{mine:.1f} s, {mine / plain:.1f}× the power law ({plain:.1f} s); ln Z {log_z:.3f}"
    yield work, measured, "at most 8×", mine <= 8 * plain


def free_galaxy(scratch: Path) -> Rows:
    mock = {"phases": 12, "galaxy_lumps": 0.3, "noise_drift": 0.05}
    sgwb.simulate("bump", 1, foregrounds=["galactic_2021"], **mock).save(scratch / "mock.h5")
    for flags in ((), ("--realistic",)):
        command = ("reconstruct", scratch / "mock.h5", "--foregrounds", "galactic_free", *flags)
        before = os.times()
        megabytes = process(*command, "-o", scratch / "out", "--force")[1]
        seconds = sum(os.times()[2:4]) - sum(before[2:4])
        work = f"`{' '.join(['reconstruct', *flags])}` with a free Galaxy, bins and figures too"
        measured = f"{seconds:.1f} CPU s, {megabytes:.0f} MB"
        yield work, measured, "15 s, 1 GB", seconds <= 15 and megabytes <= 1000


def induced_waves(scratch: Path) -> Rows:
    f = np.geomspace(3e-5, 0.5, 4000)
    models = [sgwb.induced(name) for name in ("log_normal", "broken_power_law")]
    models.insert(1, sgwb.induced("log_normal", width=0.1))
    times = 1e3 * best_times(*(partial(model, f) for model in models), repeats=30)
    work = "One induced spectrum: log-normals of width 0.5 and 0.1, broken power law"
    yield work, ", ".join(f"{ms:.1f}" for ms in times) + " ms", "about 3 ms", times.max() < 4


def campaign(scratch: Path) -> Rows:
    command = (
        "campaign",
        "power_law",
        "--realizations",
        100,
        "-o",
        scratch,
        "--force",
        "--workers",
    )
    one, two = (process(*command, workers)[0] for workers in (1, 2))
    measured = f"{two:.0f} s, {one / two:.2f}× faster than on one ({one:.0f} s)"
    yield "`campaign` of 100 on 2 workers", measured, "1.7×", one >= 1.7 * two


def scaling(scratch: Path) -> Rows:
    def work(segment_days: float = 11.5, n_segments: int = 95, bins: int = 60) -> Any:
        def once() -> None:
            # A new length each time, so that nothing is cached but the instrument's tables.
            days = segment_days * (1 + 1e-9 * np.random.default_rng().random())
            sgwb.reconstruct(
                sgwb.simulate("bump", 1, segment_days=days, n_segments=n_segments), bins
            )

        (seconds,) = best_times(once, repeats=3)
        tracemalloc.start()
        once()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([seconds, peak])

    usual = work()
    larger = {
        "frequencies": {"segment_days": 115},
        "segments": {"n_segments": 950},
        "initial bins": {"bins": 600},
    }
    for name, options in larger.items():
        seconds, memory = work(**options) / usual
        measured = f"{seconds:.1f}× the time, {memory:.1f}× the memory"
        yield (
            f"Mock and bins with 10× the {name}",
            measured,
            "at most 12×",
            max(seconds, memory) <= 12,
        )


def commands(scratch: Path) -> Rows:
    scans = ("--scan", "alpha=0.02:2:50", "--scan", "beta_over_h=10:5000:50")
    forecast = ("forecast", "-o", scratch, "--force", "--signal")
    cases = {
        "`--help`": (("--help",), 0.5),
        "`run power_law`": (("run", "power_law", "-o", scratch, "--force"), 5),
        "`run broken_power_law`": (("run", "broken_power_law", "-o", scratch, "--force"), 5),
        "`run bump`": (("run", "bump", "-o", scratch, "--force"), 5),
        "`forecast`": ((*forecast, "cosmic_strings"), 3),
        "`forecast` with a 50 × 50 scan": ((*forecast, "sound_waves", *scans), 10),
    }
    for name, (arguments, limit) in cases.items():
        seconds, peak = min(process(*arguments) for _ in range(3))
        yield (
            name,
            f"{seconds:.2g} s, {peak:.0f} MB",
            f"{limit} s, 500 MB",
            seconds <= limit and peak < 500,
        )


def smooth_fit(scratch: Path) -> Rows:
    mocks = [sgwb.simulate(name, 1) for name in ("power_law", "broken_power_law", "bump")]
    times = best_times(
        *(lambda d=d: sgwb.reconstruct(d, method="smooth") for d in mocks), repeats=2
    )
    measured = ", ".join(f"{seconds:.1f}" for seconds in times) + " s"
    yield "Smooth fit: power law, broken, bump", measured, "2 s", times.max() <= 2


def realistic(scratch: Path) -> Rows:
    wrong = {"foregrounds": "galactic_2021", "shape_errors": 0.1}
    mocks = [sgwb.simulate(name, 1, **wrong) for name in ("power_law", "broken_power_law", "bump")]
    fit = partial(sgwb.reconstruct, method="smooth", realistic=True)
    times = best_times(*(partial(fit, data) for data in mocks), repeats=2)
    measured = ", ".join(f"{seconds:.1f}" for seconds in times) + " s"
    yield "Realistic smooth fit of the same, with a Galaxy", measured, "8 s", times.max() <= 8

    def both(data: sgwb.Dataset) -> object:
        return Analysis(data, AnalysisSettings()).warnings

    def exact(data: sgwb.Dataset) -> object:
        nuisance = Assumptions(data, AnalysisSettings()).exact
        return Search(NullFit(coarse(Points.of(data)), nuisance)).log_p

    mocks += [sgwb.simulate("power_law", 1), sgwb.simulate(None, 1, **wrong)]
    added = [np.subtract(*best_times(partial(both, d), partial(exact, d))) for d in mocks]
    measured = f"{min(added):.2f} to {max(added):.2f} s"
    yield "Added by the robust significance and the check of T", measured, "0.3 s", max(added) < 0.3


def time_series(scratch: Path) -> Rows:
    for days in (73, 731):
        with h5py.File(scratch / "series.h5", "w") as file:
            baselines.write_mojito_noise(file, days)
        command = "compress", scratch / "series.h5", "-o", scratch / "data.h5", "--force"
        for arms, flags in (("drifting", ()), ("equal", ("--set", "instrument.arm_length=2.5e9"))):
            (seconds, peak), (raw, _) = (
                process(*command, *flags, c) for c in ("--clean", "--no-clean")
            )
            measured = f"{seconds:.1f} s, {peak:.0f} MB; {raw:.1f} s with `--no-clean`"
            is_met = seconds <= 3 * raw and peak < 1000
            yield f"`compress` {days} days at 2.5 s, {arms} arms", measured, "3×, 1 GB", is_met
    for faults in ("--glitches 4.3", "--glitches 4.3 --gaps 3"):
        mock = f"simulate-series power_law --days 183 --dt 2.5 --tdi 2 {faults} --force -o"
        process(*mock.split(), scratch / "series.h5")
        (seconds, peak), (raw, _) = (process(*command, c) for c in ("--clean", "--no-clean"))
        measured = f"{seconds:.0f} s, {peak:.0f} MB; {raw:.1f} s with `--no-clean`"
        yield f"`compress` a mock of 183 days at 2.5 s, with `{faults}`", measured, "", True


BENCHMARKS = (
    *(logposterior, simulation, effective_samples, physical_model, campaign, scaling),
    *(commands, smooth_fit, realistic, free_galaxy, induced_waves, time_series),
)


def main() -> None:
    warnings.simplefilter("ignore", sgwb.DoubtfulResult)
    logging.disable(logging.WARNING)
    rows = [("Work", "Measured", "Target", "")]
    for benchmark in BENCHMARKS:
        if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"{benchmark.__name__} …", file=sys.stderr)
            with tempfile.TemporaryDirectory() as scratch:
                rows += [
                    (*row[:3], "" if not row[2] else "met" if row[3] else "**missed**")
                    for row in benchmark(Path(scratch))
                ]
    print(*markdown(rows), sep="\n")
    print(f"\n{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")


if __name__ == "__main__":
    main()
