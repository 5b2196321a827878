"""What only a real process shows: its imports, its terminal, signals and pipes."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

COMMAND = [sys.executable, "-m", "jcrs_command"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX terminals and signals")


def test_help_loads_no_numerical_library():
    words = [sys.executable, "-X", "importtime", *COMMAND[1:], "solve", "--help"]
    run = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "--hops" in run.stdout
    assert "typer" in run.stderr
    assert "numpy" not in run.stderr


def test_only_a_command_that_needs_cvxpy_loads_it():
    script = """
import contextlib, sys, jcrs_command
for sys.argv[1] in ("solve", "verify"):
    with contextlib.suppress(SystemExit):
        jcrs_command.main()
    print("cvxpy" in sys.modules, "scipy.optimize" in sys.modules, file=sys.stderr)
"""
    words = [sys.executable, "-c", script, "command", "links.csv", "--flows", "flows.csv", "--json"]
    run = subprocess.run(words, capture_output=True, text=True, check=True)
    assert re.findall(r"(?m)^(?:True|False).*", run.stderr) == ["False False", "True True"]
    assert run.stdout.count('\n  "status": "optimal"') == 2


@posix
def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_best_point():
    screen, terminal = os.openpty()
    rows = (f"{n},{(n + step) % 100},{n + step}\n" for n in range(100) for step in (1, 7))
    Path("ring.csv").write_text("from,to,bw\n" + "".join(rows))
    endless = "solve ring.csv --tol 0 --algorithm uzawa --time-limit 60 --no-paths"
    with (
        open("out.json", "w") as out,
        subprocess.Popen(
            [*COMMAND, *endless.split(), "--json"],
            stdout=out,
            stderr=terminal,
            env=os.environ | {"TERM": "xterm", "COLUMNS": "100", "TTY_INTERACTIVE": "1"},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process,
    ):
        os.close(terminal)
        shown = b""
        while b"iteration" not in shown:
            shown += os.read(screen, 4096) or pytest.fail("the run ended with no progress shown")
        process.send_signal(signal.SIGINT)
        # Linux ends the stream with an error.
        with contextlib.suppress(OSError):
            while os.read(screen, 4096):
                pass
    os.close(screen)
    found = json.loads(Path("out.json").read_text())
    assert (process.returncode, found["status"]) == (130, "user_limit")
    assert min(flow["rate"] for flow in found["flows"]) > 0


@posix
def test_a_closed_pipe_is_silent_and_loses_no_file():
    reader, writer = os.pipe()
    os.close(reader)
    words = [*COMMAND, "solve", "abilene", "--csv", "out.csv"]
    run = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")
    assert len(Path("out.csv").read_text().splitlines()) == 111
