"""``solve --mpi``: joining the other ranks, and making sure that all were asked the same."""

from __future__ import annotations

import hashlib
import os
from dataclasses import asdict
from typing import Any

import cvx_jcrs as jcrs
from cvx_jcrs.support import ranks
from cvx_jcrs.support.exchange import load_mpi
from jcrs_command.options import Solve

# Where the launchers of MPICH, Open MPI and Slurm say how many processes they started.
_SIZES = "PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"
_FILES = "network", "flows", "nodes"


def world() -> Any:
    """The communicator of all the ranks that the launcher started."""
    try:
        mpi = load_mpi()
    except ImportError as error:
        raise ValueError(str(error)) from error
    started = next((os.environ[name] for name in _SIZES if name in os.environ), "")
    if mpi.COMM_WORLD.Get_size() == 1 and started.isdecimal() and int(started) > 1:
        library = mpi.get_vendor()[0]
        raise ValueError(
            f"the launcher started {started} processes, but MPI sees each of them alone. mpi4py "
            f"has loaded {library}, so use the mpiexec that came with that, or under srun, an "
            "--mpi= that it knows"
        )
    return mpi.COMM_WORLD


def require_same_command(options: Solve) -> None:
    """Raise `ValueError` unless the ranks have the same options, and files of the same content."""
    if not ranks.several():
        return
    facts = {"versions of cvx-jcrs": jcrs.__version__}
    for name, value in asdict(options).items():
        flag = "NETWORK" if name == "network" else f"--{name.replace('_', '-')}"
        if name in _FILES:
            facts[f"files for {flag}"] = _content(value)
        else:
            facts[f"values of {flag}"] = "none" if value is None else repr(value)
    require_same(facts)


def require_same(facts: dict[str, str]) -> None:
    if found := ranks.disagreement(facts):
        rank, what, first, theirs = found
        raise ValueError(
            f"ranks 0 and {rank} have different {what}: {first} and {theirs}. All need the same "
            "command line and the same files"
        )


def _content(path: str | None) -> str:
    """A file's digest, so that each host may keep its copy where it likes."""
    if path is None:
        return "none"
    if os.path.isdir(path) or not os.access(path, os.R_OK):
        return f"{path!r} (no readable file)"
    if not os.path.isfile(path):
        raise ValueError(
            f"{path}: every rank reads its input, which so cannot be a pipe or a device"
        )
    with open(path, "rb") as stream:
        return f"SHA-256 {hashlib.file_digest(stream, 'sha256').hexdigest()[:16]}"
