"""The time and the peak memory of whole programs on the largest networks, alone and under MPI."""

import csv
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.networks import barabasi_albert
from benchmarks.speed.page import Table, Targets, figure
from benchmarks.speed.release import RELEASE, released, run_job
from benchmarks.speed.scale_job import TOL

_HERE = Path(__file__).resolve().parent
_NODES, _FEW, _MANY, _ALL_PAIRS = 20_000, 300, 3_000, "ASN2k.json"
_COMMAND = "-m", "jcrs_command", "solve", "--tol", str(TOL)
_CVXPY = "-m", "benchmarks.speed.scale_job"


class Cost(NamedTuple):
    """From start to exit; the greatest peak of any one process; and the solve, if that is shown."""

    seconds: float
    megabytes: float
    solving: float


def memory(seeds: int, limit: float, folder: Path) -> Table:
    rows, targets = [["Network", "By", f"{RELEASE}, s", "Peak MB", "Now, s", "Peak MB"]], Targets()
    with released() as old, tempfile.TemporaryDirectory() as scratch:

        def add(name: str, files: list[str], on_release: bool) -> dict[str, list[Cost]]:
            flagged = [files[0], *(["--flows", files[1]] if files[1:] else [])]
            found = {}
            for way, arguments in (
                ("command", [*_COMMAND, *flagged]),
                ("CVXPY", [*_CVXPY, *files]),
            ):
                found[way] = [_cost(arguments, path) for path in [old] * on_release + [""]]
                cells = [figure(number) for cost in found[way] for number in cost[:2]]
                rows.append([name, way, *["refused", "–"] * (not on_release), *cells])
                print(*rows[-1], sep="  ", flush=True)
            return found

        for path in (old, ""):  # so that no compiling is timed
            _cost([*_CVXPY, *_written(Path(scratch), 2_500, 30)], path)
        add(name := f"BA({_NODES}, {_FEW})", _written(Path(scratch), _NODES, _FEW), True)
        before, now = (run_job(path, "sparse_solve", [_NODES, _FEW, TOL]) for path in (old, ""))
        rows.append([name, "`problem.solve` alone", figure(before), "–", figure(now), "–"])
        targets.add(name, "times faster than the release", before / now, "≥", 5)
        found = add(name := f"BA({_NODES}, {_MANY})", _written(Path(scratch), _NODES, _MANY), False)
        for way, most in (("command", 1_500), ("CVXPY", 3_000)):
            targets.add(name, f"MB by {way}", found[way][0].megabytes, "<", most)
        if (file := folder / _ALL_PAIRS).exists():
            for way, (first, last) in add(file.stem, [str(file)], True).items():
                share = last.megabytes / first.megabytes
                targets.add(file.stem, f"share of the release's memory, by {way}", share, "≤", 0.5)
    targets.show()
    return rows


def ranks(seeds: int, limit: float, folder: Path) -> Table:
    times = ["Solve, s", "Times faster", "Whole command, s", "Times faster"]
    rows, targets = [["Ranks", *times, "Peak MB of a rank", "Share"]], Targets()
    if not (file := folder / _ALL_PAIRS).exists():
        print(f"Skipping ranks: {_ALL_PAIRS} not in {folder}")
        return rows
    counts, arguments = (1, 2, 4), [*_COMMAND, str(file)]
    runs = [
        [_cost(arguments, "", count, NUMBA_NUM_THREADS="1") for count in counts]
        for _ in range(seeds)
    ]
    one, two, four = costs = [Cost(*medians) for medians in np.median(runs, axis=0)]
    for count, cost in zip(counts, costs, strict=True):
        numbers = cost.solving, one.solving / cost.solving, cost.seconds, one.seconds / cost.seconds
        numbers += cost.megabytes, cost.megabytes / one.megabytes
        rows.append([str(count), *map(figure, numbers)])
    print(
        *(f"{a.solving / b.solving:.2f} and {a.seconds / b.seconds:.2f}" for a, b, _ in runs),
        sep=", ",
    )
    targets.add(file.stem, "two ranks beside one, solve", one.solving / two.solving, "≥", 1.7)
    targets.add(file.stem, "the same, whole command", one.seconds / two.seconds, "≥", 1.7)
    targets.add(file.stem, "memory of one rank in four", four.megabytes / one.megabytes, "≤", 0.4)
    targets.show()
    return rows


def _written(folder: Path, n_nodes: int, n_flows: int) -> list[str]:
    """The tables of a Barabási–Albert network's links and flows."""
    net = barabasi_albert(n_nodes, n_flows, seed=0)
    links = [(*link, capacity) for link, capacity in zip(net.links, net.capacities, strict=True)]
    tables = {
        folder / "links.csv": [("source", "target", "capacity"), *links],
        folder / "flows.csv": [("source", "target"), *net.flows],
    }
    for path, table in tables.items():
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(table)
    return list(map(str, tables))


def _cost(arguments: list[str], path: str, count: int = 1, **env: str) -> Cost:
    """Of Python with these arguments on so many ranks, which must certify its answer."""
    env["PYTHONPATH"] = os.pathsep.join(filter(None, (path, str(_HERE.parents[1]))))
    with tempfile.NamedTemporaryFile("r") as peaks:
        command = [sys.executable, "-P", _HERE / "peak.py", peaks.name, sys.executable, "-P"]
        command += arguments
        if count > 1:
            mpiexec = Path(sys.executable).with_name("mpiexec")
            command = [mpiexec, "-n", str(count), *command, "--mpi"]
        start = time.perf_counter()
        output = subprocess.check_output(command, env=os.environ | env, text=True)
        seconds, said = time.perf_counter() - start, re.search(r"iterations in ([\d.]+) s", output)
        return Cost(seconds, max(map(float, peaks)), float(said[1]) if said else np.nan)
