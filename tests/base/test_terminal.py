import io
import os
import subprocess
import sys
import time

import pytest

from cobaya_sgwb.base import terminal


def printed_in(encoding, *arguments, cwd=None):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, cwd=cwd, capture_output=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return (done.stdout + done.stderr).decode(encoding)


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        ["models"],
        ["forecast", "--signal", "bump", "-o", "out"],
        pytest.param(["run", "power_law", "-o", "out"], marks=pytest.mark.slow),
    ],
)
def test_commands_spell_out_what_windows_cannot_encode(command, tmp_path):
    text = printed_in("cp1252", "-m", "cobaya_sgwb", *command, cwd=tmp_path)
    assert "h²Omega" in text or "DeltaN_eff" in text
    assert "\\u" not in text


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("ascii", "h^2Omega = -1 +/- 1/2 at 3sigma, Lambda"),
        ("utf-8", "h²Ω = −1 ± ½ at 3σ, Λ"),
    ],
)
def test_so_does_a_script(encoding, expected):
    script = "import cobaya_sgwb; print('h²Ω = −1 ± ½ at 3σ, Λ')"
    assert printed_in(encoding, "-c", script).strip() == expected


def test_a_log_gets_a_plain_line_now_and_then(capsys, monkeypatch):
    assert list(terminal.progress("Quick", range(1000))) == list(range(1000))
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(terminal, "LOG_INTERVAL", 0.05)
    start = time.monotonic()
    for _ in terminal.progress("Slow", range(200)):
        time.sleep(0.001)
    lines = capsys.readouterr().err.split("\n")[:-1]
    assert 1 <= len(lines) <= 1 + (time.monotonic() - start) / 0.05
    assert all(line.startswith("Slow: ") and "\r" not in line for line in lines)
    assert lines[-1].startswith("Slow: 200 of 200 after ")


def test_a_terminal_gets_a_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    list(terminal.progress("Scan", range(3), delay=0))
    assert "\rScan:   0%|" in sys.stderr.getvalue()


@pytest.mark.slow
def test_a_campaign_draws_no_bar_in_a_log(warm, tmp_path):
    command = "campaign power_law --realizations 2 --workers 1 --method bins -o out"
    assert "%|" not in warm("cobaya-sgwb", *command.split(), cwd=tmp_path)
