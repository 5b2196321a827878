"""Run the benchmarks, and rewrite their tables in the docs."""

import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks.speed import distributed, meshes, page, races, release, scale, studies, sweep, wider

_ROOT = Path(__file__).resolve().parents[2]
_RACES = {
    "solves": races.race,
    "wider": wider.race,
    "release": release.race,
    "meshes": meshes.race,
    "memory": scale.memory,
    "ranks": scale.ranks,
    "slots": distributed.slots,
    "policies": distributed.policies,
}
_STUDIES = {
    f.__name__: f for f in (studies.iteration, studies.warm, sweep.sweep, studies.compiling)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parts = [*_RACES, *_STUDIES]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--limit", type=float, default=60, help="the most seconds for a rival")
    parser.add_argument(
        "--networks",
        type=Path,
        default=_ROOT.parent / "shared" / "networks",
        help="folder with the real networks, which are skipped if absent",
    )
    parser.add_argument("--page", type=Path, default=_ROOT / "docs" / "benchmarks.md")
    options = parser.parse_args()

    packages = ["cvxpy", "clarabel", "scs", "highspy", "ortools", "numba", "numpy"]
    machine = [f"{os.cpu_count()} × {platform.machine()}", platform.python_version()]
    machine += [*map(version, packages), str(options.seeds), f"{options.limit:g} s"]
    page.write(options.page, "machine", [["Cores", "Python", *packages, "Seeds", "Limit"], machine])
    for part in options.only:
        if part in _RACES:
            table = _RACES[part](options.seeds, options.limit, options.networks)
        else:
            table = _STUDIES[part](options.seeds)
        page.write(options.page, part, table)


if __name__ == "__main__":
    main()
