"""What Cobaya's users do to a folder, and where they run it."""

import os
import signal
import subprocess
import threading
import time
from functools import partial

import numpy as np
import pytest
import yaml

import cobaya_sgwb as sgwb
from cobaya_sgwb.base import launcher
from cobaya_sgwb.driver.cli import main
from cobaya_sgwb.driver.sampling import locks


@pytest.fixture
def out(example, tmp_path):
    return example("power_law", tmp_path / "out")


def assert_errors_match(summary, sampler, rel):
    for name, fast in summary["parameters"].items():
        sampled = summary["chains"][sampler]["parameters"][name]
        assert sampled["sigma"] == pytest.approx(fast["sigma"], rel=rel)
        assert sampled["value"] == pytest.approx(fast["value"], abs=0.3 * fast["sigma"])


@pytest.mark.slow
def test_a_hot_chain_is_cooled(set_options, out, cli, summary_of):
    set_options(out / "mcmc.yaml", temperature=4, seed=1, max_samples=6000, Rminus1_stop=0)
    assert "temperature 4, and is cooled" in cli("sample", out)
    summary = summary_of(out)
    assert_errors_match(summary, "mcmc", rel=0.2)
    samples = sgwb.to_getdist(sgwb.load_results(out))
    assert samples.std("A") == pytest.approx(summary["chains"]["mcmc"]["parameters"]["A"]["sigma"])


@pytest.mark.slow
def test_importance_after_a_minimizer_in_a_folder_without_its_input(
    out, warm, cli, refusal, summary_of
):
    warm("cobaya-run", out / "importance.yaml", "--minimize")
    best = (out / "chains" / "importance.minimum.txt").read_text()
    (out / "importance.yaml").unlink()
    assert "effective samples" in cli("sample", out, "--sample", "importance")
    assert (out / "chains" / "importance.minimum.txt").read_text() == best
    assert "already has" in refusal("sample", out, "--sample", "importance")
    summary = summary_of(out)
    assert_errors_match(summary, "importance", rel=0.05)
    assert summary["log_evidence"]["sampler"] == "importance"
    assert summary["chains"]["importance"]["effective_samples"] >= 10_000

    chain = out / "chains" / "importance.1.txt"
    chain.write_text(chain.read_text() + "1 2 oops\n")
    assert "cannot read the chain" in (message := refusal("plot", out))
    assert "ValueError" in message
    chain.write_text("".join(chain.read_text().splitlines(keepends=True)[:20]))
    assert "too short" in refusal("plot", out)


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("output: elsewhere", "'output' is given twice"),
        ("prior: &a [*a]", "inside the block"),
        ("prior: !nothing 1", "Cobaya stopped"),
    ],
)
def test_an_input_that_was_edited_wrongly(out, refusal, added, message):
    (out / "mcmc.yaml").write_text(f"{(out / 'mcmc.yaml').read_text()}\n{added}\n")
    assert message in refusal("sample", out)


def test_a_refusal_to_sample_reaches_the_summary(set_options, out, capsys, summary_of):
    set_options(out / "importance.yaml", max_evaluations=10, searches=0)
    assert main(["sample", str(out), "--sample", "importance"]) == 1
    assert "Use mcmc" in capsys.readouterr().err
    assert any("cannot be trusted" in warning for warning in summary_of(out)["warnings"])
    assert "log_evidence" not in summary_of(out)


@pytest.mark.slow
def test_names_that_look_like_ours_or_cobayas_are_reported(
    set_options, data_file, tmp_path, cli, summary_of
):
    (tmp_path / "mine.py").write_text(
        "def law(f, z_1=-11.35, chi2_tilt=0.67):\n    return 10**z_1 * (f / 1e-3) ** chi2_tilt\n"
    )
    priors = {"z_1": [-12, -11], "chi2_tilt": [0, 1]}
    model = {"function": f"{tmp_path / 'mine.py'}:law", "priors": priors}
    (tmp_path / "fit.yaml").write_text(yaml.safe_dump({"signal": model}))
    assert "z_1" in cli(
        "fit", data_file, "--settings", tmp_path / "fit.yaml", "-o", tmp_path / "out"
    )
    set_options(tmp_path / "out" / "importance.yaml", effective_samples=1000, searches=0)
    assert "chi2_tilt" in cli("sample", tmp_path / "out", "--sample", "importance")
    summary = summary_of(tmp_path / "out")
    assert set(summary["chains"]["importance"]["parameters"]) == {*priors, "A", "P", "snr"}
    assert_errors_match(summary, "importance", rel=0.1)
    assert set(priors) < set(sgwb.forecast(model, realistic=True).parameters)
    assert not [
        name for name in sgwb.forecast(realistic=True, signal="bump").parameters if "z_" in name
    ]


