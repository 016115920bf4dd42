"""Pulsar timing and LVK: posteriors, limits and times.  python benchmarks/bands.py LVK_FILE FOLDER…

Each FOLDER is an array's free spectrum. If ceffyl is installed, it is timed too, and so is its
sampler PTMCMC on the first FOLDER. With `--race`, only that comparison is made.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import contextlib
import io
import sys
import tempfile
import time
import timeit
from functools import partial
from importlib import util

import numpy as np
from cobaya import get_model
from getdist import MCSamples
from scipy.integrate import cumulative_trapezoid
from scipy.special import logsumexp

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.parameters import LogUniform
from cobaya_sgwb.data.bands.lvk import LVK_HUBBLE, read_cross_correlation
from cobaya_sgwb.data.bands.pulsar_timing import read_free_spectrum
from cobaya_sgwb.driver.cli.report import markdown
from cobaya_sgwb.inference.likelihood.other_bands import (
    CrossCorrelationLikelihood,
    FreeSpectrumLikelihood,
)
from cobaya_sgwb.spectra.sources.binaries import supermassive_binaries


def quantiles(x, density, levels):
    mass = cumulative_trapezoid(density, x, initial=0)
    return np.interp(np.multiply(levels, mass[-1]), mass, x)


def interval(x, density):
    low, median, high = quantiles(x, density, [0.05, 0.5, 0.95])
    return f"{median:.2f} (+{high - median:.2f} −{median - low:.2f})"


def power_laws(folders):
    yield "Array", "Bins", "log10 A", "γ", "log10 A at γ = 13/3"
    amplitudes, gammas = np.linspace(-18, -11, 1401), np.linspace(0, 7, 211)
    for data in map(read_free_spectrum, folders):
        log_l = FreeSpectrumLikelihood(data)
        shapes = [supermassive_binaries(data.f, log10_A_smbhb=-18, gamma_smbhb=g) for g in gammas]
        grid = np.array([log_l(np.outer(100 ** (amplitudes + 18), shape)) for shape in shapes])
        p = np.exp(grid - grid.max())
        free = interval(amplitudes, p.sum(axis=0)), interval(gammas, p.sum(axis=1))
        yield data.name, str(len(data.f)), *free, interval(amplitudes, p[130])


def limits(path):
    yield "Slope", "Log-uniform prior", "The same, 15% calibration", "Uniform prior"
    data, heights = read_cross_correlation(path), np.geomspace(1e-13, 1e-7, 3000)
    for tilt in (0, 2 / 3, 3):
        found = []
        for calibration, power in ((0, -1), (0.15, -1), (0, 0)):
            log_l = CrossCorrelationLikelihood(data, calibration, 500)
            values = np.array([log_l(LVK_HUBBLE**2 * h * (log_l.f / 25) ** tilt) for h in heights])
            found.append(quantiles(heights, np.exp(values - values.max()) * heights**power, 0.95))
        yield f"{tilt:.2g}", *(f"{1e9 * limit:.3g}" for limit in found)


def microseconds(call):
    return f"{min(timeit.repeat(call, number=2000, repeat=7)) / 2000 * 1e6:.0f} µs"


def steps(path, folder):
    yield "Likelihood", "One step"
    likelihood = {"PulsarTiming": {"data_folder": folder}, "LVK": {"data_file": path}}
    likelihood = {name: {"class": getattr(sgwb, name), **x} for name, x in likelihood.items()}
    theory = {"cobaya_sgwb.SignalModel": {"signal": "cosmic_strings"}}
    model = get_model({"likelihood": likelihood, "theory": theory}, debug=40)
    model.loglike([-10])
    for name, like in model.likelihood.items():
        yield name, microseconds(lambda like=like: like.check_cache_and_compute({}, cached=False))
    if util.find_spec("ceffyl"):
        from ceffyl import Ceffyl

        theirs = Ceffyl.ceffyl(folder)
        signal = Ceffyl.signal(N_freqs=len(model.likelihood["PulsarTiming"].points.f))
        theirs.add_signals([signal])
        step = partial(theirs.ln_likelihood, np.array([-14.6, 4.3]))
        yield "ceffyl, with its power law", microseconds(step)
        f, values = theirs.reshaped_freqs[signal.freq_idxs], {"log10_A": -14.6, "gamma": 4.3}
        rho = signal.get_rho(f, mapped_xs=values, Tspan=theirs.Tspan)
        signal.get_rho = lambda *_, **__: rho
        yield "ceffyl, without it", microseconds(step)


def brute_force(model, data, millions=5):
    """ln Z as the mean likelihood of draws from the prior, and its error."""
    spectra, log_l, rng = model.at(data.f), FreeSpectrumLikelihood(data), np.random.default_rng(0)

    def draws(prior):
        if isinstance(prior, LogUniform):
            return prior.low * (prior.high / prior.low) ** rng.random(5000)
        return rng.uniform(prior.low, prior.high, 5000)

    values = np.hstack(
        [
            log_l(spectra(np.transpose([draws(p.prior) for p in model.free])))
            for _ in range(200 * millions)
        ]
    )
    error = np.exp(logsumexp(2 * values) / 2 - logsumexp(values))
    return f"{logsumexp(values) - np.log(len(values)):.3f} ± {error:.3f}"


def ptmcmc_rate(model, data, folder, steps=100_000):
    """Effective samples a CPU second, of the worst parameter, without the time of the set-up."""
    from ceffyl import Ceffyl, Sampler
    from enterprise.signals.parameter import Uniform

    logarithmic = [isinstance(p.prior, LogUniform) for p in model.free]
    params = [
        Uniform(*(np.log10 if is_log else np.array)([p.prior.low, p.prior.high]))(p.name)
        for p, is_log in zip(model.free, logarithmic, strict=True)
    ]
    held = {p.name: p.default for p in model.parameters}

    def rho_squared(f, Tspan, **values):
        point = zip(model.free, np.ravel(list(values.values())).tolist(), logarithmic, strict=True)
        named = held | {p.name: 10**x if is_log else x for p, x, is_log in point}
        return model.formula(data.f, **named)[:, None] * data.rho_squared_per_omega[:, None]

    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
        theirs = Ceffyl.ceffyl(folder)
        signal = Ceffyl.signal(N_freqs=len(data.f), psd=rho_squared, params=params, name="")
        theirs.add_signals([signal])
        sampler = Sampler.setup_sampler(theirs, scratch, theirs.ln_likelihood, theirs.ln_prior)
        start = time.process_time()
        sampler.sample(theirs.initial_samples(), steps)
        seconds = time.process_time() - start
        chain = np.loadtxt(f"{scratch}/chain_1.txt")[:, : len(params)]
        samples = MCSamples(samples=chain[len(chain) // 4 :])
    return min(map(samples.getEffectiveSamples, range(len(params)))) / seconds


def race(folder, seeds=range(101, 106)):
    """The whole of `sgwb.fit`, against ceffyl with PTMCMC, on domain walls."""
    yield "Free", "ln Z over seeds", "Brute force", "Effective samples a CPU s", "ceffyl"
    data = read_free_spectrum(folder)
    for fixed in ([], ["b", "c"]):
        model, evidences, rates = sgwb.spectrum("domain_walls", fixed=fixed), [], []
        for seed in seeds:
            start = time.process_time()
            result = sgwb.fit(None, model, pta=folder, seed=seed, workers=1)
            rates.append(result.effective_samples / (time.process_time() - start))
            evidences.append(result.log_evidence.value)
        yield (
            ", ".join(p.name for p in model.free),
            f"{min(evidences):.3f} to {max(evidences):.3f}",
            brute_force(model, data),
            f"{min(rates):,.0f} to {max(rates):,.0f}",
            f"{ptmcmc_rate(model, data, folder):.0f}" if util.find_spec("ceffyl") else "",
        )


if __name__ == "__main__":
    path, *folders = (word for word in sys.argv[1:] if word != "--race")
    print("\n".join(markdown(list(race(folders[0])))), end="\n\n")
    if "--race" in sys.argv:
        sys.exit()
    for rows in (power_laws(folders), limits(path), steps(path, folders[0])):
        print("\n".join(markdown(list(rows))), end="\n\n")
    start = time.process_time()
    print(sgwb.joint_forecast("metastable_strings", pta=folders[0], lvk=path, workers=1))
    print(f"That took {time.process_time() - start:.0f} CPU seconds.")
