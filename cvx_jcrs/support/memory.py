"""Refusing a model that cannot fit, before allocating for it."""

import ctypes
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from cvx_jcrs.support import ranks
from cvx_jcrs.support.errors import ModelTooLargeError
from cvx_jcrs.support.pages import untouched_zeros

# The least that a solve was measured to peak at: for each flow, each link of the first paths'
# trees, and each node or link of the graph.
_BYTES_PER_FLOW, _BYTES_PER_HOP, _BYTES_PER_ELEMENT = 350, 60, 400
# The paper's methods keep a few arrays of link rates and node prices.
_BYTES_PER_LINK_VARIABLE, _BYTES_PER_NODE_PRICE = 100, 40
# Reading a CVXPY problem; and the pages of a dense r that one flow's paths fall on.
_BYTES_PER_COLUMN, _BYTES_PER_ROW, _BYTES_TOUCHED_PER_FLOW = 250, 200, 100_000
_BY_LOADS = "It takes far less if r is declared nonneg and is used only through its row sums."
_WITHOUT_CVXPY = "Use fewer destinations, or the command cvx-jcrs solve, which needs no such array."
# Models this small skip the look-up of the machine's limits.
_ALWAYS_FITS = 2**27
_SMALLER = "Use fewer destinations or a smaller network."
_MAPPED_AFRESH = 2**23
_ROOT = Path("/")
# Versions 1 and 2 of control groups, by the type of their file system.
_LIMIT_FILES = {"cgroup": "memory.limit_in_bytes", "cgroup2": "memory.max"}
_USUAL_MOUNTS = ("/", "/sys/fs/cgroup/memory", "cgroup"), ("/", "/sys/fs/cgroup", "cgroup2")


def require_memory(
    n_nodes: int, n_links: int, n_destinations: int, n_flows: int, n_hops: int = 0
) -> None:
    """Raise `ModelTooLargeError` if solving a model of this size would exhaust memory.

    ``n_hops``, if it is known, counts the links of a tree of paths to each destination.
    """
    size = f"{n_flows:,} flows to {n_destinations:,} destinations on {n_links:,} links"
    if n_hops:
        size += f", with paths of about {n_hops:,} links in all,"
    needed = solve_bytes(n_nodes, n_links, n_flows, max(n_hops, n_flows))
    _require(needed, size, "Use fewer flows, or share the solve among more hosts with MPI.")


def solve_bytes(n_nodes: int, n_links: int, n_flows: int, n_hops: int) -> int:
    graph = _BYTES_PER_ELEMENT * (n_nodes + n_links)
    return graph + _BYTES_PER_FLOW * n_flows + _BYTES_PER_HOP * n_hops


def require_dense_room(
    n_nodes: int, n_links: int, n_destinations: int, asker: str, remedy: str
) -> None:
    """The same for whatever keeps a rate for every link and destination."""
    needed = (_BYTES_PER_LINK_VARIABLE * n_links + _BYTES_PER_NODE_PRICE * n_nodes) * n_destinations
    size = f"{n_links:,} links × {n_destinations:,} destinations = {n_links * n_destinations:,}"
    _require(needed, f"for {asker}, {size} link variables", remedy)


def require_room_to_read(n_variables: int, n_rows: int, n_link_rates: int = 0) -> None:
    """The same for a problem of which only the scalar variables and constraints are counted yet.

    ``n_link_rates`` of the variables are those of a known graph, and cost less.
    """
    needed = _BYTES_PER_COLUMN * (n_variables - n_link_rates) + _BYTES_PER_ROW * n_rows
    needed += _BYTES_PER_LINK_VARIABLE * n_link_rates
    size = f"{n_variables:,} variables and {n_rows:,} constraints"
    _require(needed, size, _BY_LOADS if 2 * n_link_rates > n_variables else _SMALLER)


def require_room_to_answer(n_prices: int, mostly_zero: list[int], n_flows: int) -> None:
    """The same for the arrays that CVXPY is given: node prices, and some that flows barely fill."""
    touched = sum(min(8 * size, _BYTES_TOUCHED_PER_FLOW * n_flows) for size in mostly_zero)
    size = f"the values and duals of {n_flows:,} flows, in CVXPY's dense arrays,"
    _require(8 * n_prices + touched, size, _WITHOUT_CVXPY)
    try:
        _ = [untouched_zeros(size) for size in mostly_zero]  # all at once
    except MemoryError:
        raise ModelTooLargeError(
            f"The model is too large for memory: {size} need {8 * sum(mostly_zero) / 1e9:,.1f} GB "
            f"of addresses, which the system does not give to this process. {_WITHOUT_CVXPY}"
        ) from None


def require_room_for(name: str, shape: tuple[int, int], instead: str) -> None:
    """Raise `ModelTooLargeError` if a dense array that a user asks for would not fit."""
    if not fits(needed := 8 * shape[0] * shape[1]):
        raise ModelTooLargeError(
            f"{name} has {shape[0]:,} × {shape[1]:,} entries, which need {needed / 1e9:,.1f} GB, "
            f"and this process can have {_memory_limit() / 1e9:,.1f} GB. Use {instead}."
        )


def _require(needed: int, size: str, remedy: str = _SMALLER) -> None:
    if not fits(needed):
        raise ModelTooLargeError(
            f"The model is too large for memory: {size} need about {needed / 1e9:,.1f} GB, and "
            f"this process can have {_memory_limit() / 1e9:,.1f} GB. {remedy}"
        )


def release_memory(n_bytes: int) -> None:
    """Before arrays of this size are made, hand back freed pages that they could not reuse.

    The GNU allocator keeps what smaller arrays had, and maps large ones afresh.
    """
    if n_bytes >= _MAPPED_AFRESH and sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)


def fits(n_bytes: int) -> bool:
    """Whether this process may have that much memory."""
    return n_bytes <= _ALWAYS_FITS or n_bytes <= _memory_limit()


def _memory_limit() -> int:
    """The least of its share of physical memory, and the control groups' and its own limits."""
    limits = [psutil.virtual_memory().total // ranks.on_host()]
    for file in _limit_files():
        with suppress(OSError, ValueError):  # no such group, or the word "max"
            limits.append(int(file.read_text()))
    if sys.platform == "linux":
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def _limit_files() -> Iterator[Path]:
    """Where the limits of this process's control group, and of all groups above it, may be."""
    groups = {"cgroup2": PurePosixPath("/"), "cgroup": PurePosixPath("/")}
    for controllers, path in _matches("proc/self/cgroup", r"^\d+:(|[\w,]*\bmemory\b[\w,]*):(.*)"):
        groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    mounts = _matches("proc/self/mountinfo", r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) ")
    for top, folder, kind in {*mounts, *_USUAL_MOUNTS}:
        # A container may be shown only the groups below its own, which is then the mount's top.
        for group in (groups[kind], *groups[kind].parents):
            if group.is_relative_to(top):
                yield _ROOT / folder.lstrip("/") / group.relative_to(top) / _LIMIT_FILES[kind]


def _matches(file: str, pattern: str) -> list[tuple[str, ...]]:
    try:
        return re.findall(pattern, (_ROOT / file).read_text(errors="replace"), re.MULTILINE)
    except OSError:
        return []
