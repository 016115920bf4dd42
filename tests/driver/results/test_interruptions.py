"""Ctrl-C, a kill or a full disk leaves earlier results whole, and nothing half-written."""

import os
import resource
import shutil
import signal
import subprocess
import zipfile
from pathlib import Path

import pytest
from processes import CAN_FORK, Started

from cobaya_sgwb.base.files import write_arrays
from cobaya_sgwb.driver.results import staging
from cobaya_sgwb.driver.results.claims import claimed


def visible(path):
    return {p.name: p.read_bytes() for p in path.iterdir() if not p.name.startswith(".")}


@pytest.fixture
def earlier(fixtures, tmp_path):
    return shutil.copytree(fixtures / "results_v1", tmp_path / "out")


@pytest.mark.figures
@pytest.mark.skipif(not CAN_FORK, reason="it watches a forked process")
@pytest.mark.slow
@pytest.mark.parametrize(
    "blow", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda s: s.name
)
def test_a_signal_while_writing(earlier, blow):
    before = visible(earlier)
    with Started("cobaya-sgwb", "run", "power_law", "-o", earlier, "--force") as job:
        while not list(earlier.glob(".partial-*/new/bands.csv")):
            assert job.wait(0.005) is None
        os.kill(job.pid, blow)
        assert job.wait(60)
        assert "Traceback" not in job.printed
    assert visible(earlier) == before
    assert blow == signal.SIGKILL or not list(earlier.glob(".*"))


def test_ctrl_c_inside_an_archive_stays_an_interrupt(monkeypatch, tmp_path):
    close = zipfile._ZipWriteFile.close

    def interrupted(member):
        if not member.closed:
            os.kill(os.getpid(), signal.SIGINT)
        close(member)

    monkeypatch.setattr(zipfile._ZipWriteFile, "close", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_arrays(tmp_path / "posterior.npz", {"x": [1.0]})
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [pytest.param(("run", "-o", "."), marks=pytest.mark.slow), ("simulate", "-o", "data.h5")],
    ids=["run", "simulate"],
)
def test_no_room_to_write(earlier, command):
    before = visible(earlier)
    done = subprocess.run(
        ["cobaya-sgwb", *command, "power_law", "--force"],
        cwd=earlier,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
    )
    assert done.returncode == 1
    assert len(done.stderr.splitlines()) == 1
    assert visible(earlier) == before
    assert not list(earlier.glob(".*"))


@pytest.mark.parametrize("fatal_step", range(1, 15))
def test_death_at_any_step_of_the_final_move(earlier, monkeypatch, fatal_step):
    before, steps = visible(earlier), iter(range(1, 100))
    after = dict.fromkeys(("summary.json", "bands.csv", "data.h5"), b"new")

    def mortal(operation):
        def step(*arguments, **options):
            if next(steps) == fatal_step:
                raise SystemExit
            return operation(*arguments, **options)

        return step

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        for name in ("rename", "replace", "unlink"):
            patch.setattr(Path, name, mortal(getattr(Path, name)))
        with claimed(earlier, after, force=True) as claim, claim.staged() as scratch:
            for name, content in after.items():
                (scratch / name).write_bytes(content)
    assert visible(earlier) == before or "summary.json" not in visible(earlier)
    staging.finish_interrupted(earlier)
    assert visible(earlier) in (before, after)


@pytest.mark.slow
def test_a_copy_is_sampled_in_its_own_place(cli, example, warm, summary_of, tmp_path):
    example("power_law", tmp_path / "first")
    warm("cobaya-run", tmp_path / "first" / "mcmc.yaml", "--test")
    copy = shutil.copytree(tmp_path / "first", tmp_path / "a cluster")
    shutil.rmtree(tmp_path / "first")
    cli("relocate", copy)
    warm("cobaya-run", copy / "mcmc.yaml", "--resume")
    moved = copy.rename(tmp_path / "home again")
    assert "Resuming" in warm("cobaya-sgwb", "sample", moved, "--resume")
    assert summary_of(moved)["chains"]["mcmc"]["converged"]
    assert [path.name for path in tmp_path.iterdir()] == ["home again"]


@pytest.mark.parametrize(
    "setting",
    [
        "data.segment_days=1e5",
        "data.points_per_decade=1e7",
        "analysis.initial_bins=100000",
        "data.fmax=9",
    ],
)
def test_sizes_past_the_limits_are_refused(refusal, tmp_path, setting):
    assert "Error" in refusal("run", "bump", "-o", tmp_path, "--set", setting)
