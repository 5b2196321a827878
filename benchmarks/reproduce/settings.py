"""How many instances run, for how long, and with which parameters."""

from typing import NamedTuple

from benchmarks.reproduce.runs import Parameters, Size

# These need tens of thousands of slots, so they get fewer instances.
SLOW = "heavy-ball", "second-order"


class Row(NamedTuple):
    """A size of Table II. Pairs are for the fast policies, then for the slow ones.

    ``local`` stops so early that it can afford instances of its own.
    """

    size: Size
    instances: tuple[int, int]
    caps: tuple[int, int]
    local_instances: int
    parameters: dict[str, Parameters]


def _chosen(
    uzawa: float, momentum: float, alpha: float, proximal: float, K: float, beta: float, mu: float
) -> dict[str, Parameters]:
    return {
        "heavy-ball": {"K": K, "beta": beta},
        **({"second-order": {"mu": mu}} if mu else {}),
        "proximal": {"rho": proximal},
        "uzawa": {"rho": uzawa},
        "uzawa-momentum": {"rho": momentum, "alpha": alpha},
        "local": {},
    }


# Where `python -m benchmarks.reproduce tune` ends. It cannot afford the largest size, nor
# heavy-ball at 500 nodes, which take the size before. From there on, second-order is too large.
_AT_50 = _chosen(0.125, 0.25, 0.2, 0.25, K=1600.0, beta=0.92, mu=128e3)
_AT_100 = _chosen(0.25, 0.25, 0.2, 0.25, K=12800.0, beta=0.96, mu=256e3)
_AT_500 = _chosen(0.25, 0.25, 0.4, 0.25, K=12800.0, beta=0.96, mu=0)
_AT_6 = _chosen(0.125, 0.25, 0.1, 0.25, K=1600.0, beta=0.96, mu=2e3)

ROWS = [
    Row((50, 150, 10), (50, 5), (20_000, 100_000), 50, _AT_50),
    Row((100, 300, 20), (30, 2), (20_000, 100_000), 30, _AT_100),
    Row((500, 1500, 100), (5, 1), (10_000, 10_000), 20, _AT_500),
    Row((1000, 3000, 200), (2, 1), (5_000, 5_000), 10, _AT_500),
    Row(None, (1, 1), (20_000, 100_000), 1, _AT_6),
]
