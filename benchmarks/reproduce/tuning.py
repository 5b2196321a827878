"""A fair parameter for every policy: the best on a grid, on instances that no table uses."""

from collections.abc import Iterator

import numpy as np

from benchmarks.reproduce.runs import Parameters, markdown, until_accurate
from benchmarks.reproduce.settings import ROWS, SLOW, Row
from benchmarks.reproduce.stopping import ACCURACY

_FIRST_SEED = 1000
# Instances for the fast and the slow policies. A size with none keeps its parameters.
_INSTANCES = {
    (50, 150, 10): (20, 2),
    (100, 300, 20): (12, 1),
    (500, 1500, 100): (2, 0),
    None: (1, 1),
}


def tune() -> None:
    rows = [
        [str(row.size), policy, str(_descend(row, policy, start))]
        for row in ROWS
        for policy, start in row.parameters.items()
        if start and _INSTANCES.get(row.size, (0, 0))[policy in SLOW]
    ]
    markdown("Best parameters", ["Size", "Policy", "Parameters"], rows)


def _descend(row: Row, policy: str, best: Parameters) -> Parameters:
    least = _cost(row, policy, best)
    for other in _neighbours(best):
        if _cost(row, policy, other) < least:
            return _descend(row, policy, other)
    return best


def _neighbours(parameters: Parameters) -> Iterator[Parameters]:
    """Each parameter doubled or halved; for β, its distance from 1, at the same K(1 − β)."""
    for name, value in parameters.items():
        for factor in 2.0, 0.5:
            if name == "beta":
                if (beta := round(1 - (1 - value) * factor, 6)) >= 0:
                    yield {"K": parameters["K"] / factor, "beta": beta}
            elif name != "alpha" or 0.05 <= value * factor < 1:
                yield parameters | {name: value * factor}


def _cost(row: Row, policy: str, parameters: Parameters) -> float:
    """The mean number of slots. A run that hits the cap costs more the further off it ends."""
    slow = policy in SLOW
    seeds = range(_FIRST_SEED, _FIRST_SEED + _INSTANCES[row.size][slow])
    runs = [until_accurate(row.size, seed, policy, parameters, row.caps[slow]) for seed in seeds]
    return float(np.mean([r.slots * (1 if r.met else 1 + r.error / ACCURACY) for r in runs]))
