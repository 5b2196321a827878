"""The gap that large wireless meshes reach in a given time, beside the first release."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.networks import erdos_renyi, geometric, grid
from benchmarks.speed.interference import MODELS
from benchmarks.speed.jobs import solved
from benchmarks.speed.page import Table, Targets, figure
from benchmarks.speed.release import RELEASE, released, run_job

_LIMIT, _GRID = 30, "Grid"
_NETWORKS = {
    _GRID: lambda seed: grid(15),
    **{f"GEO({n})": partial(geometric, n) for n in (50, 100, 200, 400, 500)},
    **{
        f"ER({n}, {3 * n}, {n // 5})": partial(erdos_renyi, n, 3 * n, n // 5)
        for n in (100, 500, 1000)
    },
}
# Each mesh, its interference, and the gap to reach.
_CASES = (
    (_GRID, "2 hops", 1e-4),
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
            runs = [[name, model, tol, seed] for seed in range(1 if name == _GRID else seeds)]
            before, now = (
                np.array([run_job(path, f"{__name__}:job", run) for run in runs]).T
                for path in (old, "")
            )
            label = f"{name}, {model}"
            cells = (", ".join(map(figure, column)) for column in (*before[:2], *now))
            rows.append([label, figure(tol), *cells])
            print(*rows[-1], sep="  ", flush=True)
            targets.add(label, "worst certified gap", now[0].max(), "≤", tol)
            if name == _GRID:
                targets.add(label, "share of the time limit", now[1].max() / _LIMIT, "≤", 0.1)
    targets.show()
    return rows


def job(name: str, model: str, tol: float, seed: int) -> list[float]:
    """The gap, the seconds and the number of rate vectors of a solve whose schedule can run."""
    build, runs = MODELS[model]
    small = geometric(25, seed=0)
    solved(small.problem(oracle=build(small)), tol=1e-2)  # loads the kernels
    net = _NETWORKS[name](seed)
    result, seconds = solved(net.problem(oracle=build(net)), tol=tol, time_limit=_LIMIT)
    if (schedule := result.schedule) is None:
        return [np.inf, seconds, 0]
    carried = (result.loads <= schedule.shares @ schedule.rates * (1 + 1e-9)).all()
    if not (carried and runs(net, schedule.rates) and len(schedule.shares) <= len(net.links) + 1):
        raise AssertionError(f"The schedule of {name}, {model}, seed {seed} does not run.")
    return [result.gap, seconds, len(schedule.shares)]
