import os
import signal

import pytest
from processes import CAN_FORK

QUICK = ("power_law", "--set", "data.fmax=0.02", "--set", "analysis.draws=500")
QUICK += ("--set", "data.points_per_decade=50")


@pytest.mark.slow
def test_results_do_not_depend_on_workers_or_interruptions(
    cli, refusal, shell, warm, findings_of, tmp_path
):
    serial, pooled, ranked = (tmp_path / name for name in ("serial", "pooled", "ranked"))
    command = ("campaign", *QUICK, "--realizations")
    cli(*command, 2, "-o", serial, "--workers", 1)
    first = (serial / "realizations" / "1.json").stat().st_mtime_ns
    assert "--resume" in refusal(*command, 3, "-o", serial)
    assert "other settings" in refusal(
        *command, 3, "-o", serial, "--resume", "--likelihood", "whittle"
    )
    assert "95% band" in cli(*command, 3, "-o", serial, "--workers", 1, "--resume")
    assert (serial / "realizations" / "1.json").stat().st_mtime_ns == first
    warm("cobaya-sgwb", *command, 3, "-o", pooled, "--workers", 2)
    shell("mpiexec", "-n", 2, "cobaya-sgwb", *command, 3, "-o", ranked)
    summary = findings_of(serial)
    assert summary == findings_of(pooled) == findings_of(ranked)
    assert (summary["realizations"], summary["detection_rate"]) == (3, 1)
    assert sum(summary["methods"]["bins"]["bin_counts"].values()) == 3
    assert summary["methods"]["smooth"]["median_half_width"] == pytest.approx(0.01, abs=0.005)
    cli("plot", serial, "--format", "pdf")
    assert (serial / "campaign.pdf").is_file()


@pytest.mark.parametrize(
    ("flags", "message"),
    [([10**6], "Give 1 to"), ([2, "--set", "data.asimov=true"], "no scatter")],
)
def test_a_campaign_that_cannot_run_is_refused(refusal, tmp_path, flags, message):
    assert message in refusal("campaign", *QUICK, "--realizations", *flags, "-o", tmp_path)


@pytest.mark.skipif(not CAN_FORK, reason="only a forked worker inherits the patch")
def test_a_mock_that_ends_its_worker_is_named(refusal, monkeypatch, tmp_path):
    monkeypatch.setattr(
        "cobaya_sgwb.driver.campaign.running.realize",
        lambda *_: os.kill(os.getpid(), signal.SIGKILL),
    )
    line = refusal("campaign", *QUICK, "--realizations", 1, "--workers", 1, "-o", tmp_path)
    assert "seed 1: its process died of the signal 9" in line