@pytest.mark.slow
def test_two_ranks_without_file_locks_are_killed_and_resume(
    set_options, out, shell, summary_of, monkeypatch
):
    monkeypatch.setenv("COBAYA_USE_FILE_LOCKING", "false")
    set_options(
        out / "importance.yaml", effective_samples=1e9, max_evaluations=1e9, checkpoint_every=0
    )
    state, path = out / "chains" / "importance.state.npz", str(out / "importance.yaml")
    resume = ("cobaya-sgwb", "sample", out, "--sample", "importance", "--resume")
    command = ["mpiexec", "-n", "2", "cobaya-run", path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True) as job:
        try:
            while not (state.exists() and np.load(state)["final_count"] > 0):
                assert job.poll() is None
                time.sleep(0.1)
            with pytest.raises(sgwb.InputError, match="another job is still writing"):
                locks.clear_stale_lock(out / "chains" / "importance")
        finally:
            # The ranks have process groups of their own, and are killed by name.
            subprocess.run(["pkill", "-KILL", "-f", path], check=False)
            os.killpg(job.pid, signal.SIGKILL)
    assert (out / "chains" / "importance.input.yaml.locked").exists()
    for file in (out / "chains").iterdir():
        os.utime(file, (0, time.time() - locks.QUIET_SECONDS))
    kept = np.load(state)["final_positions"]
    set_options(out / "importance.yaml", effective_samples=len(kept) + 3000, checkpoint_every=5)
    assert shell("mpiexec", "-n", "2", *resume).count("Resuming after") == 1
    assert np.array_equal(np.load(state)["final_positions"][: len(kept)], kept)
    assert_errors_match(summary_of(out), "importance", rel=0.06)


@pytest.mark.slow
def test_the_samples_do_not_depend_on_the_ranks(set_options, out, shell, warm):
    set_options(out / "importance.yaml", seed=3, effective_samples=2000)
    chains = []
    for run in (warm, partial(shell, "mpiexec", "-n", "2")):
        run("cobaya-run", out / "importance.yaml", "--force")
        chains.append(np.loadtxt(out / "chains" / "importance.1.txt"))
    np.testing.assert_allclose(*chains, rtol=1e-6)


def test_a_job_on_another_machine_keeps_its_lock(tmp_path, monkeypatch):
    monkeypatch.setenv("COBAYA_USE_FILE_LOCKING", "false")
    (lock := tmp_path / "mcmc.input.yaml.locked").touch()
    threading.Timer(0.5, (tmp_path / "mcmc.1.txt").touch).start()
    with pytest.raises(sgwb.InputError, match="another job"):
        locks.clear_stale_lock(tmp_path / "mcmc")
    assert lock.exists()


def test_a_held_lock_is_not_blamed_on_mpi(out, refusal):
    from cobaya.output import FileLock

    (out / "chains").mkdir()
    lock = FileLock(str(out / "chains" / "mcmc.input.yaml"))
    assert "another job is still writing" in refusal("sample", out, "--resume")
    lock.clear_lock()


STEP = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
SHELL = STEP | {"SLURM_PTY_PORT": "4242", "SLURM_TASK_PID": "1"}


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        (STEP, (0, 4)),
        (STEP | {"COBAYA_NOMPI": "1"}, (0, 1)),
        (SHELL, (0, 1)),
        (SHELL | {"PMI_RANK": "0", "PMI_SIZE": "4"}, (0, 1)),
        (SHELL | {"PMI_RANK": "1", "PMI_SIZE": "2", "MPI_LOCALNRANKS": "2"}, (1, 2)),
        (SHELL | {"SLURM_PROCID": "2"}, (2, 4)),
    ],
)
def test_who_was_launched(monkeypatch, environment, expected):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert launcher.rank_and_size() == expected


def test_srun_from_an_interactive_shell_is_parallel(monkeypatch):
    for name, value in (SHELL | {"SLURM_TASK_PID": str(os.getpid())}).items():
        monkeypatch.setenv(name, value)
    assert launcher.rank_and_size() == (0, 4)


@pytest.mark.slow
def test_the_slurm_script_lets_the_environment_read_unset_variables(
    set_options, out, shell, tmp_path, monkeypatch
):
    """It runs in an interactive shell's environment too, where `srun` here starts one process."""
    for name, value in SHELL.items():
        monkeypatch.setenv(name, value)
    set_options(out / "importance.yaml", effective_samples=1000, searches=0)
    lines = 'echo "$NEVER_SET"; srun() { "$@"; }\n# Load your MPI'
    (out / "slurm.sh").write_text((out / "slurm.sh").read_text().replace("# Load your MPI", lines))
    assert "importance: ln Z" in shell("bash", "slurm.sh", "importance", cwd=out)
