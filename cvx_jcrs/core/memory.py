"""Refusing a model that cannot fit, before allocating for it."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

from cvx_jcrs.core.errors import ModelTooLargeError

# Rough peak use of a solve: a few arrays of link rates and node prices, and each flow's paths.
_BYTES_PER_LINK_VARIABLE = 100
_BYTES_PER_NODE_PRICE = 40
_BYTES_PER_FLOW = 800
# Models this small skip the look-up of the machine's limits.
_ALWAYS_FITS = 2**27


def require_memory(n_nodes: int, n_links: int, n_destinations: int, n_flows: int) -> None:
    """Raise `ModelTooLargeError` if solving a model of this size would exhaust memory."""
    needed = (
        _BYTES_PER_LINK_VARIABLE * n_links + _BYTES_PER_NODE_PRICE * n_nodes
    ) * n_destinations + _BYTES_PER_FLOW * n_flows
    _require(
        needed,
        f"{n_links:,} links × {n_destinations:,} destinations = {n_links * n_destinations:,} link "
        f"variables and {n_flows:,} flows",
    )


def require_room_to_read(n_variables: int) -> None:
    """The same for a problem of which only the number of scalar variables is known yet."""
    _require(_BYTES_PER_LINK_VARIABLE * n_variables, f"{n_variables:,} variables")


def _require(needed: int, size: str) -> None:
    if needed > _ALWAYS_FITS and needed > (limit := _memory_limit()):
        raise ModelTooLargeError(
            f"The model is too large for memory: {size} need about {needed / 1e9:,.1f} GB, and "
            f"this process can have {limit / 1e9:,.1f} GB. "
            "Use fewer destinations or a smaller network."
        )


def _memory_limit() -> int:
    """The least of physical memory, the container's limit and the address-space limit."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError, ValueError):  # no cgroup, or the word "max"
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if sys.platform == "linux":
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
