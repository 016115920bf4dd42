"""`forecast --points` keeps its finished rows, whatever stops it."""

import csv
import os
import shutil
import signal
import time

import numpy as np
import pytest
from processes import CAN_FORK, Started

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="it watches forked processes")

# The file `trouble` says what the function does at n = 3.
FUNCTION = """
import os, signal, sys, time
from pathlib import Path

def omega(f, n):
    with open("calls", "a") as log:
        print(n, os.getpid(), file=log)
    trouble = Path("trouble").read_text() if n == 3 else ""
    if trouble == "once":
        Path("trouble").write_text("")
    if trouble in ("kill", "once"):
        os.kill(os.getpid(), signal.SIGKILL)
    if trouble == "exit":
        os._exit(0)
    if trouble == "raise":
        sys.exit()
    while trouble == "hang" and Path("trouble").read_text():
        time.sleep(0.02)
    return 1e-15 * n + 0 * f
"""
COMMAND = ("forecast", "--signal", "mine.py:omega", "--foregrounds", "none", "--points", "in.csv")
COMMAND += ("-o", "out")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(FUNCTION)
    (tmp_path / "in.csv").write_text("n\n1\n2\n3\n4\n5\n")
    (tmp_path / "trouble").write_text("")
    return tmp_path


def rows_in(folder):
    return list(csv.DictReader((folder / "out" / "points.csv").read_text("utf-8").splitlines()))


def calls_in(folder):
    """As (n, process) for each."""
    path = folder / "calls"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [(float(n), int(pid)) for n, pid in map(str.split, lines)]


def assert_complete(folder):
    snr = np.array([float(row["snr"]) for row in rows_in(folder)])
    np.testing.assert_allclose(snr / snr[0], [1, 2, 3, 4, 5], rtol=1e-5)
    assert not (folder / "out" / "points_unfinished.csv").exists()


@pytest.fixture
def hanging(here):
    """A run whose one worker has finished two rows, and is stuck in the third."""
    (here / "trouble").write_text("hang")
    with Started("cobaya-sgwb", *COMMAND, "--workers", 1) as job:
        while 3 not in dict(calls_in(here)):
            assert job.wait(0.01) is None, job.printed
        yield job
    (here / "trouble").write_text("")


@pytest.mark.parametrize(
    ("trouble", "note"), [("kill", "signal 9"), ("exit", "status 0"), ("raise", "SystemExit")]
)
def test_a_row_that_ends_its_process_costs_only_itself(warm, cli, summary_of, here, trouble, note):
    (here / "trouble").write_text(trouble)
    assert note in warm("cobaya-sgwb", *COMMAND)
    assert [note in row["note"] for row in rows_in(here)] == [False, False, True, False, False]
    assert "1 of 5 rows has no result" in summary_of(here / "out")["warnings"][0]
    (here / "trouble").write_text("")
    (here / "calls").unlink()
    cli(*COMMAND, "--resume")
    assert set(dict(calls_in(here))) == {3}
    assert_complete(here)
    assert summary_of(here / "out")["warnings"] == []


def test_a_worker_that_is_killed_once_costs_nothing(warm, here):
    (here / "trouble").write_text("once")
    warm("cobaya-sgwb", *COMMAND)
    assert_complete(here)


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL], ids=lambda s: s.name)
def test_one_signal_stops_the_workers_and_the_run_resumes(hanging, cli, refusal, here, blow):
    worker = dict(calls_in(here))[3]
    os.killpg(hanging.pid, blow)
    assert hanging.wait(30) == (130 if blow == signal.SIGINT else -blow)
    if blow == signal.SIGINT:
        assert "--resume" in hanging.printed and "Traceback" not in hanging.printed
        with pytest.raises(ProcessLookupError):
            os.kill(worker, 0)
    time.sleep(0.05)
    with (here / "out" / "points_unfinished.csv").open("a") as file:
        file.write("3,0.7")
    (here / "trouble").write_text("")
    (here / "calls").unlink()
    assert "other points or settings" in refusal(*COMMAND, "--resume", "--years", 1)
    assert "2 of 5 rows" in cli(*COMMAND, "--resume")
    assert set(dict(calls_in(here))) == {3, 4, 5}
    assert_complete(here)


def test_a_second_run_into_the_folder_is_refused(hanging, refusal, here):
    for flags in ([], ["--force"]):
        assert "another run" in refusal("forecast", "--signal", "bump", "-o", "out", *flags)
    (here / "trouble").write_text("")
    assert hanging.wait(60) == 0
    assert_complete(here)


@pytest.fixture
def no_locks(monkeypatch):
    def flock(*_):
        raise OSError("not on this file system")

    monkeypatch.setattr("fcntl.flock", flock)


def test_without_locks_both_runs_keep_their_results(no_locks, hanging, cli, summary_of, here):
    cli("forecast", "--signal", "bump", "--foregrounds", "none", "-o", "out", "--force")
    (here / "trouble").write_text("")
    assert hanging.wait(60) == 1
    assert "results.new1" in hanging.printed
    assert summary_of(here / "out")["kind"] == "forecast"
    assert summary_of(here / "out" / "results.new1")["counts"]["rows"] == 5


def test_finished_rows_are_kept_only_if_a_changed_function_still_gives_them(cli, refusal, here):
    cli(*COMMAND)
    (here / "mine.py").write_text(FUNCTION.replace("1e-15", "1.001e-15"))
    assert "has changed" in refusal(*COMMAND, "--resume")
    (here / "mine.py").write_text(FUNCTION + "# Mended.\n")
    assert "5 were forecast again, and agree" in cli(*COMMAND, "--resume")


def test_unfinished_rows_of_format_version_1_resume(cli, fixtures, here):
    (here / "out").mkdir()
    shutil.copy(fixtures / "points_unfinished_v1.csv", here / "out" / "points_unfinished.csv")
    (here / "in.csv").write_text("log10_omega\n-14\n-13\n")
    assert "1 of 2 rows" in cli("forecast", "--signal", "bump", "--points", "in.csv", "-o", "out")
    first, second = (float(row["snr"]) for row in rows_in(here))
    assert second == pytest.approx(10 * first, rel=1e-5)


def test_a_file_that_exits_when_it_is_imported_is_an_error(refusal, here):
    (here / "mine.py").write_text("raise SystemExit")
    assert "SystemExit" in refusal(*COMMAND)


def test_a_damaged_file_of_unfinished_rows_is_refused_and_kept(refusal, here):
    (here / "out").mkdir()
    (rows := here / "out" / "points_unfinished.csv").write_text(text := "# Written by cobaya-sgwb")
    assert "cannot be read back" in refusal(*COMMAND, "--resume")
    assert rows.read_text() == text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--points", "in.csv", "--map", "n"], "--map n is malformed"),
        (["--points", "in.csv", "--scan", "n=1:5:3"], "both choose the points"),
        (["--map", "n=a"], "--map is for the columns of a table"),
        (["--resume"], "--resume is for the rows of a table"),
    ],
)
def test_flags_that_cannot_act_on_the_points_are_refused(refusal, flags, message):
    assert message in refusal("forecast", "--signal", "mine.py:omega", *flags, "-o", "out")
