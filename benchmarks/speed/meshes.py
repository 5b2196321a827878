"""The gap that large wireless meshes reach in a given time, beside the first release."""

from pathlib import Path

import numpy as np

from benchmarks.speed.mesh_job import GRID, LIMIT
from benchmarks.speed.page import Table, Targets, figure
from benchmarks.speed.release import RELEASE, released, run_job

# Each mesh, its interference, and the gap to reach.
_CASES = (
    (GRID, "2 hops", 1e-4),
    ("GEO(500)", "1 hop", 1e-3),
    ("ER(500, 1500, 100)", "1 hop", 1e-3),
    ("ER(1000, 3000, 200)", "1 hop", 1e-3),
    ("GEO(400)", "2 hops", 1e-2),
    ("GEO(200)", "protocol", 1e-2),
    ("ER(100, 300, 20)", "2 hops", 0.1),
    ("GEO(50)", "SINR", 1e-3),
    ("GEO(100)", "SINR", 0.2),
)


def race(seeds: int, limit: float, folder: Path) -> Table:
    header = ["Mesh", "`tol`", f"{RELEASE}, gaps", "Seconds", "Now, gaps", "Seconds", "Schedules"]
    rows, targets = [header], Targets()
    with released() as old:
        for name, model, tol in _CASES:
            runs = [[name, model, tol, seed] for seed in range(1 if name == GRID else seeds)]
            before, now = (
                np.array([run_job(path, "benchmarks.speed.mesh_job:job", run) for run in runs]).T
                for path in (old, "")
            )
            label = f"{name}, {model}"
            cells = (", ".join(map(figure, column)) for column in (*before[:2], *now))
            rows.append([label, figure(tol), *cells])
            print(*rows[-1], sep="  ", flush=True)
            targets.add(label, "worst certified gap", now[0].max(), "≤", tol)
            if name == GRID:
                targets.add(label, "share of the time limit", now[1].max() / LIMIT, "≤", 0.1)
    targets.show()
    return rows
