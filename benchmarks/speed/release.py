"""This code beside the first release, which is installed from git, and two threads beside one."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.speed.jobs import COMPARED, TRAFFIC
from benchmarks.speed.page import Table, Targets, figure

RELEASE, _SLOWEST = "1ee2a44", "KNN(1000)"
_ROOT = Path(__file__).resolve().parents[2]
# How many times faster than the release each job should be, where that is not once.
_SPEED_UPS = {"KNN(100)": 2.5, "KNN(200)": 2.5, TRAFFIC: 2.5}
_SWEEP_SPEED_UP, _COLD_SPEED_UP, _TWO_THREADS = 1 / 3, 2, 1.7


def race(seeds: int, limit: float, folder: Path) -> Table:
    rows, targets = [["Job", f"{RELEASE}, s", "Now, s", "Times faster"]], Targets()
    with released() as old:

        def compare(label: str, target: float, job: str, runs: list[list], **env: str) -> list:
            times = [[run_job(path, job, run, **env) for path in (old, "")] for run in runs]
            before, now = np.median(times, axis=0)
            rows.append([label, *map(figure, (before, now, before / now))])
            print(*rows[-1], sep="  ", flush=True)
            targets.add(label, "times faster than the release", before / now, "≥", target)
            return [before, now]

        for name, case in COMPARED.items():
            if not all((folder / file).exists() for file in case.files):
                print(f"Skipping {name}: {', '.join(case.files)} not in {folder}")
                continue
            label = f"{name} to {case.tol:.0e}".replace("e-0", "e-")
            once = case.files or name == _SLOWEST
            runs = [[name, seed, str(folder)] for seed in range(1 if once else seeds)]
            shared = compare(label, _SPEED_UPS.get(name, 1), "whole_solve", runs)
            if name.startswith("Kdl"):
                label += ", one thread"
                alone = compare(label, 1, "whole_solve", runs, NUMBA_NUM_THREADS="1")
                targets.add(name, "two threads beside one", alone[1] / shared[1], "≥", _TWO_THREADS)
        for alpha in (0.5, 1, 2):
            label = f"Real topologies, alpha = {alpha}, no `tol`"
            compare(label, _SWEEP_SPEED_UP, "default_sweep", [[alpha, s] for s in range(seeds)])
        compare("Abilene, empty cache", _COLD_SPEED_UP, "first_solve", [[]] * seeds)
    targets.show()
    return rows


@contextmanager
def released() -> Iterator[str]:
    """A folder with the release installed in it, to give to `run_job`."""
    with tempfile.TemporaryDirectory() as folder:
        source = f"git+{_ROOT.as_uri()}@{RELEASE}"
        install = ["pip", "install", "--quiet", "--no-deps", "--target", folder, source]
        subprocess.run([sys.executable, "-m", *install], check=True)
        yield folder


def run_job(path: str, job: str, arguments: list, **env: str) -> Any:
    """What a job returns in a new process, which looks for the package in ``path`` first.

    ``path`` is the folder of `released`, or "" for this code. ``job`` names a function of
    `benchmarks.speed.jobs`, or of another module as ``module:function``.
    """
    env["PYTHONPATH"] = os.pathsep.join(filter(None, (path, str(_ROOT))))
    command = [sys.executable, "-P", "-m", "benchmarks.speed.jobs", job, json.dumps(arguments)]
    with tempfile.TemporaryDirectory() as empty:
        if job == "first_solve":
            env["NUMBA_CACHE_DIR"] = empty
        return json.loads(subprocess.check_output(command, env=os.environ | env))
