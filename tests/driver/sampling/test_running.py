import os
import signal
import subprocess
import time
from functools import partial
from importlib import util

import numpy as np
import pytest
import yaml
from getdist import loadMCSamples
from scipy import stats

import cobaya_sgwb as sgwb

HAS_POLYCHORD = util.find_spec("pypolychord") is not None
needs_polychord = pytest.mark.skipif(not HAS_POLYCHORD, reason="PolyChord is not installed")
MPIEXEC = ("mpiexec", "-n", "2")


def laplace_log_evidence(data):
    """Of one bin and the noise, with the priors of BinnedPowerLaw and InstrumentNoise."""
    fit = sgwb.fit(data, likelihood="mix")
    log_l = fit.posterior.likelihood(fit.posterior.model(fit.maximum.position)[0])
    log_prior = stats.norm([3, 15], [0.6, 3]).logpdf(fit.joint.mean[2:]).sum() - np.log(22 * 30)
    # Moving the pivot shears amplitude and tilt, which leaves the determinant alone.
    return log_l + log_prior + np.linalg.slogdet(2 * np.pi * fit.joint.covariance)[1] / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampler", "launcher"),
    [
        pytest.param("dynesty", (), id="dynesty"),
        pytest.param("polychord", (), id="polychord", marks=needs_polychord),
        pytest.param("polychord", MPIEXEC, id="polychord on two ranks", marks=needs_polychord),
    ],
)
def test_nested_samplers_agree_with_laplace(shell, warm, summary_of, tmp_path, sampler, launcher):
    run = partial(shell, *launcher) if launcher else warm
    run("cobaya-sgwb", "run", "power_law", "-o", tmp_path, "--sample", sampler)
    summary = summary_of(tmp_path)
    evidence = summary["log_evidence"]
    expected = laplace_log_evidence(sgwb.load(tmp_path / "data.h5"))
    print(sampler, evidence, expected)
    # The samplers are not seeded, so these bounds leave a false alarm 1 time in 1000.
    assert evidence["value"] == pytest.approx(expected, abs=4 * evidence["sigma"])
    for name, fast in summary["parameters"].items():
        sampled = summary["chains"][sampler]["parameters"][name]
        assert sampled["sigma"] == pytest.approx(fast["sigma"], rel=0.2)
        assert sampled["value"] == pytest.approx(fast["value"], abs=0.3 * fast["sigma"])
    assert (tmp_path / f"{sampler}_bands.csv").is_file()


@pytest.mark.slow
def test_two_ranks_are_killed_and_resume(example, shell, summary_of, tmp_path):
    example("power_law", tmp_path)
    settings = yaml.safe_load((tmp_path / "mcmc.yaml").read_text())
    final = dict(settings["sampler"]["mcmc"])
    settings["sampler"]["mcmc"] |= {"Rminus1_stop": 1e-9, "output_every": 50}
    (tmp_path / "mcmc.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    chains = [tmp_path / "chains" / f"mcmc.{rank}.txt" for rank in (1, 2)]
    command = [*MPIEXEC, "cobaya-run", str(tmp_path / "mcmc.yaml")]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True) as job:
        while not all(chain.exists() and chain.stat().st_size > 30_000 for chain in chains):
            assert job.poll() is None
            time.sleep(0.2)
        # The ranks have process groups of their own, and are killed by name.
        subprocess.run(["pkill", "-KILL", "-f", command[-1]], check=False)
        os.killpg(job.pid, signal.SIGKILL)
    kept = chains[0].read_text().splitlines()[:-1]
    with chains[0].open("a") as chain:
        chain.write("   3   5262.1  -10.")
    (tmp_path / "chains" / "mcmc.covmat").write_text("")

    settings["sampler"]["mcmc"] = final
    (tmp_path / "mcmc.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    command = ("cobaya-sgwb", "run", "power_law", "-o", tmp_path, "--sample", "mcmc", "--resume")
    assert shell(*MPIEXEC, *command).count("Figures are in") == 1
    assert chains[0].read_text().splitlines()[: len(kept)] == kept
    assert summary_of(tmp_path)["chains"]["mcmc"]["converged"]
    samples = loadMCSamples(str(tmp_path / "chains" / "mcmc"), no_cache=True)
    assert len(samples.getSeparateChains()) == 2
    assert samples.std("A") == pytest.approx(0.00425, rel=0.15)


FAILING_THEORY = """
from cobaya import mpi
from cobaya_sgwb import SpectrumTheory

class Failing(SpectrumTheory):
    params = dict(x=dict(prior=dict(min=0, max=1)))
    calls = 0

    def omega(self, f, x):
        self.calls += 1
        if mpi.rank() == {rank} and self.calls > 200:
            raise ValueError("broken on rank {rank}")
        return 0 * f
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampler", "rank"), [("importance", 1), ("importance", 0), ("mcmc", 1), ("dynesty", 1)]
)
def test_an_error_on_one_rank_ends_the_job(root, tmp_path, sampler, rank):
    (tmp_path / "failing.py").write_text(FAILING_THEORY.format(rank=rank))
    text = (root / "yaml_inputs" / "cobaya" / f"{sampler}.yaml").read_text()
    extra = f"theory:\n  failing.Failing: {{python_path: {tmp_path}}}\n"
    (tmp_path / "failing.yaml").write_text(text.replace("theory:\n", extra))
    command = [*MPIEXEC, "cobaya-run", "failing.yaml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode != 0
    assert f"broken on rank {rank}" in done.stdout + done.stderr
    # An abort races with the launcher, and sometimes loses the message.
    assert "MPI_Abort" not in done.stderr


@pytest.mark.slow
def test_bad_input_under_mpi_is_one_line(tmp_path):
    (tmp_path / "summary.json").write_text("{}")
    command = [*MPIEXEC, "cobaya-sgwb", "run", "bump", "-o", str(tmp_path), "--sample", "mcmc"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode != 0
    assert done.stderr.count("--force") == 1


@pytest.mark.slow
def test_a_launcher_that_does_not_match_is_refused(tmp_path):
    environment = os.environ | {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
    command = ["cobaya-sgwb", "run", "bump", "-o", str(tmp_path)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert "4 processes were launched" in done.stderr


@pytest.mark.skipif(HAS_POLYCHORD, reason="PolyChord is installed")
def test_missing_polychord_names_the_alternative(refusal, tmp_path):
    assert "dynesty" in refusal("run", "bump", "-o", tmp_path / "out", "--sample", "polychord")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "truth", "sampler"),
    [("galactic", -7.95, "mcmc"), ("extragalactic", -12.29, "importance")],
)
def test_the_foreground_cases_through_sampling(
    warm, example, set_options, summary_of, tmp_path, name, truth, sampler
):
    # These bounds need no more than a few hundred independent samples.
    enough = {"mcmc": {"max_samples": 6000, "seed": 1}, "importance": {"effective_samples": 2000}}
    set_options(example(name, tmp_path) / f"{sampler}.yaml", **enough[sampler])
    warm("cobaya-sgwb", "sample", tmp_path, "--sample", sampler)
    sampled = summary_of(tmp_path)["chains"][sampler]["parameters"]
    for parameter, value in {"A": 3, "P": 15, f"log10_{name}": truth}.items():
        assert sampled[parameter]["value"] == pytest.approx(
            value, abs=3 * sampled[parameter]["sigma"]
        )
    sigma = sampled[f"log10_{name}"]["sigma"]
    assert sigma < 0.28 / 50 if name == "galactic" else 0.43 / 3 < sigma < 0.43
