"""Starting real MPI ranks. Each runs this module, with a test module and its functions to call."""

import importlib
import os
import subprocess
import sys
import traceback
from pathlib import Path

ROOT = Path(__file__).parents[2]
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))


def start(count, *arguments):
    """A running ``mpiexec`` of so many Pythons with these arguments, whose output is piped."""
    command = [MPIEXEC, "-n", str(count), sys.executable, *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=ROOT, text=True, **pipes)


def finish(launcher):
    """Its exit code, output and errors. Ranks that hang fail the test."""
    try:
        output, errors = launcher.communicate(timeout=240)
    finally:
        launcher.terminate()
    return launcher.returncode, output, errors


def on_ranks(count, *functions):
    """Call each function of a test module with the communicator, on every rank."""
    names = [function.__name__ for function in functions]
    code, output, errors = finish(start(count, "-m", __name__, functions[0].__module__, *names))
    assert code == 0, errors or output


if __name__ == "__main__":
    from mpi4py import MPI

    try:
        module = importlib.import_module(sys.argv[1])
        for name in sys.argv[2:]:
            getattr(module, name)(MPI.COMM_WORLD)
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
        os._exit(1)  # without waiting for the other ranks, which the launcher then ends
