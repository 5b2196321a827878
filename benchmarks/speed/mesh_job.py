"""One timed solve of a mesh, with only what every release has."""

from functools import partial

import numpy as np

from benchmarks.networks import erdos_renyi, geometric, grid
from benchmarks.speed.interference import MODELS
from benchmarks.speed.jobs import solved

LIMIT, GRID = 30, "Grid"
_NETWORKS = {
    GRID: lambda seed: grid(15),
    **{f"GEO({n})": partial(geometric, n) for n in (50, 100, 200, 400, 500)},
    **{
        f"ER({n}, {3 * n}, {n // 5})": partial(erdos_renyi, n, 3 * n, n // 5)
        for n in (100, 500, 1000)
    },
}


def job(name: str, model: str, tol: float, seed: int) -> list[float]:
    """The gap, the seconds and the number of rate vectors of a solve whose schedule can run."""
    build, runs = MODELS[model]
    small = geometric(25, seed=0)
    solved(small.problem(oracle=build(small)), tol=1e-2)  # loads the kernels
    net = _NETWORKS[name](seed)
    result, seconds = solved(net.problem(oracle=build(net)), tol=tol, time_limit=LIMIT)
    if (schedule := result.schedule) is None:
        return [np.inf, seconds, 0]
    carried = (result.loads <= schedule.shares @ schedule.rates * (1 + 1e-9)).all()
    if not (carried and runs(net, schedule.rates) and len(schedule.shares) <= len(net.links) + 1):
        raise AssertionError(f"The schedule of {name}, {model}, seed {seed} does not run.")
    return [result.gap, seconds, len(schedule.shares)]
